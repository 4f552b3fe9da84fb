package analysis

import (
	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/analysis/internal/series"
)

// A link is one direction between two nodes.
type link struct {
	from, to *node

	// What its sender's modem said.
	tap     *tap // while it is up
	up      spans
	lossy   spans // when it may have lost frames by itself
	breaks  []linkBreak
	rate    uint64
	rated   int64 // capacity has been counted up to this time
	latency int64

	// What its frames showed.
	last      int64 // when the latest left
	sent      uint64
	crossed   crossing // the latest packet that arrived
	gaps      spans    // between two packets that arrived, when others between them did not
	shortGaps spans    // those of the gaps that are too short to be breaks
	flight    int64    // the longest
	queues    [8]queue
	// forwarder is AODV's queue for the omnidirectional channel, which holds a number of packets whatever their size.
	forwarder queue

	frames, bytes, lost uint64
	series              series.Series[linkBucket]
}

// A crossing is a packet's place among those sent on a link, and when it was sent.
type crossing struct {
	number uint64
	at     int64
}

// A linkBreak has, for each priority, when the last packet that got out had joined its queue.
type linkBreak struct {
	at     int64
	served [8]int64
	queued [8]int64 // bytes of the packets that are attributed to it
}

type linkBucket struct {
	bytes, ratedBytes uint64
	capacity          float64 // bits
	rated             int64   // time
}

func (b linkBucket) Plus(o linkBucket) linkBucket {
	return linkBucket{b.bytes + o.bytes, b.ratedBytes + o.ratedBytes, b.capacity + o.capacity, b.rated + o.rated}
}

func (n *node) findLink(to *node) *link {
	for _, l := range n.links {
		if l.to == to {
			return l
		}
	}
	return nil
}

func (n *node) linkTo(to *node) *link {
	l := n.findLink(to)
	if l == nil {
		l = &link{from: n, to: to}
		n.links = append(n.links, l)
	}
	return l
}

// linkOn gives the link that a beam serves, for a frame that names no receiver.
func (n *node) linkOn(t *tap, otherwise *node) *link {
	for _, l := range n.links {
		if l.tap == t {
			return l
		}
	}
	return n.linkTo(otherwise)
}

// reported gives the direction of the link whose modem's DLEP was captured. It prefers this one.
func (l *link) reported() *link {
	if back := l.to.findLink(l.from); len(l.up) == 0 && back != nil {
		return back
	}
	return l
}

func (l *link) carry(axis *series.Axis, frame *capfile.Frame) {
	l.frames, l.bytes, l.last = l.frames+1, l.bytes+uint64(frame.Length), frame.Time
	bucket := l.series.At(axis, frame.Time)
	if bucket.bytes += uint64(frame.Length); l.rate > 0 {
		bucket.ratedBytes += uint64(frame.Length)
	}
}

func (l *link) setRate(axis *series.Axis, t int64, rate uint64) {
	if l.rate > 0 {
		for from, to := range axis.Split(l.rated, t) {
			bucket := l.series.At(axis, from)
			bucket.capacity += float64(l.rate) * float64(to-from) / 1e9
			bucket.rated += to - from
		}
	}
	l.rate, l.rated = rate, t
}

// arrive notes that a packet crossed. A link keeps order, so any sent before it that have not arrived are lost.
func (l *link) arrive(c crossing, t int64) {
	const fewFrames, brief = 3, 50 * millisecond
	if c.number <= l.crossed.number {
		return
	}
	if missing := c.number - l.crossed.number - 1; missing > 0 {
		l.gaps.add(l.crossed.at+1, c.at-1, 0)
		if l.crossed.number > 0 && (missing <= fewFrames || c.at-l.crossed.at < brief) {
			l.shortGaps.add(l.crossed.at+1, c.at-1, 0)
		}
	}
	l.crossed, l.flight = c, max(l.flight, t-c.at)
}

// A queue is one priority of a link. Captures do not show it, but they show how
// many bytes left it between a packet's joining it and leaving.
type queue struct {
	recent []departure // just enough to have nearly filled the buffer
	bytes  int64       // of those
	served int64       // when the latest packet to leave had joined
	full   spans
}

type departure struct{ at, bytes int64 }

// forwarderPackets is how many a forwarder's queue holds.
const forwarderPackets = 64

// depart takes a frame that joined the queue at a time, or at 0 if that is not known.
func (q *queue) depart(frame departure, joined, buffer int64) {
	// The allowance is for the frame itself and one that the shaper has let go early.
	nearlyFull := max(buffer*3/4-2*fullFrame, 1)
	if q.bytes >= nearlyFull && joined != 0 && joined < q.recent[0].at {
		q.full.add(joined, q.recent[0].at, 0)
	}
	q.served = max(q.served, joined)
	q.recent, q.bytes = append(q.recent, frame), q.bytes+frame.bytes
	for q.bytes-q.recent[0].bytes >= nearlyFull || q.recent[0].at < frame.at-packetTimeout {
		q.bytes, q.recent = q.bytes-q.recent[0].bytes, q.recent[1:]
	}
}

const fullFrame, etherHeader = 1600, 14
