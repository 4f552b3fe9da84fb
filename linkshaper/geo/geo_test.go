package geo

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

func anywhere(t *rapid.T) Position {
	return Position{
		rapid.Float64Range(-90, 90).Draw(t, "lat"),
		rapid.Float64Range(-180, 180).Draw(t, "lon"),
		rapid.Float64Range(-500, 100_000).Draw(t, "alt"),
	}
}

func TestKnownDistances(t *testing.T) {
	for _, c := range []struct {
		a, b   Position
		metres float64
	}{
		{Position{47, 6, 10000}, Position{47, 8, 10000}, 152_342},
		{Position{47, 6, 10000}, Position{47, 10, 10000}, 304_638},
		{Position{47, 179, 10000}, Position{47, -179, 10000}, 152_342},
		{Position{0, 0, 0}, Position{0, 180, 0}, 12_756_274},
		{Position{90, 0, 0}, Position{-90, 77, 0}, 12_713_505},
	} {
		if got := Distance(c.a, c.b); math.Abs(got-c.metres) > 0.5 {
			t.Errorf("%v to %v is %.1f m, want %.0f", c.a, c.b, got, c.metres)
		}
	}
}

func TestPositionUndoesECEF(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := anywhere(t)
		if back := p.ECEF().Position(); !(Distance(p, back) < 0.001) {
			t.Fatalf("%v came back as %v", p, back)
		}
	})
}

func TestInterpolateTakesTheShortWay(t *testing.T) {
	for _, c := range []struct{ a, b, middle Position }{
		{Position{0, 179, 0}, Position{0, -179, 1000}, Position{0, 180, 500}},
		{Position{89, 10, 0}, Position{89, -170, 0}, Position{90, 0, 0}},
		{Position{-90, 0, 0}, Position{-88, 45, 0}, Position{-89, 45, 0}},
		{Position{5, 5, 0}, Position{5, 5, 100}, Position{5, 5, 50}},
	} {
		if got := Interpolate(c.a, c.b, 0.5); !(Distance(got, c.middle) < 0.001) {
			t.Errorf("between %v and %v lies %v, want %v", c.a, c.b, got, c.middle)
		}
	}
}

func TestOffsetKeepsDistanceAndBearing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		origin := anywhere(t)
		x, y := rapid.Float64Range(-10_000, 10_000).Draw(t, "east"), rapid.Float64Range(-10_000, 10_000).Draw(t, "north")
		line := Offset(origin, x, y).ECEF().Sub(origin.ECEF())
		east, north, _ := origin.ENU()
		if miss := math.Hypot(line.Dot(east)-x, line.Dot(north)-y); !(miss < 0.5) {
			t.Fatalf("missed by %g m", miss)
		}
	})
}

func TestAxesFollowTheAttitude(t *testing.T) {
	at := Position{47, 8, 0}
	east, north, up := at.ENU()
	down, south := up.Scale(-1), north.Scale(-1)
	for attitude, want := range map[Attitude][3]Vector{
		{}:                      {north, east, up},
		{Heading: 90}:           {east, south, up},
		{Pitch: 90}:             {up, east, south},
		{Heading: 90, Bank: 90}: {east, down, south},
	} {
		nose, right, roof := Pose{Position: at, Attitude: attitude}.Axes()
		for i, got := range []Vector{nose, right, roof} {
			if got.Sub(want[i]).Norm() > 1e-12 {
				t.Errorf("%+v: axis %d is %v, want %v", attitude, i, got, want[i])
			}
		}
	}
}
