package scenario

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/internal/channel"
	"github.com/airbed-net/airbed/emu/internal/selection"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

func describe(w *World, s Snapshot) string {
	var links []string
	for _, l := range s.Links {
		links = append(links, fmt.Sprintf("%s-%s %v %v %v",
			w.Names()[l.A.Aircraft], w.Names()[l.B.Aircraft], Rate(l.Rate), l.Delay, Loss(l.Loss)))
	}
	return strings.Join(links, ", ")
}

func wantLinks(t *testing.T, w *World, at map[string]string) {
	t.Helper()
	timeline := w.Timeline()
	for when, want := range at {
		d, err := ParseDuration(when)
		check(t, err)
		if got := describe(w, timeline.At(d)); got != want {
			t.Errorf("at %s: %q, want %q", when, got, want)
		}
	}
}

func resolved(t testing.TB, s *Scenario) *World {
	t.Helper()
	w, err := Resolve(t.Context(), s)
	check(t, err)
	return w
}

func TestSampleScenarios(t *testing.T) {
	load := func(name string) *World {
		s, err := Load(nodetest.Sample(t, "scenarios/"+name))
		check(t, err)
		return resolved(t, s)
	}
	wantLinks(t, load("chain.yaml"), map[string]string{"0s": "a-b 100Mbit 508µs 0%, b-c 100Mbit 508µs 0%"})
	wantLinks(t, load("diamond.yaml"), map[string]string{
		"6s": "a-b 30Mbit 1ms 0%, a-c 10Mbit 1ms 0%, b-d 30Mbit 1ms 0%, c-d 10Mbit 1ms 0%",
	})
	handover := load("handover.yaml").Timeline()
	before, after := handover.At(9*time.Second).Links, handover.At(10*time.Second).Links
	if len(before) != 3 || before[1].EndsIn.Round(time.Second) != time.Second || len(after) != 2 {
		t.Errorf("at 9 s %+v, and at 10 s %+v", before, after)
	}
}

func TestEventsChangeLinks(t *testing.T) {
	const events = `radio: {rate: 10Mbit, loss: 1%, delay: 1ms}
events:
  - {at: 2s, link: [bravo, alpha], loss: 0%}
  - {at: 1s, link: [alpha, bravo], rate: 1Mbit, delay: 0s}
  - {at: 3.05s, link: [alpha, bravo], down: true}
  - {at: 4s, link: [alpha, bravo], down: false}
  - {at: 5s, node: bravo, down: true}
  - {at: 6s, node: bravo, run: "true"}
  - {at: 7s, node: bravo, down: false}
`
	const planned = "alpha-bravo 10Mbit 1.229ms 1%"
	for _, links := range []string{"", "links: [between: [bravo, alpha]]"} {
		wantLinks(t, resolve(t, pair+events+links), map[string]string{
			"0s": planned, "1s": "alpha-bravo 1Mbit 0s 1%", "3.04s": "alpha-bravo 1Mbit 0s 0%", "3.05s": "",
			"4s": planned, "5s": "", "6.9s": "", "7s": planned, "8000h": planned,
		})
	}
}

func TestListedLinksNeedNoPositions(t *testing.T) {
	text := "omni: {loss: 2%}\naircraft:\n  - {name: alone}\n"
	links := "links:\n"
	for i := range 8 {
		text += fmt.Sprintf("  - {name: s%d}\n", i)
		links += fmt.Sprintf("  - {between: [hub, s%d], delay: 3ms}\n", i)
	}
	w := resolve(t, text+"  - {name: hub}\n"+links)
	if got := fmt.Sprint(w.Beams, w.Controllers(), w.Scenario.Control); got != "[1 1 1 1 1 1 1 1 1 8] [9]omni" {
		t.Error(got)
	}
	s := w.Timeline().At(0)
	if got := fmt.Sprint(s.Links[7].A, s.Links[7].B, s.Omni[7], s.Groups()); got != "{8 0} {9 7} {8 9 3ms 0.02} 2" {
		t.Error(got)
	}
}

func TestWaypoints(t *testing.T) {
	const text = `aircraft:
  - {name: a, waypoints: [{t: 10s, lat: 0, lon: 179.9, alt: 1000}, {t: 110s, lat: 0, lon: -179.9, alt: 3000}]}
`
	w := resolve(t, text)
	if w.Scenario.Duration != 110*time.Second || !w.OpenEnded {
		t.Errorf("lasts %v", w.Scenario.Duration)
	}
	at := func(w *World, seconds time.Duration) (geo.Pose, bool) {
		a := w.Timeline().At(seconds * time.Second).Aircraft[0]
		return a.Pose, a.Present
	}
	if _, present := at(w, 9); present {
		t.Error("it is there before its first waypoint")
	}
	middle, _ := at(resolve(t, "from: 50s\n"+text), 10)
	if geo.Distance(middle.Position, geo.Position{Lon: 180, Alt: 2000}) > 0.01 || math.Abs(middle.Heading-90) > 0.01 {
		t.Errorf("half way it is at %+v", middle)
	}
	for duration, lon := range map[string]float64{"": -179.9, "duration: 300s": -179.9, "duration: 35s": 179.95} {
		end, present := at(resolve(t, text+duration), 200)
		if !present || math.Abs(end.Lon-lon) > 1e-9 || end.Velocity.Norm() != 0 {
			t.Errorf("%q: past the end it is at %+v", duration, end)
		}
	}
}

func TestSnapshotDependsOnTimeAlone(t *testing.T) {
	s := Fleet(25)
	s.Radio.Beams, s.Radio.Steering, s.Omni = 4, SteeringSector, &Omni{}
	s.Events = []Event{
		{At: 3 * time.Second, Node: "n2", Down: new(true)},
		{At: 7050 * time.Millisecond, Node: "n2", Down: new(false)},
	}
	w := resolved(t, s)
	seeker, random := w.Timeline(), rand.New(rand.NewPCG(1, 1))
	at := time.Duration(0)
	for range 40 {
		at = max(0, at+time.Duration(random.IntN(80)-20)*50*time.Millisecond)
		if !reflect.DeepEqual(seeker.At(at), w.Timeline().At(at)) {
			t.Fatalf("at %v the way there shows", at)
		}
	}
}

func TestBuiltinStaysConnectedWhileItsLinksChange(t *testing.T) {
	w := resolved(t, Builtin())
	timeline := w.Timeline()
	first := timeline.At(0)
	last := timeline.At(w.Scenario.Duration)
	if len(w.Beams) != 10 || len(w.Scenario.Flows) != 3 || len(w.Notes) != 0 || slices.Equal(ends(first), ends(last)) {
		t.Errorf("notes %q of\n%s", w.Notes, marshal(t, w))
	}
	wantHops(t, w, 2)
	for at := w.Scenario.Duration; at < 30*time.Minute; at += w.Scenario.Step {
		if groups := timeline.At(at).Groups(); groups != 1 {
			t.Fatalf("%d groups at %v", groups, at)
		}
	}
	for _, aircraft := range []int{1, 2, 7, 250} {
		if groups := resolved(t, Fleet(aircraft)).Timeline().At(0).Groups(); groups != 1 {
			t.Errorf("%d aircraft are in %d groups", aircraft, groups)
		}
	}
}

func ends(s Snapshot) (pairs [][2]int) {
	for _, l := range s.Links {
		pairs = append(pairs, [2]int{l.A.Aircraft, l.B.Aircraft})
	}
	return pairs
}

// wantHops checks that at every step the aircraft are all present and connected, and that each flow needs so many hops.
func wantHops(t *testing.T, w *World, least int) {
	t.Helper()
	timeline := w.Timeline()
	for at := time.Duration(0); at <= w.Scenario.Duration; at += w.Scenario.Step {
		v := selection.TopologyOf(channel.Snapshot(timeline.At(at)))
		for _, f := range w.Scenario.Flows {
			from, _ := w.Index(f.From)
			to, _ := w.Index(f.To)
			if hops := v.Hops(from); hops[to] < least || slices.Contains(hops, -1) || f.Start != 0 || f.Stop != 0 {
				t.Fatalf("at %v, %+v has hops %v", at, f, hops)
			}
		}
	}
}

func BenchmarkTimeline(b *testing.B) {
	for _, aircraft := range []int{100, 250, 1000} {
		b.Run(fmt.Sprint(aircraft), func(b *testing.B) {
			timeline := resolved(b, Fleet(aircraft)).Timeline()
			timeline.At(0)
			for at := defaultStep; b.Loop(); at += defaultStep {
				timeline.At(at)
			}
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "steps/s")
		})
	}
}
