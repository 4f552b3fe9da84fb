// Package clocktest has a clock that moves only when a test moves it.
package clocktest

import (
	"slices"
	"sync"
	"time"
)

// A Fake is a clock.Clock. The zero value is ready to use.
type Fake struct {
	mu      sync.Mutex
	elapsed time.Duration
	timers  []timer
}

type timer struct {
	due time.Duration
	c   chan time.Time
}

var start = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

func (f *Fake) Now() time.Time {
	f.mu.Lock()
	defer f.mu.Unlock()
	return start.Add(f.elapsed)
}

func (f *Fake) After(d time.Duration) <-chan time.Time {
	c := make(chan time.Time, 1)
	f.mu.Lock()
	f.timers = append(f.timers, timer{f.elapsed + d, c})
	f.mu.Unlock()
	f.Advance(0)
	return c
}

// Advance moves the clock and fires the timers that are due.
func (f *Fake) Advance(d time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.elapsed += d
	f.timers = slices.DeleteFunc(f.timers, func(t timer) bool {
		if t.due <= f.elapsed {
			t.c <- start.Add(f.elapsed)
		}
		return t.due <= f.elapsed
	})
}

// Waiting counts the timers that have not fired.
func (f *Fake) Waiting() int {
	f.mu.Lock()
	defer f.mu.Unlock()
	return len(f.timers)
}
