package supervise

import (
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
)

// A Group is a WaitGroup that may be joined at any time, and refuses to be joined once Wait has begun.
type Group struct {
	mu      sync.Mutex
	closed  bool
	running sync.WaitGroup
}

// Join tells whether the caller is in the group, and so must Leave.
func (g *Group) Join() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.closed {
		g.running.Add(1)
	}
	return !g.closed
}

// Leave undoes Join.
func (g *Group) Leave() { g.running.Done() }

// Wait returns when all have left, or after the limit.
func (g *Group) Wait(c clock.Clock, limit time.Duration) {
	g.mu.Lock()
	g.closed = true
	g.mu.Unlock()
	done := make(chan struct{})
	go func() { g.running.Wait(); close(done) }()
	select {
	case <-done:
	case <-clock.After(c, limit):
	}
}
