package motion

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

const epoch = 1_700_000_000.1

func fixesAt(first, last float64) []track.Fix {
	return []track.Fix{{T: first, Position: centre}, {T: last, Position: geo.Offset(centre, 9000, 0)}}
}

// everySource makes a new source of each kind.
func everySource() map[string]Source {
	return map[string]Source{
		"parked":    &Parked{geo.Pose{Position: centre}},
		"track":     &Track{track.FromFixes("a", fixesAt(epoch+10.3, epoch+70.7)), epoch},
		"waypoints": Waypoints("a", fixesAt(10, 70)),
		"racetrack": &Racetrack{Centre: centre, Length: 900, Radius: 300, Speed: 30},
		"wander":    wanderer("a"),
	}
}

func TestEverySourceDependsOnTimeAlone(t *testing.T) {
	for kind := range everySource() {
		t.Run(kind, rapid.MakeCheck(func(t *rapid.T) {
			sources := []Source{everySource()[kind]}
			for _, at := range rapid.SliceOfN(rapid.Float64Range(0, 100), 1, 8).Draw(t, "times") {
				want, wantPresent := everySource()[kind].At(at)
				for i, source := range sources {
					pose, present := source.At(at)
					if pose != want || present != wantPresent || source.Present(at) != present {
						t.Fatalf("at %g s, clone %d is at %+v, present %v; want %+v, %v",
							at, i, pose, present, want, wantPresent)
					}
				}
				sources = append(sources, sources[0].Clone())
			}
		}))
	}
}

func TestWhenAircraftArePresent(t *testing.T) {
	sources := everySource()
	for kind, want := range map[string]struct{ before, after, endless bool }{
		"parked": {true, true, false}, "track": {}, "waypoints": {after: true},
		"racetrack": {true, true, true}, "wander": {true, true, true},
	} {
		s := sources[kind]
		if s.Present(9) != want.before || s.Present(71) != want.after || Endless(s) != want.endless {
			t.Errorf("%s: present at 9 s %v and at 71 s %v, endless %v", kind, s.Present(9), s.Present(71), Endless(s))
		}
	}
	if s := sources["track"]; !s.Present(10.3-1e-6) || !s.Present(70.7+1e-6) {
		t.Error("a rounding error removes an aircraft at the ends of its track")
	}
}

func TestACheckpointDoesNotChangeTheWander(t *testing.T) {
	w := wanderer("a")
	var err error
	w.Checkpoint, err = w.LegAt(t.Context(), 200_000)
	if err != nil || w.Checkpoint.Start > 200_000 || w.Checkpoint.End <= 200_000 {
		t.Fatal(w.Checkpoint, err)
	}
	for _, at := range []float64{200_100, 200_000, 5} {
		got, _ := w.At(at)
		if want, _ := wanderer("a").At(at); got != want {
			t.Errorf("at %g s it is at %v, want %v", at, got.Position, want.Position)
		}
	}
}
