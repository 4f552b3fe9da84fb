package scenario

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/internal/nodetest"
)

// loadWithTracks loads a scenario whose file lies beside these tracks:
// a chain C0..C3 from 20 s to 200 s, a crowd X0..X4 far from it that is gone
// by 60 s, and LONE, which is in range of nobody, from 0 s to 300 s.
func loadWithTracks(t *testing.T, text string) *Scenario {
	rows := "time,icao24,callsign,lat,lon,baroaltitude\n"
	fly := func(id int, callsign string, lat, lon float64, from, to int) {
		for s := from; s <= to; s += 10 {
			rows += fmt.Sprintf("%d,ab%04x,%s,%.4f,%.4f,9000\n", 1_700_000_000+s, id, callsign, lat+float64(s)/1000, lon)
		}
	}
	fly(99, "LONE", 10, 10, 0, 300)
	for i := range 5 {
		fly(10+i, fmt.Sprint("X", i), 30, float64(i)/10, 10, 60)
	}
	for i := range 4 {
		fly(i, fmt.Sprint("C", i), 50, float64(2*i), 20, 200)
	}
	dir := t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "flights.csv"), []byte(rows), 0o644))
	check(t, os.WriteFile(filepath.Join(dir, "s.yaml"), []byte("tracks: [flights.csv]\n"+text), 0o644))
	s, err := Load(filepath.Join(dir, "s.yaml"))
	check(t, err)
	return s
}

func TestChoosingAircraftAndWindow(t *testing.T) {
	for text, want := range map[string]string{
		"":                       "0s 5m0s [C0 C1 C2 C3 LONE X0 X1 X2 X3 X4]",
		"duration: 5s":           "10s 5s [LONE X0 X1 X2 X3 X4]",
		"from: 100s":             "1m40s 3m20s [C0 C1 C2 C3 LONE]",
		"keep: 5\nduration: 30s": "10s 30s [X0 X1 X2 X3 X4]",
		"keep: 4\nfrom: 30s":     "30s 2m50s [C0 C1 C2 C3]",
		"keep: 10":               "20s 4m40s [C0 C1 C2 C3 LONE X0 X1 X2 X3 X4]",
		"keep: 2\nfrom: 30s\naircraft: [{name: boss, role: control, track: ab0003}]": "30s 2m50s [C2 boss]",
		"keep: 4\nfrom: 30s\nduration: 9s\nflows: [{from: C0, to: C3, rate: 1Mbit}]": "30s 9s [C0 C1 C2 C3]",
		"from: 250s\naircraft: [{name: lone, at: {lat: 10, lon: 10, alt: 0}}]":       "4m10s 50s [LONE-2 lone]",
	} {
		w := resolved(t, loadWithTracks(t, text))
		if got := fmt.Sprint(*w.Scenario.From, w.Scenario.Duration, slices.Sorted(slices.Values(w.Names()))); got != want {
			t.Errorf("%q gives %s, want %s", text, got, want)
		}
		if want := time.Unix(1_700_000_000, 0).Add(*w.Scenario.From); !w.Start.Equal(want) {
			t.Errorf("%q starts at %v, want %v", text, w.Start, want)
		}
		wantReproduced(t, w)
	}
}

func wantReproduced(t *testing.T, w *World) {
	t.Helper()
	for way, again := range map[string]*World{"marshalled": resolve(t, marshal(t, w)), "sent": sendWorld(t, w)} {
		at := w.Scenario.Duration / 2
		if marshal(t, again) != marshal(t, w) || !reflect.DeepEqual(again.Timeline().At(at), w.Timeline().At(at)) {
			t.Errorf("%s, the world\n%s\nbecame\n%s", way, marshal(t, w), marshal(t, again))
		}
	}
}

func TestImpossibleChoicesAreRefused(t *testing.T) {
	for text, want := range map[string]string{
		"keep: 11":                           "there are only 10",
		"keep: 6\nfrom: 100s":                "only 5 are in the air",
		"from: 1h":                           "the tracks, which last 5m0s",
		"aircraft: [{name: a, track: LONG}]": `did you mean "LONE"?`,
		"aircraft: [{name: C0}, {name: b, track: C0}]":      "C0 already flies",
		"flows: [{from: C0, to: nobody, rate: 1Mbit}]":      `unknown aircraft "nobody"`,
		"keep: 1\nflows: [{from: C0, to: C1, rate: 1Mbit}]": "name 2",
	} {
		if _, err := Resolve(t.Context(), loadWithTracks(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}

func TestAircraftComeAndGoWithTheirTracks(t *testing.T) {
	w := resolved(t, loadWithTracks(t, "auto_flows: 1"))
	timeline := w.Timeline()
	for seconds, want := range map[time.Duration]int{0: 1, 10: 2, 20: 3, 60: 3, 61: 2, 201: 1, 300: 1, 9999: 1} {
		if groups := timeline.At(seconds * time.Second).Groups(); groups != want {
			t.Errorf("%d groups at %d s, want %d", groups, seconds, want)
		}
	}
	if f := w.Scenario.Flows[0]; f.Name != "C0-C3" || f.Start < 20*time.Second || f.Stop == 0 || f.Stop > 200*time.Second {
		t.Errorf("the flow is %+v", f)
	}
}

func TestRealTracksGiveAConnectedGroup(t *testing.T) {
	s := FromTracks(track.Source{File: nodetest.Sample(t, "tracks/opensky-csv/uk-2021-07-12.csv")})
	s.Keep, s.From, s.Duration = 20, new(100*time.Second), 30*time.Second
	w := resolved(t, s)
	if len(w.Beams) != 20 || len(w.Scenario.Flows) != 3 || len(w.Controllers()) != 1 {
		t.Fatal(marshal(t, w))
	}
	wantHops(t, w, 3)
	wantReproduced(t, w)
}
