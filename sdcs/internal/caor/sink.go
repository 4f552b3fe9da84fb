package caor

import (
	"maps"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/manet"
)

// A sink is the receiving end of a flow.
type sink struct {
	flow
	batches map[uint32]*arrivals // by first number
	latest  uint32
	dirty   []uint32
	ackAt   time.Duration
	gap     bool // ackAt leaves time for a packet that is only late
}

type arrivals struct {
	received uint16
	at       time.Duration
}

// arrive delivers a packet at once, in whatever order, and only once.
func (e *engine) arrive(now time.Duration, h *held) {
	s := e.sinks[h.src]
	if s == nil {
		s = &sink{flow: h.flow, batches: map[uint32]*arrivals{}, latest: h.seq&^(batchSize-1) - 1, ackAt: manet.Never}
		e.sinks[h.src] = s
	}
	first, bit := h.seq&^(batchSize-1), uint16(1)<<(h.seq%batchSize)
	if s.batches[first] == nil {
		const remembered = 4096
		if len(s.batches) >= remembered {
			maps.DeleteFunc(s.batches, func(other uint32, _ *arrivals) bool { return first-other > remembered/2*batchSize })
		}
		s.batches[first] = new(arrivals)
	}
	b := s.batches[first]
	if b.received&bit == 0 {
		e.Count["packets_delivered"]++
		e.Deliver(h.packet)
	} else {
		e.Count["duplicates_at_destination"]++
	}
	b.received, b.at = b.received|bit, now
	// The batch before is acknowledged again. Otherwise it would seem lost if this acknowledgement overtook its own.
	for _, n := range []uint32{first - batchSize, first} {
		if s.batches[n] != nil && !slices.Contains(s.dirty, n) {
			s.dirty = append(s.dirty, n)
		}
	}
	switch step := h.seq - s.latest; {
	case -step < 2*window || b.received == 1<<batchSize-1 && !s.gap || len(s.dirty) > window: // a hole or a batch is filled
		s.ackAt = now
	case step > 1 && !s.gap:
		s.ackAt, s.gap = now+2*e.turn(now), true
	case !s.gap:
		s.ackAt = min(s.ackAt, now+ackDelay)
	}
	if s.latest-h.seq >= 2*window {
		s.latest = h.seq
	}
	e.wake(s.ackAt)
}

func (e *engine) tickSink(now time.Duration, s *sink) {
	if e.reached(now, s.ackAt) {
		ack := batchAck{flow: s.flow}
		for _, first := range s.dirty {
			if b := s.batches[first]; b != nil {
				ack.batches = append(ack.batches, batch{first, b.received})
			}
		}
		s.dirty, s.ackAt, s.gap = nil, manet.Never, false
		e.sendControl(now, s.src, nil, ack.record())
	}
	if b := s.batches[s.latest&^(batchSize-1)]; b == nil || now-b.at > sinkIdle+e.poolTime() {
		delete(e.sinks, s.src)
	}
}
