// Package clock maps scenario time to real time, and wakes goroutines on time.
package clock

import "time"

// A Clock is scenario time as a straight line over real time. Every deadline
// comes from the line, so lateness never adds up.
type Clock struct {
	Playing bool
	Speed   float64
	at      time.Duration // scenario time at anchor
	anchor  time.Time
}

// Now is the scenario time at a real time.
func (c Clock) Now(now time.Time) time.Duration {
	if !c.Playing {
		return c.at
	}
	return c.at + time.Duration(float64(now.Sub(c.anchor))*c.Speed)
}

// When is the real time at which a playing clock shows t.
func (c Clock) When(t time.Duration) time.Time {
	return c.anchor.Add(time.Duration(float64(t-c.at) / c.Speed))
}

// Set makes the clock show t at a real time.
func (c *Clock) Set(t time.Duration, now time.Time) { c.at, c.anchor = t, now }

// Anchor is the scenario time at which the clock was last set.
func (c Clock) Anchor() time.Duration { return c.at }
