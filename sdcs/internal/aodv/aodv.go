// Package aodv is RFC 3561 over a radio that acknowledges and repeats unicast
// frames. Broken links are learnt from the radio, so it sends no hellos.
// Comments give the RFC's section numbers.
package aodv

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/manet"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Section 10, with the values that it gives for link-layer feedback.
const (
	activeRouteTimeout = 10 * time.Second
	myRouteTimeout     = 2 * activeRouteTimeout
	rebootWait         = activeRouteTimeout
	deletePeriod       = 5 * activeRouteTimeout
	netDiameter        = 35
	maxRepairTTL       = netDiameter * 3 / 10
	localAddTTL        = 2
	requestRetries     = 2
	rateLimit          = 10 // requests a second, and as many errors
	timeoutBuffer      = 2
	ttlStart           = 1
	ttlIncrement       = 2
	ttlThreshold       = 7

	broadcastJitter = 10 * time.Millisecond
	controlLimit    = 256 // messages waiting for the radio
)

type engine struct {
	*manet.Host
	nodeTraversal time.Duration
	quietUntil    time.Duration // 6.13

	seq, requestID   uint32
	routes           map[int]*route
	searches         map[int]*search
	seen             map[requestKey]time.Duration
	blacklist        map[int]time.Duration
	requests, errors limiter

	control []outgoing
	data    []packet
	onAir   outgoing
	due     time.Duration
}

// A packet is a user's. Its next hop is chosen as it leaves.
type packet struct {
	manet.Packet
	to       int
	previous int // the aircraft itself for its own
}

// An outgoing is a message or a packet for the radio.
type outgoing struct {
	via, ttl int
	at       time.Duration
	message  message
	packet   packet
}

// New starts an aircraft's AODV. One that has lost its state keeps quiet at first.
func New(host *manet.Host, now time.Duration, rebooted bool) manet.Engine {
	e := &engine{
		Host: host, nodeTraversal: max(40*time.Millisecond, 6*host.FrameTime()),
		routes: map[int]*route{}, searches: map[int]*search{},
		seen: map[requestKey]time.Duration{}, blacklist: map[int]time.Duration{},
	}
	if rebooted {
		e.quietUntil = now + rebootWait
		// Neighbours remember the numbers from before the restart for longer than that, and would take lower ones for stale.
		e.seq, e.requestID = uint32(now.Milliseconds()&(1<<30-1)), uint32(now.Milliseconds())
	}
	return e
}

func (e *engine) netTraversal() time.Duration { return 2 * e.nodeTraversal * netDiameter }

func (e *engine) wake(at time.Duration) { e.due = min(e.due, at) }

func (e *engine) Send(now time.Duration, to int, b []byte) {
	e.route(now, packet{b, to, e.Index})
}

// route queues a packet for the radio or for a search, or drops it.
func (e *engine) route(now time.Duration, p packet) {
	r, s := e.routes[p.to], e.searches[p.to]
	switch {
	case r.active(now) && len(e.data) >= manet.QueueLimit:
		e.Count["dropped_queue_full"]++
		return
	case r.active(now):
		e.data = append(e.data, p)
		return
	case s != nil:
	case p.previous == e.Index:
		s = e.discover(now, p.to)
	case r != nil && now < r.repairableUntil:
		s = e.repair(now, p)
	default:
		e.Count["dropped_no_route"]++
		e.reportNoRoute(now, p)
		return
	}
	if len(s.waiting) >= manet.QueueLimit {
		e.Count["dropped_queue_full"]++
		return
	}
	s.waiting = append(s.waiting, p)
}

func (e *engine) Receive(now time.Duration, from int, frame manet.Frame) error {
	if frame.Type != manet.IPv4 {
		return nil
	}
	ip, err := manet.ParsePacket(frame.Payload)
	if err != nil {
		return err
	}
	payload, control := ip.UDP(port)
	if !control {
		if frame.To == e.Index {
			e.receiveData(now, from, ip)
		}
		return nil
	}
	m, err := parse(payload, len(e.Names))
	if err != nil {
		return err
	}
	switch m := m.(type) {
	case request:
		e.receiveRequest(now, from, m, ip.TTL())
	case reply:
		e.receiveReply(now, from, m, frame.To == manet.Broadcast)
	case routeError:
		e.receiveError(now, from, m)
	}
	return nil
}

func (e *engine) receiveData(now time.Duration, from int, ip manet.Packet) {
	e.refreshRoute(now, from)
	source, sourceKnown := e.Locate(ip.Src())
	if r := e.routes[source]; sourceKnown && r != nil && r.next == from {
		e.refreshRoute(now, source)
	}
	switch to, known := e.Locate(ip.Dst()); {
	case !known:
		e.Count["dropped_no_route"]++
	case to == e.Index:
		e.Count["packets_delivered"]++
		e.Deliver(ip)
	case now < e.quietUntil:
		e.quietUntil = now + rebootWait
		e.Count["dropped_no_route"]++
		e.reportNoRoute(now, packet{ip, to, from})
	case ip.TTL() <= 1:
		e.Count["dropped_ttl"]++
		icmp := manet.ICMPError(addr.Aircraft(e.Index), manet.TimeExceeded, ip)
		if icmp != nil && sourceKnown && source != e.Index {
			e.Send(now, source, icmp)
		}
	case !e.DropsOnPurpose():
		ip.SetTTL(ip.TTL() - 1)
		if r := e.routes[to]; r != nil {
			r.addPrecursor(from)
		}
		e.route(now, packet{ip, to, from})
	}
}

func (e *engine) enqueue(at time.Duration, via, ttl int, m message) {
	if len(e.control) < controlLimit {
		e.control = append(e.control, outgoing{via: via, ttl: ttl, at: at, message: m})
		e.wake(at)
	}
}

// Next puts messages before data.
func (e *engine) Next(now time.Duration) (manet.Frame, bool) {
	for {
		if i := slices.IndexFunc(e.control, func(o outgoing) bool { return o.at <= now }); i >= 0 {
			o := e.control[i]
			e.onAir, e.control = o, slices.Delete(e.control, i, i+1)
			to := netip.AddrFrom4([4]byte{255, 255, 255, 255})
			if o.via != manet.Broadcast {
				to = addr.Aircraft(o.via)
			}
			e.Count["routing_messages"]++
			datagram := manet.Datagram(addr.Aircraft(e.Index), to, port, o.ttl, o.message.encode())
			return manet.Frame{To: o.via, Type: manet.IPv4, Payload: datagram}, true
		}
		if len(e.data) == 0 {
			return manet.Frame{}, false
		}
		p := e.data[0]
		e.data = e.data[1:]
		r := e.routes[p.to]
		if !r.active(now) {
			e.route(now, p)
			continue
		}
		e.refreshRoute(now, p.to)
		e.refreshRoute(now, r.next)
		e.onAir = outgoing{via: r.next, packet: p}
		e.Count["data_frames"]++
		return manet.Frame{To: r.next, Type: manet.IPv4, Payload: p.Packet, DataBytes: len(p.Packet)}, true
	}
}

func (e *engine) Sent(now time.Duration, gaveUp bool) {
	if !gaveUp {
		return
	}
	o := e.onAir
	if _, wasReply := o.message.(reply); wasReply { // 6.8
		e.blacklist[o.via] = now + requestRetries*e.netTraversal()
	}
	if o.message == nil { // a data packet is tried again, before the others
		e.data = slices.Insert(e.data, 0, o.packet)
	}
	e.linkBroke(now, o.via)
}

func (e *engine) Tick(now time.Duration) time.Duration {
	if now < e.due {
		return e.due
	}
	e.due = now + activeRouteTimeout
	maps.DeleteFunc(e.seen, func(_ requestKey, until time.Duration) bool { return now >= until })
	maps.DeleteFunc(e.routes, func(to int, r *route) bool { return now >= r.expires+deletePeriod && e.searches[to] == nil })
	for _, to := range slices.Sorted(maps.Keys(e.searches)) {
		e.continueSearch(now, to)
	}
	for _, o := range e.control {
		if o.at > now {
			e.wake(o.at)
		}
	}
	return e.due
}

func (e *engine) Status() onboard.Status { return onboard.Status{} }

func (e *engine) Table(now time.Duration) (table []onboard.Entry) {
	for _, to := range slices.Sorted(maps.Keys(e.routes)) {
		if r := e.routes[to]; r.active(now) {
			table = append(table, manet.TableEntry(to, r.next))
		}
	}
	return table
}

// A limiter allows rateLimit events in any second.
type limiter struct {
	free [rateLimit]time.Duration
	next int
}

// take counts an event, or says when one will be allowed.
func (l *limiter) take(now time.Duration) (at time.Duration, ok bool) {
	if at = l.free[l.next]; now < at {
		return at, false
	}
	l.free[l.next], l.next = now+time.Second, (l.next+1)%rateLimit
	return now, true
}
