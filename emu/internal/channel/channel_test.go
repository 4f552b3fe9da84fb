package channel

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// inLine puts aircraft so many kilometres east of one point.
func inLine(km ...float64) (aircraft []linkshaper.Aircraft) {
	for _, x := range km {
		at := geo.Offset(geo.Position{Lat: 47, Lon: 8, Alt: 9000}, x*1000, 0)
		aircraft = append(aircraft, linkshaper.Aircraft{Pose: geo.Pose{Position: at}, Present: true})
	}
	return aircraft
}

func run(model Model, t time.Duration, aircraft []linkshaper.Aircraft) Snapshot {
	s := Snapshot{T: t, Aircraft: aircraft}
	model.SetLinks(&s)
	return s
}

func TestBeamsTurnOnlyAtSteps(t *testing.T) {
	radio := linkshaper.Radio{Beams: 2, Beamwidth: 60, Range: 100_000, Rate: 1e6}
	beams := NewBeams(radio, 3, time.Millisecond, linkstate.Override{Loss: new(0.25)})
	beams.Step(0, inLine(0, 30, 500), nil)
	first := run(beams, 0, inLine(0, 30, 500)).Links
	if len(first) != 1 || first[0].Loss != 0.25 || first[0].Delay.Round(10*time.Microsecond) != 1100*time.Microsecond {
		t.Fatalf("the links are %+v", first)
	}
	clone, closer := beams.Clone(), inLine(0, 60, 90)
	if links := run(clone, time.Second/2, closer).Links; len(links) != 1 || links[0].Distance < 59_000 {
		t.Errorf("between steps the links are %+v", links)
	}
	clone.Step(time.Second, closer, func(a, b int) bool { return a == 0 && b == 2 })
	links := run(clone, time.Second, closer).Links
	if len(links) != 2 || linkstate.Ends(links[1]) != (linkstate.Pair{1, 2}) {
		t.Errorf("after a step with 0-2 cut the links are %+v", links)
	}
	if again := run(beams, 0, inLine(0, 30, 500)).Links; !reflect.DeepEqual(again, first) {
		t.Errorf("the clone changed the original's links to %+v", again)
	}
}

func TestListedLinks(t *testing.T) {
	listed := NewListed([]ListedLink{
		{linkstate.Pair{1, 2}, linkstate.Override{Rate: new(uint64(5)), Loss: new(0.0)}},
		{linkstate.Pair{0, 3}, linkstate.Override{Delay: new(time.Duration(0))}},
		{Pair: linkstate.Pair{0, 1}},
	}, []bool{true, true, false, true}, time.Millisecond, linkstate.Override{Rate: new(uint64(9)), Loss: new(0.5)})
	aircraft := inLine(0, 300, 600, 900)
	var got string
	for _, l := range run(listed, 0, aircraft).Links {
		got += fmt.Sprintln(l.A, l.B, l.Rate, l.Delay.Round(100*time.Microsecond), l.Loss)
	}
	if want := "{0 1} {1 1} 9 2ms 0.5\n{0 0} {3 0} 9 0s 0.5\n{1 0} {2 0} 5 1ms 0\n"; got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}

	aircraft[0].Present = false
	for want, o := range map[string]linkstate.Override{"[{1 2 1ms 0}]": {}, "[{1 2 1ms 0.1}]": {Loss: new(0.1)}} {
		if s := run(ListedOmni{listed, o}, 0, aircraft); fmt.Sprint(s.Omni) != want || s.Links != nil {
			t.Errorf("the omni links are %v, want %s, and the beam links %v", s.Omni, want, s.Links)
		}
	}
}

func TestOmniGoesByDistance(t *testing.T) {
	losses := func(o Omni) (near, far float64) {
		o.Range = 100_000
		links := run(o, 0, inLine(0, 20, 115)).Omni
		if len(links) != 2 || links[0].B != 1 || links[1].A != 1 {
			t.Fatalf("%+v gives %v", o, links)
		}
		return links[0].Loss, links[1].Loss
	}
	near, far := losses(Omni{})
	if _, noMargin := losses(Omni{Margin: new(0.0)}); near >= far || far >= noMargin {
		t.Errorf("the loss is %g near, %g far, and %g far with no margin", near, far, noMargin)
	}
	if near, far := losses(Omni{Override: linkstate.Override{Loss: new(0.3)}}); near != 0.3 || far != 0.3 {
		t.Errorf("a fixed loss gives %g and %g", near, far)
	}
}
