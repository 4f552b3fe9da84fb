package track

import (
	"math"
	"math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var safeName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9-]{0,31}$`)

// checkRefusedOrValid holds whatever a parser accepts to what the planner relies on.
func checkRefusedOrValid(t *testing.T, path, format, content string) {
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
				if sum := p.Alt + p.Heading + p.Pitch + p.Bank + p.Velocity.Norm(); sum-sum != 0 ||
					!(math.Abs(p.Lat) <= 90 && math.Abs(p.Lon) <= 180) {
					t.Fatalf("the pose at %v is %+v", at, p)
				}
			}
		}
	}
}

func fuzz(f *testing.F, format string, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	path := save(f, f.TempDir(), "f", "")
	f.Fuzz(func(t *testing.T, content string) { checkRefusedOrValid(t, path, format, content) })
}

// TestMangledFixtures is a little fuzzing for every run, with whole words and awkward numbers.
func TestMangledFixtures(t *testing.T) {
	const rounds = 150
	random := rand.New(rand.NewPCG(1, 2))
	token := regexp.MustCompile(`[-\w.]+|(?s:.)`)
	awkward := []string{
		"", "0", "-1", "1e300", "1e-300", "90", "-180", "1e10", "NaN", "null", "\n", "\"", ",", "[]", "{}", "\\", "İ", "K",
	}
	path := save(t, t.TempDir(), "f", "")
	var content string
	defer func() {
		if t.Failed() {
			t.Logf("the file was %q", content)
		}
	}()
	for _, f := range fixtures {
		tokens := token.FindAllString(fixture(t, f.file), -1)
		for range rounds {
			mangled := slices.Clone(tokens)
			for range 1 + random.IntN(6) {
				from := [][]string{awkward, tokens}[random.IntN(2)]
				mangled[random.IntN(len(mangled))] = from[random.IntN(len(from))]
			}
			content = strings.Join(mangled, "") + strings.Join(tokens[random.IntN(len(tokens)):], "")
			content = content[:len(content)-random.IntN(len(content)/2+1)]
			checkRefusedOrValid(t, path, "", content)
		}
	}
}

func FuzzCSV(f *testing.F) {
	fuzz(f, "csv", fixture(f, "opensky.csv"), fixture(f, "table.csv"), fixture(f, "fr24.csv"),
		"Datum;Zeit;x;y\n;s;km;km\n1 Mar 24;1:02 pm CET;\"1,5\";2\n")
}

func FuzzJSON(f *testing.F) {
	fuzz(f, "json", fixture(f, "objects.json"), fixture(f, "lines.jsonl"),
		fixture(f, "states.json"), fixture(f, "trace.json"))
}

func FuzzKML(f *testing.F) {
	fuzz(f, "kml", fixture(f, "track.kml"), "<kml><Folder>"+kmlPoint("a", "1", "8,47,1")+"</Folder></kml>")
}

func FuzzNS2(f *testing.F) {
	fuzz(f, "ns2", fixture(f, "nodes.ns2")+"$ns_ at 5 \"$node_(0) set X_ 4\"\n")
}

func FuzzSBS(f *testing.F)  { fuzz(f, "sbs", fixture(f, "messages.sbs")) }
func FuzzGPX(f *testing.F)  { fuzz(f, "gpx", fixture(f, "track.gpx")) }
func FuzzIGC(f *testing.F)  { fuzz(f, "igc", fixture(f, "glider.igc"), "I013636LAD\n"+igcFix("235959")) }
func FuzzACMI(f *testing.F) { fuzz(f, "acmi", fixture(f, "fight.acmi")) }
func FuzzEEL(f *testing.F)  { fuzz(f, "eel", fixture(f, "nodes.eel")) }

func FuzzBonnMotion(f *testing.F) {
	fuzz(f, "bonnmotion", fixture(f, "nodes.movements"), "0 0 0 1e-300 9 9\n")
}

// FuzzRecognition covers unpacking, decoding and the choice of a parser.
func FuzzRecognition(f *testing.F) {
	glider := fixture(f, "glider.igc")
	seeds := []string{gzipped(f, glider), zipped(f, "a", glider), tarred(f, "a", glider), "\xff\xfet\x00,\x00"}
	for _, each := range fixtures {
		seeds = append(seeds, fixture(f, each.file))
	}
	fuzz(f, "", seeds...)
}
