package scenario

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
)

func TestAMovedScenarioFindsItsFiles(t *testing.T) {
	const (
		saved   = "version: 1\ntracks: [{file: /gone/study/data/f.csv}]"
		flights = "time,id,lat,lon,alt_m\n0,a,50,1,9000\n9,a,50,1.01,9000\n0,b,50,2,9000\n9,b,50,2.01,9000\n"
	)
	for name, c := range map[string]struct {
		scenario  string
		files     []string
		complaint string
	}{
		"with the whole study":  {saved, []string{"study/data/f.csv"}, ""},
		"copied into the run":   {saved, []string{"study/runs/1/f.csv"}, ""},
		"copied beside the run": {saved, []string{"study/runs/f.csv"}, ""},
		"left behind":           {saved, nil, "scenario.yaml:2:17: tracks[0].file: /gone/study/data/f.csv: no such file"},
		"two of that name": {saved, []string{"study/data/f.csv", "study/f.csv"},
			"choose with --set tracks.0.file=PATH"},
		"not written by airbed": {"tracks: [/gone/f.csv]", []string{"study/f.csv"}, "--set tracks.0.file=PATH"},
		"a wrong relative path": {"version: 1\ntracks: [f.csv]", []string{"study/f.csv"}, "starts at the scenario's folder"},
	} {
		t.Run(name, func(t *testing.T) {
			dir, files := t.TempDir(), fstest.MapFS{"study/runs/1/scenario.yaml": {Data: []byte(c.scenario)}}
			for _, file := range c.files {
				files[file] = &fstest.MapFile{Data: []byte(flights)}
			}
			if err := os.CopyFS(dir, files); err != nil {
				t.Fatal(err)
			}
			s, err := Load(filepath.Join(dir, "study/runs/1/scenario.yaml"))
			if err != nil {
				t.Fatal(err)
			}
			w, err := Resolve(t.Context(), s)
			if c.complaint != "" {
				if !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), c.complaint) {
					t.Fatalf("got %v, want %q", err, c.complaint)
				}
				return
			}
			if err != nil {
				t.Fatal(err)
			}
			want := filepath.Join(dir, c.files[0])
			if got := w.Scenario.Tracks[0].File; got != want || !strings.Contains(w.Notes[0], want+" is read in its place") {
				t.Errorf("read %s, with the notes %q", got, w.Notes)
			}
		})
	}
}
