package timeline

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/internal/channel"
	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/motion"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// A climber is a source whose altitude is its time. It counts how often it is asked.
type climber struct {
	end   float64
	asked int
}

func (c *climber) Present(float64) bool       { return true }
func (c *climber) Span() (start, end float64) { return 0, c.end }
func (c *climber) Clone() motion.Source       { return new(*c) }

func (c *climber) At(seconds float64) (geo.Pose, bool) {
	c.asked++
	return geo.Pose{Position: geo.Position{Alt: seconds}, Velocity: geo.Vector{Z: 1}}, true
}

// A counter is a stateful model with one link, whose rate is the number of steps at which it was not cut.
type counter struct{ steps uint64 }

func (c *counter) Clone() channel.Stateful { return new(*c) }

func (c *counter) Step(_ time.Duration, _ []linkshaper.Aircraft, cut func(a, b int) bool) {
	if !cut(0, 1) {
		c.steps++
	}
}

func (c *counter) SetLinks(s *channel.Snapshot) {
	s.Links = []linkshaper.Link{{B: linkshaper.End{Aircraft: 1}, Channel: linkshaper.Channel{Rate: c.steps}}}
}

// A mirror is a model that gives an omni link for each link of the models before it.
type mirror struct{}

func (mirror) SetLinks(s *channel.Snapshot) {
	for _, l := range s.Links {
		s.Omni = append(s.Omni, linkshaper.Hearing{A: l.A.Aircraft, B: l.B.Aircraft})
	}
}

func config(events ...Event) Config {
	return Config{
		Step: time.Second, From: 100 * time.Second, Duration: 10 * time.Second, Events: events,
		Sources: []motion.Source{&climber{end: 500}, &climber{end: math.Inf(1)}, nil},
		Models:  func() []channel.Model { return []channel.Model{&counter{}, mirror{}} },
	}
}

func steps(tl *Timeline, seconds float64) uint64 {
	return tl.At(time.Duration(seconds * 1e9)).Links[0].Rate
}

func TestEachStepIsTakenOnce(t *testing.T) {
	tl := New(config())
	for _, at := range []float64{0, 0.5, 3, 3, 7.9, 2, 4} {
		if got, want := steps(tl, at), uint64(at)+1; got != want {
			t.Errorf("%d steps by %g s, want %d", got, at, want)
		}
	}
	if got := steps(tl, 1e6); got != 42 {
		t.Errorf("%d steps long after the end, want 42: they stop once the links have settled", got)
	}
}

func TestWithoutAStatefulModelNoStepIsTaken(t *testing.T) {
	c := config()
	c.OpenEnded, c.Models = true, func() []channel.Model { return []channel.Model{mirror{}} }
	New(c).At(time.Hour)
	if asked := c.Sources[0].(*climber).asked; asked != 1 {
		t.Errorf("the source was asked %d times", asked)
	}
}

func TestPastTheEndOnlyEndlessFlightsGoOn(t *testing.T) {
	for openEnded, want := range map[bool]string{false: "1m0s 110 0 110 0 true", true: "1m0s 110 0 160 1 true"} {
		c := config()
		c.OpenEnded = openEnded
		s := New(c).At(time.Minute)
		a := s.Aircraft
		if got := fmt.Sprint(s.T, a[0].Alt, a[0].Velocity.Z, a[1].Alt, a[1].Velocity.Z, a[2].Present); got != want {
			t.Errorf("open-ended %v: %s, want %s", openEnded, got, want)
		}
	}
}

func TestEvents(t *testing.T) {
	link := &linkstate.Pair{0, 1}
	c := config(
		Event{At: 1 * time.Second, Link: link, Change: linkstate.Override{Loss: new(0.5)}},
		Event{At: 2 * time.Second, Link: link, Change: linkstate.Override{Delay: new(time.Second)}},
		Event{At: 2500 * time.Millisecond, Link: link, Change: linkstate.Override{Down: new(true)}},
		Event{At: 4 * time.Second, Link: link, Change: linkstate.Override{Loss: new(0.1)}},
		Event{At: 5 * time.Second, Link: link, Change: linkstate.Override{Down: new(false)}},
		Event{At: 6 * time.Second, Aircraft: 2, Change: linkstate.Override{Down: new(true)}},
		Event{At: 7 * time.Second, Aircraft: 2},
	)
	if omni := New(c).At(3 * time.Second).Omni; len(omni) != 1 {
		t.Errorf("cutting a beam link left the omni links %v", omni)
	}
	c.OnOmni = true
	tl := New(c)
	for ms, want := range map[time.Duration]string{
		0:    "1 0s 0 [{0 1 0s 0}] true",
		2499: "3 1s 0.5 [{0 1 1s 0.5}] true",
		2500: "[] true", 4000: "[] true",
		5000: "4 0s 0 [{0 1 0s 0}] true",
		7000: "6 0s 0 [{0 1 0s 0}] false",
	} {
		s, got := tl.At(ms*time.Millisecond), ""
		for _, l := range s.Links {
			got += fmt.Sprint(l.Rate, l.Delay, l.Loss, " ")
		}
		if got += fmt.Sprint(s.Omni, s.Aircraft[2].Present); got != want {
			t.Errorf("at %d ms: %s, want %s", int(ms), got, want)
		}
	}
}

func TestACloneSharesNoState(t *testing.T) {
	down := linkstate.Override{Down: new(true)}
	cut := Event{At: 8 * time.Second, Link: &linkstate.Pair{0, 1}, Change: down}
	c := config(cut, Event{At: 8 * time.Second, Change: down})
	tl, source := New(c), c.Sources[0].(*climber)
	if reached := tl.Plan(time.Minute, func(at time.Duration) bool { return at < 3*time.Second }); reached != 3*time.Second {
		t.Fatalf("an interrupted plan reached %v", reached)
	}
	if s := tl.Clone().At(9 * time.Second); len(s.Links) != 0 || s.Aircraft[0].Present || source.asked != 4 {
		t.Errorf("the clone gives %+v, and the original's source was asked %d times", s, source.asked)
	}
	a := tl.At(3 * time.Second).Aircraft[0]
	if a.Alt != 103 || steps(tl, 4) != 5 || !tl.At(4 * time.Second).Aircraft[0].Present {
		t.Errorf("the clone changed the original: %+v", tl.At(4*time.Second))
	}
}
