package scenario

import (
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/motion"
	"github.com/airbed-net/airbed/emu/internal/selection"
)

// Durations for scenarios with no track or waypoints to give one.
const (
	parkedDuration   = 10 * time.Second
	orbitingDuration = 30 * time.Second
	tailDuration     = 5 * time.Second // after the last event, or the last start of a flow
)

func (w *World) fillDuration(all []motion.Source) {
	s := w.Scenario
	if !w.OpenEnded {
		return
	}
	if s.Duration = selection.FloorMillisecond(selection.LastEnd(all)) - *s.From; s.Duration >= time.Millisecond {
		return
	}
	s.Duration = parkedDuration
	if slices.ContainsFunc(all, motion.Endless) {
		s.Duration = orbitingDuration
	}
	for _, f := range s.Flows {
		s.Duration = max(s.Duration, f.Stop, f.Start+tailDuration)
	}
	for _, e := range s.Events {
		s.Duration = max(s.Duration, e.At+tailDuration)
	}
}

func (w *World) defaultFrom(all []motion.Source) time.Duration {
	switch s := w.Scenario; {
	case len(s.Tracks) == 0:
	case s.Keep > 0:
		from, count := selection.FirstWith(all, s.Keep)
		if count < s.Keep {
			w.notef("%d aircraft are never in the air at once; the window starts at %v, when the most are, %d",
				s.Keep, from, count)
		}
		return from
	case !w.OpenEnded:
		if from, count := selection.FirstWith(all, 2); count >= 2 && from > s.Duration/2 {
			w.notef("the window starts at %v, when two aircraft are first in the air; --from chooses another start", from)
			return from
		}
	}
	return 0
}
