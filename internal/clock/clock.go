// Package clock is how airbed's processes tell the time. Each is given one Clock, so that a test can
// hand it a fake.
package clock

import "time"

// A Clock tells the time and wakes those who wait for it.
type Clock interface {
	Now() time.Time
	// After sends the time once d has passed.
	After(d time.Duration) <-chan time.Time
}

// Real is the machine's clock.
type Real struct{}

func (Real) Now() time.Time                         { return time.Now() }
func (Real) After(d time.Duration) <-chan time.Time { return time.After(d) }
