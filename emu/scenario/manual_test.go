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
	// A key is looked for under the heading of its part, since several parts have a `delay` or a `loss`.
	headings := map[string]string{
		"Scenario": "Top level", "Radio": "Radios", "Omni": "The omni channel", "Aircraft": "Aircraft",
		"Link": "Listed links", "Flow": "Flows", "Event": "Events",
	}
	var walk func(reflect.Type, string)
	walk = func(of reflect.Type, heading string) {
		switch {
		case of.Kind() == reflect.Pointer || of.Kind() == reflect.Slice:
			walk(of.Elem(), heading)
		case !strict.IsScalar(of) && of != reflect.TypeFor[track.Source]():
			if own := headings[of.Name()]; own != "" {
				heading = own
			}
			_, section, _ := strings.Cut(manual, "\n## "+heading+"\n")
			section, _, _ = strings.Cut(section, "\n## ")
			for _, field := range strict.Fields(of) {
				if !strings.Contains(section, "`"+field.Key+"`") {
					t.Errorf("docs/reference/scenario.md lacks the key %s under %q", field.Key, heading)
				}
				walk(field.Type, heading)
			}
		}
	}
	walk(reflect.TypeFor[Scenario](), "")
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
