package relay

import (
	"sync"
	"time"

	"github.com/airbed-net/airbed/linkshaper/internal/air"
)

// A delivery is a frame on its way to a device.
type delivery struct {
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

func (f *delivery) recycle() {
	if f.buffer != nil {
		buffers.Put(f.buffer)
	}
}

func (f *delivery) before(g *delivery) bool {
	return f.due < g.due || f.due == g.due && f.order < g.order
}

// A delayLine is a heap with the earliest first. container/heap would allocate for every frame.
type delayLine []delivery

func (h *delayLine) push(f delivery) {
	*h = append(*h, f)
	all := *h
	i := len(all) - 1
	for ; i > 0 && f.before(&all[(i-1)/2]); i = (i - 1) / 2 {
		all[i] = all[(i-1)/2]
	}
	all[i] = f
}

func (h *delayLine) pop() delivery {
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
	all[n] = delivery{}
	*h = all[:n]
	return first
}
