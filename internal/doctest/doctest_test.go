package doctest

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func TestCheck(t *testing.T) {
	for _, c := range []struct {
		shown, output string
		ok            bool
	}{
		{"a  700", "x\n a 700 \ny", true},
		{"a 700", "a 7000", false},
		{"a 700", "ba 700", false},
		{"1.5 (2%)", "105 (2%)", false},
		{"a\nb", "b\na", false},
		{"a\na", "a", false},
		{"a … c", "a b b c", true},
		{"a …", "a", true},
		{"a … c", "a b d", false},
		{"lost ~161", "lost 3", true},
		{"lost ~161", "lost 0", false},
		{"lost ~161", "lost -", false},
		{"~1.61 s", "0.02 s", true},
		{"~1.61 s", "0.000 s", false},
		{"~0.000 s", "0.000 s", true},
		{"~0.000 s", "12 s", true},
	} {
		if err := (Step{Shown: lines(c.shown), Output: c.output}).Check(); (err == nil) != c.ok {
			t.Errorf("%q against %q: got %v, want a match: %t", c.shown, c.output, err, c.ok)
		}
	}
}

func TestEachBlockGetsItsOwnOutput(t *testing.T) {
	path := filepath.Join(t.TempDir(), "page.md")
	page := "```sh\nx=two; echo one\n```\n```text\ntwo\n```\n```yaml\nnot: run\n```\n" +
		"```sh\nprintf $x >&2\n```\n```text\ntwo\n```\n"
	if err := os.WriteFile(path, []byte(page), 0o644); err != nil {
		t.Fatal(err)
	}
	steps := Run(t, path, exec.Command)
	if len(steps) != 2 || steps[0].Check() == nil || steps[1].Check() != nil {
		t.Errorf("only the second of two blocks prints what it shows: %+v", steps)
	}
}

func TestOutputBeforeAnyCommandIsRefused(t *testing.T) {
	if _, err := parse("```text\nhello\n```\n"); err == nil {
		t.Error("no error")
	}
}
