package channel

import (
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/linkshaper"
)

// Beams is the beam planner as a model. It points the beams, and takes rate and loss from the link budget.
type Beams struct {
	planner  *linkshaper.Planner
	placedAt time.Duration // the time of the positions that the planner has
	delay    time.Duration
	override linkstate.Override
}

// NewBeams starts with no links. The delay is added to each link's time of flight, and the override is for every link.
func NewBeams(radio linkshaper.Radio, aircraft int, delay time.Duration, override linkstate.Override) *Beams {
	return &Beams{planner: linkshaper.NewPlanner(radio, aircraft), delay: delay, override: override}
}

func (b *Beams) Step(t time.Duration, aircraft []linkshaper.Aircraft, cut func(a, b int) bool) {
	b.planner.Step(t, aircraft, cut)
	b.placedAt = t
}

func (b *Beams) SetLinks(s *Snapshot) {
	if b.placedAt != s.T {
		b.planner.Move(s.T, s.Aircraft)
		b.placedAt = s.T
	}
	s.Links = b.planner.Links()
	for i := range s.Links {
		s.Links[i].Delay += b.delay
		b.override.Apply(&s.Links[i].Channel)
	}
}

func (b *Beams) Clone() Stateful {
	clone := *b
	clone.planner = b.planner.Clone()
	return &clone
}
