package flows

import (
	"context"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
)

// DrainLimit bounds the wait for a slow link's full queue, at the end of a run.
const DrainLimit = 30 * time.Second

// DrainBeams waits for the packets in flight, which are not losses. It is false if some may still be.
// backlog tells how long the frames that are now queued or in the air will take.
func (s *Set) DrainBeams(aircraft int, backlog func() time.Duration) bool {
	// Other traffic may never let the air fall silent. But a packet finishes a hop
	// in each round, so one that has not come after as many as a path is long is lost.
	const poll = 5 * time.Millisecond
	began, silent, left := s.clock.Now(), 0, s.InFlight()
	for round := 0; left > 0 && silent < 3 && round < min(aircraft, 64)+3; round++ {
		wait := backlog()
		if silent++; wait > 0 {
			silent = 0
		}
		for until := s.clock.Now().Add(wait + 2*poll); left > 0 && s.clock.Now().Before(until); left = s.InFlight() {
			if clock.Since(s.clock, began) > DrainLimit {
				return false
			}
			_ = clock.Sleep(context.Background(), s.clock, poll)
		}
	}
	return true
}

// DrainOmni is DrainBeams for packets that the air knows nothing of: in a forwarder's queue, or waiting for a route or
// to be sent again. It waits for as long as they keep arriving, at the channel's rate in bits a second.
func (s *Set) DrainOmni(rate uint64) bool {
	quiet := 2*time.Second + time.Duration(64*1500*8*float64(time.Second)/float64(rate))
	began, moved := s.clock.Now(), s.clock.Now()
	for left := s.InFlight(); left > 0 && clock.Since(s.clock, moved) < quiet; {
		if clock.Since(s.clock, began) > DrainLimit {
			return false
		}
		if now := s.InFlight(); now != left {
			left, moved = now, s.clock.Now()
		}
		_ = clock.Sleep(context.Background(), s.clock, 10*time.Millisecond)
	}
	return true
}
