package scenario

import (
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/internal/strict"
)

// page reads the manual's page of that name, in whichever folder. If there are several, it is the reference page.
func page(t *testing.T, name string) string {
	t.Helper()
	var found string
	check(t, filepath.WalkDir("../../docs", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == name && (found == "" || filepath.Base(filepath.Dir(path)) == "reference") {
			found = path
		}
		return err
	}))
	if found == "" {
		t.Fatalf("the manual has no page %s", name)
	}
	text, err := os.ReadFile(found)
	check(t, err)
	return string(text)
}

func TestManualNamesEveryKey(t *testing.T) {
	manual := page(t, "scenario.md")
	var walk func(reflect.Type)
	walk = func(of reflect.Type) {
		switch {
		case of.Kind() == reflect.Pointer || of.Kind() == reflect.Slice:
			walk(of.Elem())
		case !strict.IsScalar(of) && of != reflect.TypeFor[track.Source]():
			for _, field := range strict.Fields(of) {
				if !strings.Contains(manual, "`"+field.Key+"`") {
					t.Errorf("docs/reference/scenario.md lacks the key %s of %s", field.Key, of.Name())
				}
				walk(field.Type)
			}
		}
	}
	walk(reflect.TypeFor[Scenario]())
}

// trackFormats takes the names from the error that lists them, as their table is internal to package track.
func trackFormats(t *testing.T) []string {
	_, err := tryResolve("tracks: [{file: flights.csv, format: unheard-of}]")
	if err == nil || !strings.Contains(err.Error(), " one of ") {
		t.Fatalf("an unknown format gives %v", err)
	}
	_, list, _ := strings.Cut(err.Error(), " one of ")
	return strings.Split(list, ", ")
}

func TestManualNamesEveryChoice(t *testing.T) {
	want := func(pageName, kind string, names []string) {
		text := page(t, pageName)
		for _, name := range names {
			if !strings.Contains(text, "`"+name+"`") {
				t.Errorf("%s lacks the %s `%s`", pageName, kind, name)
			}
		}
	}
	for key, choice := range choices() {
		if key != "update" { // that page refers to updates.md for them
			want("scenario.md", key, choice.Available)
		}
	}
	want("schedulers.md", "scheduler", choices()["scheduler"].Available)
	want("updates.md", "update scheme", choices()["update"].Available)
	want("tracks.md", "track format", trackFormats(t))
}
