// Package histogram gives percentiles of durations in bounded memory.
package histogram

import (
	"maps"
	"math"
	"math/bits"
	"slices"
	"time"
)

// Each value keeps its leading bits, so a percentile is right to 0.05%.
const keptBits = 11

// A Histogram counts durations. The zero value is empty.
type Histogram struct {
	counts   map[time.Duration]uint64
	total    uint64
	sum      float64
	min, max time.Duration
}

// Add counts d, and a negative one as 0.
func (h *Histogram) Add(d time.Duration) {
	d = max(d, 0)
	if h.counts == nil {
		h.counts, h.min = map[time.Duration]uint64{}, d
	}
	width := time.Duration(1) << max(bits.Len64(uint64(d))-keptBits, 0)
	h.counts[d&^(width-1)+width/2]++
	h.total++
	h.sum += float64(d)
	h.min, h.max = min(h.min, d), max(h.max, d)
}

// Count is how many durations were added.
func (h *Histogram) Count() uint64 { return h.total }

// Max is the longest duration.
func (h *Histogram) Max() time.Duration { return h.max }

// Mean is the average duration.
func (h *Histogram) Mean() time.Duration { return time.Duration(h.sum / float64(max(h.total, 1))) }

// Percentile is the least duration that p percent of all do not exceed, or 0 if there are none.
func (h *Histogram) Percentile(p float64) time.Duration {
	rank := uint64(math.Ceil(p * float64(h.total) / 100))
	var seen uint64
	for _, value := range slices.Sorted(maps.Keys(h.counts)) {
		if seen += h.counts[value]; seen >= rank {
			return min(max(value, h.min), h.max)
		}
	}
	return 0
}
