package replay

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/emu/internal/histogram"
	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/result"
)

// stats say how well the clock was kept.
type stats struct {
	mu       sync.Mutex
	lateness histogram.Histogram
	skipped  int
	overdue  int // steps that were in force only after the next was due
	behind   bool
	played   time.Duration // of scenario time, until the clock was last set
	seeks    int
}

// countSteps records how late each step after s.At and up to a time was put in force.
// It tells whether the replay has just fallen behind for the first time, and by how much.
func (st *stats) countSteps(s State, to, step time.Duration, inForce time.Time) (late time.Duration, first bool) {
	st.mu.Lock()
	defer st.mu.Unlock()
	for t := s.At - s.At%step + step; t <= to; t += step {
		st.lateness.Add(inForce.Sub(s.When(t)))
		if t+step <= to {
			st.skipped++
		}
		if inForce.After(s.When(t + step)) {
			st.overdue++
		}
	}
	first = !st.behind && !st.keptUp() && st.overdue >= 3
	st.behind = st.behind || first
	return st.lateness.Max(), first
}

func (st *stats) keptUp() bool { return uint64(st.overdue)*100 <= st.lateness.Count() }

func (st *stats) countSeek() {
	st.mu.Lock()
	defer st.mu.Unlock()
	st.seeks++
}

// publish replaces the state, and counts what was played under the old one.
func (st *stats) publish(state *atomic.Pointer[State], next State) {
	st.mu.Lock()
	defer st.mu.Unlock()
	if old := state.Swap(&next); old.Playing {
		st.played += next.Anchor - old.Anchor
	}
}

// Result gives the figures so far.
func (p *Player) Result() result.Replay {
	st := &p.stats
	st.mu.Lock()
	defer st.mu.Unlock()
	s, now := p.State(), p.Now()
	return result.Replay{
		Steps: int(st.lateness.Count()), Skipped: st.skipped, KeptUp: st.keptUp(),
		LateP99: round.Milliseconds(st.lateness.Percentile(99)), LateMax: round.Milliseconds(st.lateness.Max()),
		Speed: s.Speed, Reached: round.Seconds(now), Duration: round.Seconds(p.config.Duration),
		Played: round.Seconds(st.played + now - s.Anchor), Seeks: st.seeks,
	}
}
