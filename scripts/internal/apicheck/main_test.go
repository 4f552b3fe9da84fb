package main

import (
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

// A module gives the declarations of example.com/m/p, of its user m/q, and of m/internal/in.
type module struct{ p, q, in string }

func (m module) write(t *testing.T) string {
	files := fstest.MapFS{"go.mod": {Data: []byte("module example.com/m\ngo 1.26\n")}}
	for path, code := range map[string]string{"p/p.go": "package p;" + m.p, "q/q.go": "package q;" + m.q,
		"internal/in/in.go": "package in;" + m.in} {
		files[path] = &fstest.MapFile{Data: []byte(code)}
	}
	dir := t.TempDir()
	if err := os.CopyFS(dir, files); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestChanges(t *testing.T) {
	const (
		useIn = `import "example.com/m/internal/in";`
		user  = `import "example.com/m/p"; func F(p.T) {}`
		alias = useIn + "type T = in.T"
		whole = "type T struct{ A int }; func (T) M() {}"
		boxes = "type B[V ~int | string] struct{ X V }; func (B[V]) Get() (v V) { return }; " +
			"func N[V any](V) (b B[int]) { return }"
	)
	for name, c := range map[string]struct {
		before, after module
		want          string
	}{
		"additions":          {module{p: whole}, module{p: whole + "; func (T) N() {}; var V int"}, ""},
		"internal changes":   {module{in: whole}, module{}, ""},
		"a function removed": {module{p: "func F() {}"}, module{}, "p.F: removed"},
		"a parameter added": {
			module{p: "func F() {}"}, module{p: "func F(int) {}"}, "p.F: changed from func() to func(int)",
		},
		"a constant changed": {module{p: "const C = 1"}, module{p: "const C = 2"}, "p.C: value changed"},
		"comparability lost": {
			module{p: "type T struct{}"}, module{p: "type T struct{ s []int }"}, "p.T: old is comparable",
		},
		"an interface grown": {module{p: "type I interface{}"}, module{p: "type I interface{ M() }"}, "p.I.M: added"},
		"a type moved":       {module{p: whole, q: user}, module{alias, user, whole}, ""},
		"a moved type loses a method": {
			module{p: whole}, module{p: alias, in: "type T struct{ A int }"}, "p.T.M: removed"},
		"a moved type changes later": {
			module{p: alias, in: whole}, module{p: alias, in: "type T struct{}; func (T) M() {}"}, "T.A: removed"},
		"a user takes a copy of a type": {
			module{p: whole, q: user}, module{whole, useIn + "func F(in.T) {}", whole}, "q.F: changed"},
		"generics kept":    {module{p: boxes}, module{p: boxes}, ""},
		"generics changed": {module{p: boxes}, module{p: strings.Replace(boxes, "B[int]", "B[string]", 1)}, "p.N: changed"},
	} {
		t.Run(name, func(t *testing.T) {
			changes, err := incompatible(c.before.write(t), c.after.write(t))
			if got := strings.Join(changes, "\n"); err != nil || !strings.Contains(got, c.want) ||
				c.want == "" && got != "" {
				t.Errorf("got %q, %v; want %q", got, err, c.want)
			}
		})
	}
}

func TestCodeThatDoesNotCompileIsNoPass(t *testing.T) {
	if _, err := incompatible(module{p: "var V = missing"}.write(t), module{}.write(t)); err == nil {
		t.Error("no error")
	}
}
