package scenario

import (
	"math"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

func TestWanderFollowsItsModel(t *testing.T) {
	w := &Wander{Lat: 47, Lon: 8, Alt: 100, Side: 2000, Speed: 20}
	fly, centre := w.motion("a", nil), geo.Position{Lat: 47, Lon: 8, Alt: 100}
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
	if other, _ := w.motion("b", nil)(0); again != first || other == first {
		t.Errorf("the start is %v, then %v, and another's %v", first, again, other)
	}
}

func TestTDRKeys(t *testing.T) {
	const pair = "radio: {preset: drone, rate: 5Mbit}\nlinks: [{between: [a, b]}]\n"
	resolve := func(text string) (*World, error) {
		s, err := Parse("s.yaml", []byte(pair+text))
		if err != nil {
			return nil, err
		}
		return Resolve(t.Context(), s)
	}
	for text, want := range map[string]string{
		"aircraft: [{name: a, cluster: x}, {name: b}]":                                       `"x" has no controller`,
		"aircraft: [{name: a, misbehave: {lie: yes}}, {name: b}]":                            "slander",
		"aircraft: [{name: a, misbehave: {drop: 150%}}, {name: b}]":                          "drop",
		"aircraft: [{name: a}, {name: b}]\nflows: [{from: a, to: b, rate: 1kbit, class: x}]": "choose delay",
	} {
		if _, err := resolve("scheduler: tdr\n" + text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", text, err)
		}
	}
	w, err := resolve("aircraft: [{name: a, role: control, misbehave: {lie: praise}}, {name: b}]")
	check(t, err)
	if radio := w.Scenario.Radio; radio.Range != 600 || radio.Rate != 5e6 || len(w.Notes) != 1 || !strings.Contains(w.Notes[0], "lie") {
		t.Errorf("the radio is %+v, and the notes %q", radio, w.Notes)
	}
}
