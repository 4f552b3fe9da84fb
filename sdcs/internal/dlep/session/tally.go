package session

import (
	"sync"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A Tally tells the emulator how many beams have a session.
type Tally struct {
	mu       sync.Mutex
	reporter *onboard.Reporter
	sessions int
}

// NewTally reports that there are none yet.
func NewTally(reporter *onboard.Reporter) *Tally {
	t := &Tally{reporter: reporter}
	t.Add(0)
	return t
}

// Add changes the count and reports it.
func (t *Tally) Add(change int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.sessions += change
	t.reporter.Status(onboard.Status{Sessions: t.sessions})
}
