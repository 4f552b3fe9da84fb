package aodv

import (
	"maps"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/manet"
)

// A route is an entry of section 6.2. It is invalid from when it expires, and deleted deletePeriod later.
type route struct {
	next, hops      int
	seq             uint32
	seqKnown        bool
	expires         time.Duration
	repairableUntil time.Duration // 6.12
	precursors      []int
}

func (r *route) active(now time.Duration) bool { return r != nil && now < r.expires }

func (r *route) addPrecursor(neighbour int) {
	if !slices.Contains(r.precursors, neighbour) {
		r.precursors = append(r.precursors, neighbour)
	}
}

func newer(a, b uint32) bool { return int32(a-b) > 0 }

func (e *engine) refreshRoute(now time.Duration, to int) {
	if r := e.routes[to]; r.active(now) {
		r.expires = max(r.expires, now+activeRouteTimeout)
	}
}

func (e *engine) entry(to int) *route {
	if e.routes[to] == nil {
		e.routes[to] = &route{}
	}
	return e.routes[to]
}

// addNeighbourRoute makes a route to the neighbour that a message came from.
func (e *engine) addNeighbourRoute(now time.Duration, neighbour int) {
	r := e.entry(neighbour)
	r.next, r.hops, r.expires = neighbour, 1, max(r.expires, now+activeRouteTimeout)
	e.routeFound(now, neighbour)
}

// learn takes an offered route if it is fresher, or as fresh and better (6.2, 6.7).
func (e *engine) learn(now time.Duration, to, next, hops int, seq uint32, lifetime time.Duration) {
	r := e.entry(to)
	if r.seqKnown && !newer(seq, r.seq) && (seq != r.seq || r.active(now) && hops >= r.hops && next != r.next) {
		return
	}
	r.next, r.hops, r.seq, r.seqKnown, r.expires = next, hops, seq, true, max(r.expires, now+lifetime)
	e.routeFound(now, to)
}

// linkBroke is case (i) of 6.11. The error for a route that packets are queued
// for waits until its repair has failed, unless it is too long to repair.
func (e *engine) linkBroke(now time.Duration, neighbour int) {
	e.Count["link_breaks"]++
	var lost []int
	for _, to := range slices.Sorted(maps.Keys(e.routes)) {
		r := e.routes[to]
		if !r.active(now) || r.next != neighbour {
			continue
		}
		if r.hops <= maxRepairTTL {
			r.repairableUntil = r.expires
		}
		r.seq, r.expires = r.seq+1, now
		if r.hops > maxRepairTTL || !slices.ContainsFunc(e.data, func(p packet) bool { return p.to == to }) {
			lost = append(lost, to)
		}
	}
	e.sendError(now, lost, false)
}

// reportNoRoute is case (ii) of 6.11.
func (e *engine) reportNoRoute(now time.Duration, p packet) {
	e.entry(p.to).addPrecursor(p.previous)
	e.sendError(now, []int{p.to}, false)
}

// receiveError is case (iii) of 6.11.
func (e *engine) receiveError(now time.Duration, from int, m routeError) {
	var lost []int
	for _, u := range m.lost {
		r := e.routes[u.destination]
		if !r.active(now) || r.next != from {
			continue
		}
		lost = append(lost, u.destination)
		if m.noDelete {
			continue
		}
		// A number that did not rise would let this aircraft's own precursors answer its next search.
		if r.seq, r.expires, r.repairableUntil = r.seq+1, now, 0; newer(u.seq, r.seq) {
			r.seq = u.seq
		}
	}
	e.sendError(now, lost, m.noDelete)
}

// sendError sends a route error to the precursors of some destinations.
func (e *engine) sendError(now time.Duration, destinations []int, noDelete bool) {
	var recipients route
	var lost []unreachable
	for _, to := range destinations {
		r := e.routes[to]
		if len(r.precursors) > 0 {
			lost = append(lost, unreachable{to, r.seq})
		}
		for _, neighbour := range r.precursors {
			recipients.addPrecursor(neighbour)
		}
		if !noDelete {
			r.precursors = nil
		}
	}
	via := manet.Broadcast
	if len(recipients.precursors) == 1 {
		via = recipients.precursors[0]
	}
	for part := range slices.Chunk(lost, maxUnreachable) {
		if _, ok := e.errors.take(now); ok {
			e.enqueue(now, via, 1, routeError{noDelete, part})
		}
	}
}
