// Package clocktest has a clock that moves only when a test moves it.
package clocktest

import (
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
)

// A Fake is a clock.Clock. The zero value is ready to use.
type Fake struct {
	mu      sync.Mutex
	elapsed time.Duration
	timers  []*timer // that have not fired
}

type timer struct {
	clock *Fake
	due   time.Duration
	c     chan time.Time
	f     func()
}

var start = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

func (f *Fake) Now() time.Time {
	f.mu.Lock()
	defer f.mu.Unlock()
	return start.Add(f.elapsed)
}

func (f *Fake) Wall(t time.Time) time.Time { return time.Now().Add(t.Sub(f.Now())) }

func (f *Fake) FromWall(wall time.Time) time.Time { return f.Now().Add(time.Until(wall)) }

func (f *Fake) NewTimer(d time.Duration) clock.Timer { return f.AfterFunc(d, nil) }

func (f *Fake) AfterFunc(d time.Duration, call func()) clock.Timer {
	t := &timer{clock: f, c: make(chan time.Time, 1), f: call}
	t.Reset(d)
	return t
}

// Advance moves the clock and fires the timers that are due.
func (f *Fake) Advance(d time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.elapsed += d
	f.timers = slices.DeleteFunc(f.timers, func(t *timer) bool {
		switch {
		case t.due > f.elapsed:
			return false
		case t.f != nil:
			go t.f()
		default:
			t.c <- start.Add(f.elapsed)
		}
		return true
	})
}

// Waiting counts the timers that have not fired.
func (f *Fake) Waiting() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.timers)
}

func (t *timer) C() <-chan time.Time { return t.c }

func (t *timer) Stop() bool {
	t.clock.mu.Lock()
	defer t.clock.mu.Unlock()
	return t.stop()
}

func (t *timer) stop() (wasSet bool) {
	if i := slices.Index(t.clock.timers, t); i >= 0 {
		t.clock.timers, wasSet = slices.Delete(t.clock.timers, i, i+1), true
	}
	select {
	case <-t.c: // as with a time.Timer, no stale value is left
		return true
	default:
		return wasSet
	}
}

func (t *timer) Reset(d time.Duration) bool {
	f := t.clock
	f.mu.Lock()
	wasSet := t.stop()
	t.due, f.timers = f.elapsed+d, append(f.timers, t)
	f.mu.Unlock()
	f.Advance(0)
	return wasSet
}
