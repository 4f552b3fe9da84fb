package relay

import (
	"math"
	"math/bits"
	"time"
)

// A Histogram counts durations in buckets that are each a sixteenth of an octave wide.
type Histogram struct {
	counts [64 << bucketBits]uint64
	total  uint64
	max    time.Duration
}

const bucketBits = 4

func (h *Histogram) add(d time.Duration) {
	d = max(d, 0)
	shift := max(bits.Len64(uint64(d))-bucketBits-1, 0)
	h.counts[shift<<bucketBits+int(d>>shift)]++
	h.total++
	h.max = max(h.max, d)
}

// Quantile is a duration that the share q of those counted did not exceed, at most 7% too long.
func (h *Histogram) Quantile(q float64) time.Duration {
	left := int64(math.Ceil(q * float64(h.total)))
	for bucket, count := range h.counts {
		if left -= int64(count); left <= 0 {
			shift := max(bucket>>bucketBits-1, 0)
			return min(time.Duration(bucket-shift<<bucketBits+1)<<shift-1, h.max)
		}
	}
	return h.max
}
