package analysis

import (
	"slices"

	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
)

// Statistics notes how long a capture ran, and when it missed frames.
func (f *captureSet) Statistics(s capfile.Statistics) {
	if f.merger != nil {
		f.merger.keep(s)
	}
	t := f.taps[s.Interface.Index]
	grew := s.Missed > t.missed
	t.node.stopped = t.node.stopped || s.Stopped
	if t.missed = max(t.missed, s.Missed); t.node.aircraft < 0 {
		return
	}
	t.node.last, t.node.ended = max(t.node.last, s.Time), t.node.ended || s.Ended
	if !grew {
		return
	}
	// The recorder looks at its counter five times a second, and writes the same note to
	// every file. So the frames were missed after its last look before the latest frame in any.
	from := min(s.After, s.Time) - 300*millisecond
	at, found := slices.BinarySearchFunc(f.misses, s.Time, spanEnding)
	if !found {
		f.misses = slices.Insert(f.misses, at, span{from, s.Time})
	}
	f.misses[at].from = max(f.misses[at].from, from)
}

// missed is how many frames the captures say they dropped. Each of a run's files has the count for all.
func (f *captureSet) missed() (total uint64) {
	var ours uint64
	for _, t := range f.taps {
		if t.node.aircraft >= 0 {
			ours = max(ours, t.missed)
		} else {
			total += t.missed
		}
	}
	return total + ours
}

// missedBetween tells whether the captures say that they dropped frames between two times.
func (f *captureSet) missedBetween(from, to int64) bool {
	return slices.ContainsFunc(f.misses, func(s span) bool { return s.from <= to && s.to >= from })
}

// mayHaveMissed tells whether any frame between two times may be missing from the captures.
func (a *analyzer) mayHaveMissed(from, to int64) bool {
	at, _ := slices.BinarySearchFunc(a.misses, from, spanEnding)
	for _, miss := range a.misses[at:] {
		// The start of one that is still to end is not yet known.
		if miss.to > a.now || miss.to > to+packetTimeout {
			break
		}
		if miss.from <= to {
			return true
		}
	}
	return a.unreadable.overlaps(from, to)
}

// capturedUntil is how long a node's capture ran on from a time, with all its frames. It is 0 if it did not.
func (a *analyzer) capturedUntil(n *node, from int64) int64 {
	if !n.captured || n.aircraft < 0 || n.header.Partial || n.header.Live && (n.first == 0 || from < n.first) {
		return 0
	}
	if !n.ended && n.hasMoreFrames() {
		return a.now
	}
	return min(n.last, a.now)
}
