package scenario

import (
	"time"

	"github.com/airbed-net/airbed/emu/internal/channel"
	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/timeline"
	"github.com/airbed-net/airbed/internal/graph"
	"github.com/airbed-net/airbed/linkshaper"
)

// A Snapshot is a World at one instant. Its slices are the caller's to keep and change.
type Snapshot struct {
	T time.Duration
	// Aircraft is by index. One that an event took down is not Present, though it has a Pose.
	Aircraft []linkshaper.Aircraft
	// Links are on beams, and Omni on the omnidirectional channel. Both are in order of their aircraft.
	Links []linkshaper.Link
	Omni  []linkshaper.Hearing
}

// Groups counts the groups into which the links join the aircraft that are present. A connected network has one.
func (s Snapshot) Groups() (groups int) {
	for _, a := range s.Aircraft {
		if a.Present {
			groups++
		}
	}
	components := graph.NewComponents(len(s.Aircraft))
	for _, l := range s.Links {
		if components.Join(l.A.Aircraft, l.B.Aircraft) {
			groups--
		}
	}
	return groups
}

// A Timeline gives a World's snapshots. It is not safe for concurrent use; make one for each goroutine.
type Timeline struct{ steps *timeline.Timeline }

// Timeline starts a new timeline.
func (w *World) Timeline() *Timeline { return &Timeline{w.timeline(w.Scenario.Step, w.channelModels)} }

// At gives the World at t, which alone decides the result. Beams are assigned
// step by step, so going forward costs the steps between, and going back all
// the steps from 0. Past the scenario's duration the aircraft stay where they
// are, except that racetracks and wandering go on if the duration was not stated.
func (tl *Timeline) At(t time.Duration) Snapshot { return Snapshot(tl.steps.At(t)) }

// Plan does the slow part of At(t), for a caller that shows progress or may give up. It calls more between steps,
// and stops if that returns false. It gives the time reached, at which At is quick.
func (tl *Timeline) Plan(t time.Duration, more func(reached time.Duration) bool) (reached time.Duration) {
	return tl.steps.Plan(t, more)
}

// Clone gives a timeline that goes on from here independently.
func (tl *Timeline) Clone() *Timeline { return &Timeline{tl.steps.Clone()} }

func (w *World) timeline(step time.Duration, models func() []channel.Model) *timeline.Timeline {
	s := w.Scenario
	config := timeline.Config{
		Step: step, From: *s.From, Duration: s.Duration, OpenEnded: w.OpenEnded,
		Sources: w.sources(), Models: models, Events: make([]timeline.Event, len(s.Events)), OnOmni: s.OnOmni(),
	}
	index := indexOf(s.names())
	for i, e := range s.Events {
		event := timeline.Event{At: e.At, Aircraft: index[e.Node], Change: linkstate.Stated(e.Rate, e.Delay, e.Loss, e.Down)}
		if e.Node == "" {
			event.Link = new(linkstate.PairOf(index[e.Link[0]], index[e.Link[1]]))
		}
		config.Events[i] = event
	}
	return timeline.New(config)
}
