package session

import (
	"sync"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A Counter tells the emulator how many beams have a session.
type Counter struct {
	mu       sync.Mutex
	reporter *onboard.Reporter
	sessions int
}

// NewCounter reports that there are none yet.
func NewCounter(reporter *onboard.Reporter) *Counter {
	t := &Counter{reporter: reporter}
	t.Add(0)
	return t
}

// Add changes the count and reports it.
func (t *Counter) Add(change int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sessions += change
	t.reporter.Status(onboard.Status{Sessions: t.sessions})
}
