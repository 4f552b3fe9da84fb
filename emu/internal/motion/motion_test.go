package motion

import (
	"math"
	"testing"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

func TestRacetrackIsFlownSmoothly(t *testing.T) {
	for turn, sign := range map[string]float64{"right": 1, "left": -1} {
		r := Racetrack{
			Centre: geo.Position{Lat: 89.9, Lon: 180, Alt: 9000}, Heading: 30,
			Length: 40_000, Radius: 10_000, Speed: 200, Phase: 0.1, Left: turn == "left",
		}
		lap := (80_000 + 2*math.Pi*10_000) / 200
		banked := 0.0
		for s := 0.0; s < lap; s++ {
			now, _ := r.At(s)
			next, _ := r.At(s + 0.01)
			again, _ := r.At(s + lap)
			moved := next.ECEF().Sub(now.ECEF()).Scale(100)
			if moved.Sub(now.Velocity).Norm() > 0.1 || math.Abs(moved.Norm()-200) > 0.1 ||
				geo.Distance(now.Position, again.Position) > 0.01 {
				t.Fatalf("%s at %g s: velocity %v, and it moved %v", turn, s, now.Velocity, moved)
			}
			_, right, _ := now.Axes()
			pull := next.Velocity.Sub(now.Velocity).Dot(right) * 100
			if math.Abs(now.Bank-sign*22.19) < 0.01 && pull*sign > 3 {
				banked++
			}
		}
		if math.Abs(banked-100*math.Pi) > 2 {
			t.Errorf("banked into a %s turn for %g s", turn, banked)
		}
	}
}

var centre = geo.Position{Lat: 47, Lon: 8, Alt: 100}

func wanderer(name string) *Wander {
	return &Wander{Name: name, Centre: centre, Side: 2000, TopSpeed: 20, MeanLeg: 10}
}

func TestWanderFollowsItsModel(t *testing.T) {
	fly := wanderer("a").At
	east, north, _ := centre.ENU()
	const step, span = 0.1, 10_000
	first, _ := fly(0)
	last, legs, flown, kinks := first, 0.0, 0.0, 0.0
	for at := step; at < span; at += step {
		pose, _ := fly(at)
		off, moved := pose.ECEF().Sub(centre.ECEF()), pose.ECEF().Sub(last.ECEF())
		if max(math.Abs(off.Dot(east)), math.Abs(off.Dot(north))) > 1001 || moved.Norm() > 20.1*step {
			t.Fatalf("at %g s it is at %v, after a move of %g m", at, pose.Position, moved.Norm())
		}
		if math.Abs(pose.Velocity.Norm()-last.Velocity.Norm()) > 1e-6 {
			legs++
		} else if moved.Sub(last.Velocity.Scale(step)).Norm() > 0.01 {
			kinks++ // only an edge may do this
		}
		last, flown = pose, flown+moved.Norm()
	}
	if epoch, speed := span/legs, flown/span; math.Abs(epoch-10) > 1 || math.Abs(speed-10) > 1 || kinks > 100 {
		t.Errorf("legs last %g s at %g m/s, and %g steps are not along the velocity", epoch, speed, kinks)
	}
	again, _ := fly(0)
	if other, _ := wanderer("b").At(0); again != first || other == first {
		t.Errorf("the start is %v, then %v, and another's %v", first, again, other)
	}
}
