package caor

import (
	"maps"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/manet"
)

const (
	maxHops     = 64
	maxBody     = 1300
	hopAttempts = 7
	detourAfter = 2 // attempts
	outboxLimit = 1024
)

// A controlQueue forwards control messages, each hop acknowledged (section 2.3).
type controlQueue struct {
	number  uint16
	outbox  []*queuedControl
	hopAcks []hopID
	taken   map[hopID]time.Duration // until when a repeat is known as one
	sweepAt time.Duration
}

type queuedControl struct {
	control
	routed   bool // its next hop is fixed
	detoured bool
	attempts int
	at       time.Duration // of its next attempt; Never while it is on the air
}

// sendControl starts a message, along a route that ends with its addressee, or else by the aircraft's own tables.
func (e *engine) sendControl(now time.Duration, to int, route []int, body []byte) {
	inside, err := parseRecords(body, len(e.Names), true)
	if err == nil && len(body) <= maxBody && len(route) <= maxHops {
		e.forwardControl(now, control{hopsLeft: maxHops, origin: e.Index, to: to, route: route, body: body, inside: inside})
	}
}

func (e *engine) forwardControl(now time.Duration, c control) {
	switch {
	case c.to == e.Index:
		for _, ack := range c.inside.batchAcks {
			e.receiveBatchAck(now, ack)
		}
		e.receive(now, c)
	case c.hopsLeft == 0 || len(e.outbox) >= outboxLimit:
		e.Count["control_lost"]++
	default:
		e.number++
		p := &queuedControl{control: c, routed: len(c.route) > 0, at: now}
		if p.number, p.hopsLeft = e.number, c.hopsLeft-1; p.routed {
			p.next, p.route = c.route[0], c.route[1:]
		}
		e.outbox = append(e.outbox, p)
	}
}

func (e *engine) fillControls(now time.Duration, b *builder) {
	e.outbox = slices.DeleteFunc(e.outbox, func(p *queuedControl) (givenUp bool) {
		if now < p.at {
			return false
		}
		switch acks := p.inside.batchAcks; {
		case p.routed:
		case len(acks) > 0:
			p.next = e.ackHop(now, acks[0].flow)
		default:
			p.next = e.toward(p.to)
		}
		if p.attempts == detourAfter && !p.detoured {
			e.detour(p)
		}
		if p.next == nobody || p.attempts == hopAttempts {
			e.Count["control_lost"]++
			return true
		}
		if b.add(p.record()) {
			p.attempts, p.at = p.attempts+1, manet.Never
			e.countControl(p.control)
		}
		return false
	})
}

// detour tries a silent next hop through the neighbour that best hears both, since probes take seconds to show a break.
func (e *engine) detour(p *queuedControl) {
	const detourCost = maxHops / 4 // ends the search for an aircraft that is gone
	via, best := nobody, mutualQuality
	for _, to := range sortedKeys(e.neighbours) {
		if q := e.quality(to) * qualityOf(e.neighbours[to].links, p.next); q > best {
			via, best = to, q
		}
	}
	if p.detoured = true; via != nobody && p.hopsLeft > 2*detourCost && len(p.route) < maxHops {
		p.next, p.route, p.routed, p.hopsLeft = via, append([]int{p.next}, p.route...), true, p.hopsLeft-detourCost
	}
}

func (e *engine) countControl(c control) {
	if len(c.inside.batchAcks) > 0 {
		e.Count["ack_messages"]++
	} else {
		e.Count["routing_messages"]++
	}
}

// ackHop falls back on the way that the flow came, so that a late entry does not cost a batch.
func (e *engine) ackHop(now time.Duration, f flow) int {
	if next := e.ackNext(now, f); e.neighbours[next] != nil {
		return next
	}
	if l := e.flowStats[f]; l != nil {
		return l.cameFrom
	}
	return nobody
}

// awaitHopAcks starts the timers once the frame has left, however long it waited for the channel.
func (e *engine) awaitHopAcks(now time.Duration) {
	for _, p := range e.outbox {
		if p.at == manet.Never {
			p.at = now + time.Duration(1+p.attempts)*e.turn(now)
			e.wake(p.at)
		}
	}
}

func (e *engine) receiveControls(now time.Duration, from int, r *records) {
	for _, ack := range r.hopAcks {
		if ack.sender == e.Index {
			e.outbox = slices.DeleteFunc(e.outbox, func(p *queuedControl) bool { return p.number == ack.number })
		}
	}
	for _, c := range r.controls {
		if c.next != e.Index {
			continue
		}
		id := hopID{from, c.number}
		e.hopAcks = append(e.hopAcks, id)
		if e.countControl(c); now >= e.taken[id] {
			e.taken[id] = now + 2*hopAttempts*hopAttempts*e.turn(now)
			e.forwardControl(now, c)
		}
	}
}

func (e *engine) tickControlQueue(now time.Duration) {
	for _, p := range e.outbox {
		e.reached(now, p.at)
	}
	if now >= e.sweepAt {
		e.sweepAt = now + time.Second
		maps.DeleteFunc(e.taken, func(_ hopID, until time.Duration) bool { return now >= until })
	}
}
