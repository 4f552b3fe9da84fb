package track

import (
	"math"
	"os"
	"regexp"
	"strings"
	"testing"
)

// fuzz feeds one parser, and holds whatever it accepts to what the planner relies on.
func fuzz(f *testing.F, format string, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	safeName := regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9-]{0,31}$`)
	path := save(f, f.TempDir(), "f", "")
	f.Fuzz(func(t *testing.T, content string) {
		check(t, os.WriteFile(path, []byte(content), 0o644))
		set, err := Read([]string{path}, Options{Format: format})
		if err != nil {
			return
		}
		if len(set.Tracks) == 0 {
			t.Fatal("no track and no error")
		}
		names := map[string]bool{}
		for _, track := range set.Tracks {
			if !safeName.MatchString(track.Name) || names[strings.ToLower(track.Name)] {
				t.Fatalf("the name %q is unsafe or taken", track.Name)
			}
			names[strings.ToLower(track.Name)] = true
			previous := math.Inf(-1)
			for _, fix := range track.path.Fixes {
				if fix.T < previous || !track.Present(fix.T) {
					t.Fatalf("the fix at %v, after %v, is out of order or absent", fix.T, previous)
				}
				previous = fix.T
				for _, at := range []float64{fix.T - 0.3, fix.T, fix.T + 0.3} {
					p, _ := track.At(at)
					if sum := p.Alt + p.Heading + p.Pitch + p.Bank + p.Velocity.Norm(); sum-sum != 0 || !(math.Abs(p.Lat) <= 90 && math.Abs(p.Lon) <= 180) {
						t.Fatalf("the pose at %v is %+v", at, p)
					}
				}
			}
		}
	})
}

func FuzzCSV(f *testing.F) {
	fuzz(f, "csv", fixture(f, "opensky.csv"), fixture(f, "table.csv"), fixture(f, "fr24.csv"), "Datum;Zeit;x;y\n;s;km;km\n1 Mar 24;1:02 pm CET;\"1,5\";2\n")
}

func FuzzJSON(f *testing.F) {
	fuzz(f, "json", fixture(f, "objects.json"), fixture(f, "lines.jsonl"), fixture(f, "states.json"), fixture(f, "trace.json"))
}

func FuzzKML(f *testing.F) {
	fuzz(f, "kml", fixture(f, "track.kml"), "<kml><Folder>"+kmlPoint("a", "1", "8,47,1")+"</Folder></kml>")
}

func FuzzNS2(f *testing.F) {
	fuzz(f, "ns2", fixture(f, "nodes.ns2")+"$ns_ at 5 \"$node_(0) set X_ 4\"\n")
}

func FuzzSBS(f *testing.F)        { fuzz(f, "sbs", fixture(f, "messages.sbs")) }
func FuzzGPX(f *testing.F)        { fuzz(f, "gpx", fixture(f, "track.gpx")) }
func FuzzIGC(f *testing.F)        { fuzz(f, "igc", fixture(f, "glider.igc"), "I013636LAD\n"+igcFix("235959")) }
func FuzzACMI(f *testing.F)       { fuzz(f, "acmi", fixture(f, "fight.acmi")) }
func FuzzBonnMotion(f *testing.F) { fuzz(f, "bonnmotion", fixture(f, "nodes.movements")) }
func FuzzEEL(f *testing.F)        { fuzz(f, "eel", fixture(f, "nodes.eel")) }

// FuzzRecognition covers unpacking, decoding and the choice of a parser.
func FuzzRecognition(f *testing.F) {
	glider := fixture(f, "glider.igc")
	seeds := []string{gzipped(f, glider), zipped(f, "a", glider), tarred(f, "a", glider), "\xff\xfet\x00,\x00"}
	for _, each := range fixtures {
		seeds = append(seeds, fixture(f, each.file))
	}
	fuzz(f, "", seeds...)
}
