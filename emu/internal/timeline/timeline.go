// Package timeline steps a simulation. At each step it applies the events that are due, asks the sources of motion where
// the aircraft are, and tells the channel models. It knows no particular source or model, and needs no privileges.
package timeline

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/channel"
	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/motion"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// Config is what a timeline simulates.
type Config struct {
	Step time.Duration
	// From is the sources' time when the timeline's is 0.
	From time.Duration
	// After Duration the aircraft stay where they are. With OpenEnded, those whose flight has no end fly on.
	Duration  time.Duration
	OpenEnded bool

	// Sources is by aircraft, and nil for one with no position. The timeline takes them over.
	Sources []motion.Source
	// Models gives the channel models as they are before time 0. It is called again to go back in time.
	Models func() []channel.Model
	// Events are in order of time. With OnOmni, those on links also apply to the omnidirectional channel.
	Events []Event
	OnOmni bool
}

// An Event changes a link, or else takes an aircraft down or up.
type Event struct {
	At       time.Duration
	Link     *linkstate.Pair
	Aircraft int // if Link is nil
	// Change adds to the earlier events on a link. If it sets Down, either way, it replaces them.
	Change linkstate.Override
}

// settlingTime is longer than a model goes on changing its links once nothing else changes.
const settlingTime = 30 * time.Second

// A Timeline gives the snapshot at any time. It is not safe for concurrent use.
type Timeline struct {
	config     Config
	lastChange time.Duration // every later snapshot is the same

	now      time.Duration // reached by the last call
	nextStep time.Duration // the first that the models have not had
	models   []channel.Model
	stateful []channel.Stateful // those of the models that are

	movedTo      time.Duration // the time of the fields below, or -1
	aircraft     []linkshaper.Aircraft
	nextEvent    int
	aircraftDown []bool
	overrides    linkstate.Overrides
}

// New starts a timeline at 0.
func New(c Config) *Timeline {
	tl := &Timeline{config: c, lastChange: c.Duration, aircraft: make([]linkshaper.Aircraft, len(c.Sources))}
	if n := len(c.Events); n > 0 {
		tl.lastChange = max(tl.lastChange, c.Events[n-1].At)
	}
	tl.lastChange += settlingTime + c.Step
	if c.OpenEnded && slices.ContainsFunc(c.Sources, motion.Endless) {
		tl.lastChange = math.MaxInt64
	}
	tl.rewind()
	return tl
}

func (tl *Timeline) rewind() {
	tl.nextStep, tl.movedTo, tl.nextEvent = 0, -1, 0
	tl.aircraftDown, tl.overrides = make([]bool, len(tl.aircraft)), linkstate.Overrides{}
	tl.models, tl.stateful = tl.config.Models(), nil
	for _, model := range tl.models {
		if model, ok := model.(channel.Stateful); ok {
			tl.stateful = append(tl.stateful, model)
		}
	}
}

// At gives the snapshot at t, whatever was asked before. Its slices are the caller's.
// With a stateful model, going forward costs the steps between, and going back all the steps from 0.
func (tl *Timeline) At(t time.Duration) channel.Snapshot {
	tl.Plan(t, func(time.Duration) bool { return true })
	tl.moveTo(tl.now)
	s := channel.Snapshot{T: tl.now, Aircraft: slices.Clone(tl.aircraft)}
	for _, model := range tl.models {
		model.SetLinks(&s)
	}
	s.T, s.Links = t, tl.overrides.Beams(s.Links)
	if tl.config.OnOmni {
		s.Omni = tl.overrides.Omni(s.Omni)
	}
	return s
}

// Plan takes the steps up to t. It calls more between steps, and stops if that returns false. It gives the time reached.
func (tl *Timeline) Plan(t time.Duration, more func(reached time.Duration) bool) (reached time.Duration) {
	last := min(max(t, 0), tl.lastChange)
	if last < tl.now {
		tl.rewind()
	}
	for len(tl.stateful) > 0 && tl.nextStep <= last {
		tl.now, tl.nextStep = tl.nextStep, tl.nextStep+tl.config.Step
		tl.moveTo(tl.now)
		for _, model := range tl.stateful {
			model.Step(tl.now, tl.aircraft, tl.cut)
		}
		if tl.nextStep <= last && !more(tl.now) {
			return tl.now
		}
	}
	tl.now = last
	return t
}

// Clone gives a timeline that goes on from here independently.
func (tl *Timeline) Clone() *Timeline {
	c := *tl
	c.aircraft, c.aircraftDown = slices.Clone(tl.aircraft), slices.Clone(tl.aircraftDown)
	c.overrides = maps.Clone(tl.overrides)
	c.config.Sources = slices.Clone(tl.config.Sources)
	for i, source := range c.config.Sources {
		if source != nil {
			c.config.Sources[i] = source.Clone()
		}
	}
	c.models, c.stateful = slices.Clone(tl.models), nil
	for i, model := range c.models {
		if model, ok := model.(channel.Stateful); ok {
			clone := model.Clone()
			c.models[i], c.stateful = clone, append(c.stateful, clone)
		}
	}
	return &c
}

func (tl *Timeline) cut(a, b int) bool { return tl.overrides[linkstate.Pair{a, b}].IsDown() }

// moveTo brings the events and the aircraft to t.
func (tl *Timeline) moveTo(t time.Duration) {
	if t == tl.movedTo {
		return
	}
	tl.movedTo = t
	c := &tl.config
	for ; tl.nextEvent < len(c.Events) && c.Events[tl.nextEvent].At <= t; tl.nextEvent++ {
		tl.apply(c.Events[tl.nextEvent])
	}
	for i, source := range c.Sources {
		a := &tl.aircraft[i]
		switch {
		case source == nil:
			a.Present = true
		case t <= c.Duration || c.OpenEnded && motion.Endless(source):
			a.Pose, a.Present = source.At((c.From + t).Seconds())
		default:
			a.Pose, a.Present = source.At((c.From + c.Duration).Seconds())
			a.Velocity = geo.Vector{}
		}
		a.Present = a.Present && !tl.aircraftDown[i]
	}
}

func (tl *Timeline) apply(e Event) {
	switch {
	case e.Link != nil && e.Change.Down != nil:
		tl.overrides[*e.Link] = e.Change
	case e.Link != nil:
		tl.overrides[*e.Link] = e.Change.Over(tl.overrides[*e.Link])
	case e.Change.Down != nil:
		tl.aircraftDown[e.Aircraft] = *e.Change.Down
	}
}
