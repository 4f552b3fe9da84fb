package relay

import (
	"math"
	"math/bits"
	"sync"
	"time"

	"github.com/airbed-net/airbed/linkshaper/internal/air"
)

// A flight is a frame on its way to a device.
type flight struct {
	due     time.Duration
	order   uint64 // among frames that are due together
	to      int
	frame   []byte
	buffer  *buffer // nil when receivers share the frame
	path    *path   // nil on the omnidirectional channel
	refused bool
	receipt bool // from a radio to its own aircraft, so not carried
}

const vlanTag = 4

type buffer [air.MaxFrame + vlanTag]byte

var buffers = sync.Pool{New: func() any { return new(buffer) }}

func (f *flight) recycle() {
	if f.buffer != nil {
		buffers.Put(f.buffer)
	}
}

func (f *flight) before(g *flight) bool { return f.due < g.due || f.due == g.due && f.order < g.order }

// flights is a heap with the earliest first. container/heap would allocate for every frame.
type flights []flight

func (h *flights) push(f flight) {
	*h = append(*h, f)
	all := *h
	i := len(all) - 1
	for ; i > 0 && f.before(&all[(i-1)/2]); i = (i - 1) / 2 {
		all[i] = all[(i-1)/2]
	}
	all[i] = f
}

func (h *flights) pop() flight {
	all := *h
	n := len(all) - 1
	first, last := all[0], all[n]
	i := 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && all[child+1].before(&all[child]) {
			child++
		}
		if !all[child].before(&last) {
			break
		}
		all[i] = all[child]
	}
	all[i] = last
	all[n] = flight{}
	*h = all[:n]
	return first
}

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
