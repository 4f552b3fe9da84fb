package daemon

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu/internal/stacks"
)

// What differs between stacks belongs in their own files, so that a new one needs no change here.
func TestNoPartOfTheDaemonNamesAStack(t *testing.T) {
	patterns := []string{`scenario\.Stack[A-Z]`, `[sS]tack(\.Name)? [!=]=`}
	for _, name := range stacks.Names() {
		if name != noDataplane { // an ordinary word too
			patterns = append(patterns, `(?i:\b`+name+`\b)`)
		}
	}
	named := regexp.MustCompile(strings.Join(patterns, "|"))
	for _, part := range []string{"daemon", "fleet", "flows", "linkstate", "netchange", "ready", "record", "replay"} {
		files, _ := filepath.Glob(filepath.Join("..", part, "*.go"))
		if len(files) == 0 {
			t.Errorf("there is no package %s", part)
		}
		for _, file := range files {
			text, err := os.ReadFile(file)
			if found := named.Find(text); err != nil || found != nil && !strings.HasSuffix(file, "_test.go") {
				t.Errorf("%s has %q (%v)", file, found, err)
			}
		}
	}
}
