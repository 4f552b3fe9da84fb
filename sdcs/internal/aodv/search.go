package aodv

import (
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/manet"
)

// A search is a route discovery (6.3, 6.4) or a local repair (6.12).
type search struct {
	ttl      int // of the next request
	floods   int // requests sent over the whole network
	asked    bool
	deadline time.Duration
	oldHops  int // of the route under repair, and 0 for a discovery
	waiting  []packet
}

type requestKey struct {
	originator int
	id         uint32
}

func (e *engine) discover(now time.Duration, to int) *search {
	s := &search{ttl: ttlStart}
	if r := e.routes[to]; r != nil && r.hops > 0 {
		s.ttl = r.hops + ttlIncrement
	}
	e.Count["discoveries"]++
	return e.beginSearch(now, to, s)
}

func (e *engine) repair(now time.Duration, p packet) *search {
	r, behind := e.routes[p.to], 0
	if source, ok := e.Locate(p.Src()); ok && e.routes[source] != nil {
		behind = e.routes[source].hops
	}
	r.repairableUntil = 0
	e.Count["local_repairs"]++
	return e.beginSearch(now, p.to, &search{ttl: max(r.hops, behind/2) + localAddTTL, oldHops: r.hops})
}

func (e *engine) beginSearch(now time.Duration, to int, s *search) *search {
	e.searches[to], s.deadline = s, e.quietUntil
	e.continueSearch(now, to)
	return s
}

// continueSearch sends a search's next request when it is due, or ends it.
func (e *engine) continueSearch(now time.Duration, to int) {
	s := e.searches[to]
	if now < s.deadline {
		e.wake(s.deadline)
		return
	}
	if s.oldHops > 0 && s.asked || s.floods > requestRetries {
		e.abandonSearch(now, to)
		return
	}
	if at, ok := e.requests.take(now); !ok {
		e.wake(at)
		return
	}
	wait := 2 * e.nodeTraversal * time.Duration(s.ttl+timeoutBuffer)
	if s.oldHops == 0 && s.ttl > ttlThreshold {
		s.ttl, wait = netDiameter, e.netTraversal()<<s.floods
		s.floods++
	}
	e.seq++
	e.requestID++
	m := request{
		gratuitous: true, unknownSequence: true, id: e.requestID,
		destination: to, originator: e.Index, originatorSeq: e.seq,
	}
	if r := e.routes[to]; r != nil && r.seqKnown {
		m.unknownSequence, m.destinationSeq = false, r.seq
	}
	e.enqueue(now, manet.Broadcast, s.ttl, m)
	s.asked, s.ttl, s.deadline = true, s.ttl+ttlIncrement, now+wait
	e.wake(s.deadline)
}

func (e *engine) abandonSearch(now time.Duration, to int) {
	s := e.searches[to]
	delete(e.searches, to)
	for _, p := range s.waiting {
		switch {
		case p.previous != e.Index:
			e.Count["dropped_no_route"]++
			e.entry(to).addPrecursor(p.previous)
		case s.oldHops > 0: // a failed repair of this aircraft's own packet falls back on a route discovery
			e.route(now, p)
		default:
			e.Unreachable(p.Packet)
		}
	}
	if e.routes[to] != nil {
		e.sendError(now, []int{to}, false)
	}
}

// routeFound ends any search for a destination that now has a route.
func (e *engine) routeFound(now time.Duration, to int) {
	s, r := e.searches[to], e.routes[to]
	if s == nil || !r.active(now) {
		return
	}
	delete(e.searches, to)
	if s.oldHops > 0 && r.hops > s.oldHops {
		e.sendError(now, []int{to}, true)
	}
	e.data = append(s.waiting, e.data...)
}

// receiveRequest is 6.5 and 6.6.
func (e *engine) receiveRequest(now time.Duration, from int, m request, ttl int) {
	if now < e.blacklist[from] {
		return
	}
	e.addNeighbourRoute(now, from)
	key := requestKey{m.originator, m.id}
	if m.hops++; m.originator == e.Index || now < e.seen[key] || m.hops > netDiameter {
		return
	}
	e.seen[key] = now + 2*e.netTraversal()
	e.learn(now, m.originator, from, m.hops, m.originatorSeq, 2*e.netTraversal()-time.Duration(2*m.hops)*e.nodeTraversal)
	back, on := e.routes[m.originator], e.routes[m.destination]
	if m.destination == e.Index && !m.unknownSequence && newer(m.destinationSeq, e.seq) {
		e.seq = m.destinationSeq
	}
	fresh := on != nil && on.seqKnown && (m.unknownSequence || !newer(m.destinationSeq, on.seq))
	switch {
	case now < e.quietUntil || !back.active(now):
	case m.destination == e.Index:
		e.enqueue(now, back.next, 1, reply{
			destination: e.Index, destinationSeq: e.seq, originator: m.originator, lifetime: myRouteTimeout,
		})
	case fresh && on.active(now) && !m.destinationOnly && on.next != from:
		on.addPrecursor(back.next)
		back.addPrecursor(on.next)
		e.enqueue(now, back.next, 1, reply{
			hops: on.hops, destination: m.destination, destinationSeq: on.seq,
			originator: m.originator, lifetime: on.expires - now,
		})
		if m.gratuitous {
			e.enqueue(now, on.next, 1, reply{
				hops: back.hops, destination: m.originator, destinationSeq: m.originatorSeq,
				originator: m.destination, lifetime: back.expires - now,
			})
		}
	case ttl > 1:
		if fresh {
			m.destinationSeq, m.unknownSequence = on.seq, false
		}
		e.enqueue(now+e.Jitter(broadcastJitter), manet.Broadcast, ttl-1, m)
	}
}

// receiveReply is 6.7, and 6.9 for another implementation's hello.
func (e *engine) receiveReply(now time.Duration, from int, m reply, hello bool) {
	if m.wantsAck {
		e.enqueue(now, from, 1, replyAck{})
	}
	if m.hops++; m.destination == e.Index || m.hops > 2*netDiameter {
		return
	}
	e.learn(now, m.destination, from, m.hops, m.destinationSeq, m.lifetime)
	e.addNeighbourRoute(now, from)
	on, back := e.routes[m.destination], e.routes[m.originator]
	if hello || now < e.quietUntil || !on.active(now) || !back.active(now) || back.next == from {
		return
	}
	// The RFC drops a reply that updates no route, which leaves the originator to
	// time out. This passes on the route in hand, which is at least as good.
	m.wantsAck, m.hops, m.destinationSeq, m.lifetime = false, on.hops, on.seq, on.expires-now
	on.addPrecursor(back.next)
	back.addPrecursor(on.next)
	e.entry(on.next).addPrecursor(back.next)
	e.refreshRoute(now, m.originator)
	e.enqueue(now, back.next, 1, m)
}
