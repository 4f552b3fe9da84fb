package caor

import (
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/manet"
)

// Data is acknowledged end to end, a batch at a time, and the source repeats what is missing.
const (
	batchSize   = 16
	window      = 4 * batchSize
	maxAttempts = 4
	maxFlows    = 200 // from one aircraft

	ackDelay  = 300 * time.Millisecond // for a batch that is not full
	routeWait = 10 * time.Second       // for candidates, before the sender is told that there is no route
	flowIdle  = 10 * time.Second
	sinkIdle  = 2 * time.Minute
)

// A source is the sending end of a flow.
type source struct {
	flow
	seq     uint32
	backlog [][]byte
	unacked []*inFlight

	used, progressed time.Duration
	askAt            time.Duration // the router may be told again that the flow has stalled
	rtt, variation   time.Duration
}

type inFlight struct {
	*held
	attempt  uint8
	sent     time.Duration
	deadline time.Duration // Never while it is queued
}

func (e *engine) Send(now time.Duration, to int, packet []byte) {
	s := e.sources[to]
	if s == nil && len(e.sources) >= maxFlows {
		e.Unreachable(packet)
		return
	}
	if s == nil {
		// Numbers must not repeat those that an earlier flow left in pools and at the sink.
		first := (e.Random.Uint32() + uint32(now)) &^ (batchSize - 1)
		s = &source{flow: flow{e.Index, to}, seq: first, progressed: now, askAt: now + e.askInterval(now)}
		e.sources[to] = s
		e.renewReport(now, appendRecord(nil, recordRequest, appendAircraft(nil, to)))
		e.wake(s.askAt)
	}
	if len(s.backlog)+len(s.unacked) == 0 {
		s.progressed = now
	}
	if s.used = now; len(s.backlog)+len(e.queue) >= manet.QueueLimit {
		e.Count["dropped_queue_full"]++
		return
	}
	s.backlog = append(s.backlog, packet)
	e.admit(now, s)
}

func (e *engine) askInterval(now time.Duration) time.Duration { return time.Second + 16*e.turn(now) }

func (e *engine) admit(now time.Duration, s *source) {
	for len(s.backlog) > 0 && len(s.unacked) < window && len(e.queue) < manet.QueueLimit {
		if candidates, _ := e.candidates(now, s.flow); len(candidates) == 0 {
			return
		}
		h := e.keep(now, packetKey{s.flow, s.seq}, s.backlog[0])
		s.seq, s.backlog, h.taken = s.seq+1, s.backlog[1:], 0xff
		s.unacked = append(s.unacked, &inFlight{held: h, deadline: manet.Never})
		e.queue = append(e.queue, &task{held: h})
	}
}

func (e *engine) timeout(s *source) time.Duration {
	if s.rtt == 0 {
		return time.Second + ackDelay + 32*e.FrameTime()
	}
	return s.rtt + 4*s.variation + ackDelay + 8*e.FrameTime()
}

// departed starts the timer of a packet of this aircraft's own.
func (e *engine) departed(now time.Duration, t *task) {
	s := e.sources[t.dst]
	if t.src != e.Index || s == nil {
		return
	}
	for _, p := range s.unacked {
		if p.held == t.held {
			p.sent, p.deadline = now, now+e.timeout(s)<<p.attempt
			e.wake(p.deadline)
		}
	}
}

func (e *engine) receiveBatchAck(now time.Duration, ack batchAck) {
	s := e.sources[ack.dst]
	if ack.src != e.Index || s == nil {
		return
	}
	var newest time.Duration // of the packets that were sent once, so that it is known which sending arrived
	s.unacked = slices.DeleteFunc(s.unacked, func(p *inFlight) bool {
		if !slices.ContainsFunc(ack.batches, func(b batch) bool { return b.received>>(p.seq-b.first)&1 != 0 }) {
			return false
		}
		if s.progressed = now; p.attempt == 0 {
			newest = max(newest, p.sent)
		}
		e.queue = slices.DeleteFunc(e.queue, func(t *task) bool { return t.held == p.held })
		return true
	})
	if sample := now - newest; newest > 0 && s.rtt == 0 {
		s.rtt, s.variation = sample, sample/2
	} else if newest > 0 {
		s.rtt, s.variation = s.rtt+(sample-s.rtt)/8, s.variation+((sample-s.rtt).Abs()-s.variation)/4
	}
	for _, p := range s.unacked {
		if p.deadline != manet.Never && p.sent < newest { // overtaken, so probably lost
			p.deadline = min(p.deadline, now+s.rtt/4)
			e.wake(p.deadline)
		}
	}
	e.admit(now, s)
}

func (e *engine) tickSource(now time.Duration, s *source) {
	var again []*task
	s.unacked = slices.DeleteFunc(s.unacked, func(p *inFlight) (givenUp bool) {
		if !e.reached(now, p.deadline) {
			return false
		}
		if p.attempt++; p.attempt == maxAttempts {
			e.Count["dropped_unacknowledged"]++
			return true
		}
		e.Count["retransmissions"]++
		p.deadline, again = manet.Never, append(again, &task{held: p.held, attempt: p.attempt})
		return false
	})
	e.queue = slices.Insert(e.queue, 0, again...)
	e.admit(now, s)

	if len(s.backlog)+len(s.unacked) == 0 {
		if now-s.used >= flowIdle {
			delete(e.sources, s.dst)
			e.closed(now, s.flow)
			e.renewReport(now, appendRecord(nil, recordExit, appendAircraft(nil, s.dst)))
		}
		return
	}
	candidates, _ := e.candidates(now, s.flow)
	if (len(candidates) == 0 || now-s.progressed > 2*e.timeout(s)) && e.reached(now, s.askAt) {
		s.askAt = now + e.askInterval(now)
		e.stalled(now, s.flow)
	}
	if len(candidates) == 0 && now-s.progressed > routeWait+2*e.askInterval(now) {
		for _, packet := range s.backlog {
			e.Unreachable(packet)
		}
		s.backlog = nil
	}
}
