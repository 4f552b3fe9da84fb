package replay

import (
	"time"

	"github.com/airbed-net/airbed/emu/result"
)

// A State is where a replay stands. Scenario time is a straight line over real time, and every deadline comes from
// that line, so lateness never adds up.
type State struct {
	Playing bool
	Speed   float64
	At      time.Duration // the scenario time of the links in force
	End     time.Duration

	// The line goes through this point, where the clock was last set.
	Anchor     time.Duration
	anchorTime time.Time
}

// Time is the scenario time at a real time.
func (s State) Time(now time.Time) time.Duration {
	if !s.Playing {
		return s.Anchor
	}
	return min(s.Anchor+time.Duration(float64(now.Sub(s.anchorTime))*s.Speed), s.End)
}

// When is the real time at which a playing clock shows t.
func (s State) When(t time.Duration) time.Time {
	return s.anchorTime.Add(time.Duration(float64(t-s.Anchor) / s.Speed))
}

// Phase is result.Playing, result.Paused or result.Ended.
func (s State) Phase() string {
	switch {
	case s.At >= s.End:
		return result.Ended
	case s.Playing:
		return result.Playing
	}
	return result.Paused
}
