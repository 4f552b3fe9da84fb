package analysis

import (
	"math"

	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
)

// sourceQueue is what a flow's packets showed of their first queue, which is before any frame.
type sourceQueue struct {
	queued   uint64 // packets that were seen to come to it
	unqueued uint64 // packets that were first seen later
	served   int64  // when the latest packet to leave it had come
	// early has when the latest of the unqueued left their source, by key. Two processors can
	// record a packet's enqueue and its transmission in the other order.
	early map[uint64]int64
	// refused says that its source had no route while it sent nothing. Its kernel then refuses packets before any queue.
	refused    bool
	lastQueued int64
	// idsVary says that its packets have different IP identifiers, so that two with the same are one until they wrap.
	idsVary bool
	lastID  uint32
}

// takeQueued takes the record of a packet entering the first queue of an aircraft.
func (a *analyzer) takeQueued(t *tap, frame *capfile.Frame) {
	s := &observation{Frame: frame, header: a.parser.Parse(dissect.LinkRaw, frame.Data), tap: t, queued: true}
	if s.header.Cut || controlProtocol(s.header) != "" {
		return
	}
	f, here := a.flowOf(s), t.node
	if f == nil || f.source != nil && f.source != here {
		return
	}
	key := f.keyOf(s.header)
	if left, ok := f.early[key]; ok && s.Time-left < second {
		delete(f.early, key)
		f.queued, f.unqueued = f.queued+1, f.unqueued-1
		return
	}
	for p, next := a.byPacket[key], (*packet)(nil); p != nil; p = next {
		switch next = p.sameKey; {
		case p.state == onBoard && p.at == here && !p.waiting && s.Time-p.seen < second/4:
			return // it is passing through
		case p.waiting && f.idsVary && f.latest.order-p.order < math.MaxInt16:
			return // it was taken off its beam, as an update's queued rule does, and is put back
		case p.waiting && p.seen < f.served, !p.waiting && s.Time-p.seen > second/4 && s.header.ID != 0:
			// The IP identifier has wrapped, and the packet that had it before is long gone.
			a.unlist(p)
			p.ambiguous = false
		}
	}
	p := a.retriedPing(f, s)
	if p != nil {
		a.unlist(p)
		a.list(p, key)
		p.sent, p.seen, p.hops = s.Time, s.Time, nil
		a.noteEcho(p, s)
	} else {
		p = a.begin(f, key, s)
	}
	p.state, p.queued, p.waiting = onBoard, true, true
	a.notePause(f, s.Time)
	f.idsVary, f.lastID = f.idsVary || f.lastQueued != 0 && f.lastID != s.header.ID, s.header.ID
	f.lastQueued, f.overOmni = s.Time, f.overOmni || t.omni
	if a.tracer != nil {
		a.noteHop(p, s)
	}
}

// retriedPing gives the request that this one repeats, or nil. When ping hears that
// the queue was full it sends the same request again, and counts the two as one.
func (a *analyzer) retriedPing(f *flow, s *observation) *packet {
	p := f.latest.of(f)
	if f.key.echo != echoRequest || s.header.Offset != 0 || p == nil || !p.waiting || p.number < 0 {
		return nil
	}
	if uint16(p.number) != uint16(s.header.Seq) {
		return nil
	}
	return p
}

// noteFirstSeen counts a new packet by whether its first queue was seen.
func (f *flow) noteFirstSeen(key uint64, s *observation) {
	const mostEarly = 1 << 10
	if s.queued {
		f.queued++
		return
	}
	if f.unqueued++; s.dir == capfile.Outbound && !f.scenario {
		if f.early == nil || len(f.early) >= mostEarly {
			f.early = map[uint64]int64{}
		}
		f.early[key] = s.Time
	}
}

// notePause looks at why a flow has sent nothing up to a time. Most senders try again within a second.
func (a *analyzer) notePause(f *flow, until int64) {
	if f.refused || f.lastQueued == 0 || f.from == nil || f.to == nil || f.overOmni {
		return
	}
	for _, after := range []int64{second / 20, second / 4, second * 11 / 10} {
		if t := f.lastQueued + after; t < until && a.partitioned(f.from, f.to, t) {
			f.refused = true
		}
	}
}

// mayBeUnderWay tells whether it is too soon to classify a packet that was seen to come to its first queue.
// A flood fills the table with those that the queue dropped, and must not push out the few that it took.
func (a *analyzer) mayBeUnderWay(p *packet) bool {
	switch {
	case !p.queued:
		return false
	case a.now-p.seen < second/4:
		return true
	case p.state == inFlight:
		return !a.lostInFlight(p)
	}
	return !a.droppedOnBoard(p)
}
