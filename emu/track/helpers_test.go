package track

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// epoch is when the fixtures begin: 2024-03-15T10:53:20Z.
const epoch = 1710500000

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func fixture(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	check(t, err)
	return string(data)
}

func save(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	check(t, os.WriteFile(path, []byte(content), 0o644))
	return path
}

// parse reads contents, each from a file whose name gives no hint of its format.
func parse(t testing.TB, options Options, contents ...string) (*Set, error) {
	t.Helper()
	var paths []string
	for _, content := range contents {
		paths = append(paths, save(t, t.TempDir(), "f", content))
	}
	return Read(paths, options)
}

func read(t testing.TB, options Options, contents ...string) *Set {
	t.Helper()
	set, err := parse(t, options, contents...)
	check(t, err)
	return set
}

// dump shows every fix, as "name: t lat lon alt, ...; name: ...", with dated times from epoch.
func dump(set *Set) string {
	round := func(x, per float64) float64 { return math.Round(x*per)/per + 0 }
	var tracks []string
	for _, track := range set.Tracks {
		var fixes []string
		for _, fix := range track.path.Fixes {
			if set.Dated {
				fix.T -= epoch
			}
			fixes = append(fixes, fmt.Sprintf("%.10g %g %g %g",
				round(fix.T, 1e3), round(fix.Lat, 1e5), round(fix.Lon, 1e5), round(fix.Alt, 10)))
		}
		tracks = append(tracks, track.Name+": "+strings.Join(fixes, ", "))
	}
	return strings.Join(tracks, "; ")
}

func expect(t testing.TB, set *Set, want string) {
	t.Helper()
	if got := dump(set); got != want {
		t.Errorf("read\n%s\nwant\n%s\n(dropped %v, warnings %q)", got, want, set.Dropped, set.Warnings)
	}
}

func expectDropped(t testing.TB, set *Set, want string) {
	t.Helper()
	if got := fmt.Sprint(set.Dropped); got != "map["+want+"]" {
		t.Errorf("dropped %s, want %s", got, want)
	}
}

func expectError(t testing.TB, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got error %v, want one with %q", err, want)
	}
}

func expectWarning(t testing.TB, set *Set, want string) {
	t.Helper()
	if !strings.Contains(strings.Join(set.Warnings, "\n"), want) {
		t.Errorf("got warnings %q, want one with %q", set.Warnings, want)
	}
}

func near(t testing.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v ± %v", what, got, want, tolerance)
	}
}

func write(t testing.TB, w io.Writer, content string) {
	t.Helper()
	_, err := io.WriteString(w, content)
	check(t, err)
}

func gzipped(t testing.TB, content string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	write(t, w, content)
	check(t, w.Close())
	return out.String()
}

// zipped and tarred take names and contents by turns.
func zipped(t testing.TB, entries ...string) string {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for ; len(entries) > 0; entries = entries[2:] {
		w, err := archive.Create(entries[0])
		check(t, err)
		write(t, w, entries[1])
	}
	check(t, archive.Close())
	return out.String()
}

func tarred(t testing.TB, entries ...string) string {
	var out bytes.Buffer
	archive := tar.NewWriter(&out)
	for ; len(entries) > 0; entries = entries[2:] {
		check(t, archive.WriteHeader(&tar.Header{Name: entries[0], Size: int64(len(entries[1]))}))
		write(t, archive, entries[1])
	}
	check(t, archive.Close())
	return out.String()
}
