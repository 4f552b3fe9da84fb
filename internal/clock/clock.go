// Package clock is how a testbed's processes tell the time. Each process is given one Clock and hands it on to its
// parts, so that a test can give them a fake.
package clock

import (
	"context"
	"time"

	"golang.org/x/sys/unix"
)

// A Clock tells the time and wakes those who wait for it.
type Clock interface {
	Now() time.Time
	// NewTimer sends the time on the timer's channel once d has passed.
	NewTimer(d time.Duration) Timer
	// AfterFunc calls f, on another goroutine, once d has passed.
	AfterFunc(d time.Duration, f func()) Timer
	// Wall gives the machine's time at which this clock will show t. The kernel knows no other,
	// so a socket's deadline goes through this.
	Wall(t time.Time) time.Time
	// FromWall is the inverse of Wall. A timestamp from the kernel goes through this.
	FromWall(wall time.Time) time.Time
}

// A Timer is a time.Timer of some Clock.
type Timer interface {
	C() <-chan time.Time
	Stop() bool
	Reset(d time.Duration) bool
}

// Real is the machine's clock.
type Real struct{}

func (Real) Now() time.Time                            { return time.Now() }
func (Real) NewTimer(d time.Duration) Timer            { return realTimer{time.NewTimer(d)} }
func (Real) AfterFunc(d time.Duration, f func()) Timer { return realTimer{time.AfterFunc(d, f)} }
func (Real) Wall(t time.Time) time.Time                { return t }
func (Real) FromWall(wall time.Time) time.Time         { return wall }

type realTimer struct{ *time.Timer }

func (t realTimer) C() <-chan time.Time { return t.Timer.C }

// Since is time.Since on a Clock.
func Since(c Clock, t time.Time) time.Duration { return c.Now().Sub(t) }

// Until is time.Until on a Clock.
func Until(c Clock, t time.Time) time.Duration { return t.Sub(c.Now()) }

// After is time.After on a Clock.
func After(c Clock, d time.Duration) <-chan time.Time { return c.NewTimer(d).C() }

// Deadline is the socket deadline that lies d ahead.
func Deadline(c Clock, d time.Duration) time.Time { return c.Wall(c.Now().Add(d)) }

// WallDuration is how much of the machine's time passes during d, for a timeout that the kernel keeps.
func WallDuration(c Clock, d time.Duration) time.Duration {
	now := c.Now()
	return c.Wall(now.Add(d)).Sub(c.Wall(now))
}

// FromWallDuration is the inverse of WallDuration.
func FromWallDuration(c Clock, wall time.Duration) time.Duration {
	now := time.Now()
	return c.FromWall(now.Add(wall)).Sub(c.FromWall(now))
}

// Boot is when the machine started, on c. The time since then keeps rising when a process restarts.
func Boot(c Clock) time.Time {
	var uptime unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &uptime) // every kernel has this clock
	return c.FromWall(time.Now().Add(-time.Duration(uptime.Nano())))
}

// WithTimeout is context.WithTimeout on a Clock.
func WithTimeout(ctx context.Context, c Clock, d time.Duration) (context.Context, context.CancelFunc) {
	return context.WithDeadline(ctx, Deadline(c, d))
}

// Sleep waits for d, or gives ctx's error if that ends first.
func Sleep(ctx context.Context, c Clock, d time.Duration) error {
	timer := c.NewTimer(d)
	defer timer.Stop()
	select {
	case <-ctx.Done():
	case <-timer.C():
	}
	return ctx.Err()
}

type contextKey struct{}

// NewContext carries a clock through an exported function, whose arguments cannot change.
func NewContext(ctx context.Context, c Clock) context.Context {
	return context.WithValue(ctx, contextKey{}, c)
}

// FromContext gives the clock that ctx carries, or the real one.
func FromContext(ctx context.Context) Clock {
	if c, ok := ctx.Value(contextKey{}).(Clock); ok {
		return c
	}
	return Real{}
}
