// Package ospf keeps a link-state database in step with the neighbours', by
// OSPFv2 (RFC 2328) on point-to-point links in the backbone area.
//
// A Router does no I/O and reads no clock. Its owner tells it of links, packets
// and what to advertise, and then calls Tick, which sends what has gathered and
// says when to call again. Times count from any fixed moment. Section numbers
// in comments are the RFC's.
package ospf

import (
	"fmt"
	"math"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
)

// Never is the time of something that is not due.
const Never = time.Duration(math.MaxInt64)

// Config is what a Router needs of its owner.
type Config struct {
	ID    wire.ID
	Beams int    // at most 64
	MTU   int    // of a beam
	Nonce uint32 // tells this run's database exchanges from an earlier run's

	// Send sends a packet to AllSPFRouters on a beam. It must not keep the bytes.
	Send func(beam int, packet []byte)
	// Learn is told when an LSA's body changes, and is given nil when the LSA
	// goes. It must not call the Router.
	Learn func(key wire.Key, body []byte)
}

// A Link is what the radio knows of the way to a neighbour. It sets the timers.
type Link struct {
	Delay time.Duration
	Loss  float64
	Rate  uint64 // bits a second; 0 if unknown
}

// A Router is one OSPF speaker. It is not safe for concurrent use.
type Router struct {
	cfg   Config
	now   time.Duration
	ports []port
	spare uint64

	earlyAcks map[wire.Key]earlyAck

	db        map[wire.Key]*entry
	entries   []*entry // db in a fixed order, so that a simulation repeats
	maxAge    []*entry // at MaxAge, and kept until every neighbour knows
	nextSweep time.Duration

	own         []*ownLSA
	advertising bool          // Advertise has been called
	ownDue      time.Duration // when own must next be compared with db

	in    wire.Packet
	out   []byte
	batch []*entry
}

// New makes a Router whose beams are all down.
func New(cfg Config, now time.Duration) *Router {
	r := &Router{cfg: cfg, now: now, db: map[wire.Key]*entry{}, nextSweep: now + sweepInterval, ownDue: Never}
	r.ports = make([]port, cfg.Beams)
	for beam := range r.ports {
		r.ports[beam] = port{beam: beam, bit: 1 << beam, seq: cfg.Nonce}
	}
	return r
}

// LinkUp says that a beam has a neighbour, or that its link has changed.
func (r *Router) LinkUp(now time.Duration, beam int, link Link) {
	p := &r.ports[beam]
	p.link = link
	if !p.up {
		p.up = true
		p.restartHellos(now)
	}
}

// LinkDown ends a beam's adjacency at once.
func (r *Router) LinkDown(beam int) {
	p := &r.ports[beam]
	r.killNeighbour(p)
	p.up = false
}

// An Adjacency is how far a beam has come with its neighbour.
type Adjacency struct {
	Neighbour wire.ID // 0 before its first hello
	Full      bool
	Usable    bool // full, or full until lately and resynchronising
}

// Adjacency gives a beam's present state.
func (r *Router) Adjacency(beam int) Adjacency {
	p := &r.ports[beam]
	return Adjacency{Neighbour: p.neighbour, Full: p.state == full, Usable: p.state == full || p.graceEnds != 0}
}

// Receive handles a packet from a beam. An error says why it was refused, and is only worth logging.
func (r *Router) Receive(now time.Duration, beam int, packet []byte) error {
	r.now = now
	p, in := &r.ports[beam], &r.in
	if !p.up {
		return nil
	}
	if err := in.Decode(packet); err != nil {
		return err
	}
	switch {
	case in.Area != 0:
		return fmt.Errorf("router %v is in area %v; put it in area 0", in.Router, in.Area)
	case in.Router == r.cfg.ID || in.Router == 0:
		return fmt.Errorf("a neighbour has the router ID %v; give it one of its own", in.Router)
	case in.Type == wire.TypeHello:
		return r.receiveHello(p, in)
	case in.Router != p.neighbour:
		return nil
	}
	// Any packet resets the dead timer, so a busy or lossy link keeps its adjacency (RFC 4222).
	p.deadAt = now + deadInterval
	switch {
	case in.Type == wire.TypeDescription:
		return r.receiveDescription(p, in)
	case p.state < exchange:
	case in.Type == wire.TypeRequest:
		r.receiveRequest(p, in.Requests)
	case in.Type == wire.TypeUpdate:
		return r.receiveUpdate(p, in.LSAs)
	case in.Type == wire.TypeAck:
		r.receiveAck(p, in.Headers)
	}
	return nil
}

// Tick sends all that is due, and gives the time by which it must be called again.
func (r *Router) Tick(now time.Duration) time.Duration {
	r.now = now
	if now >= r.nextSweep {
		r.sweep()
	}
	r.removeFlushed()
	if now >= r.ownDue {
		r.originate()
	}
	next := min(r.nextSweep, r.ownDue)
	for i := range r.ports {
		if p := &r.ports[i]; p.up {
			next = min(next, r.tickHello(p), r.tickExchange(p), r.tickFlood(p))
		}
	}
	return next
}

func (r *Router) send(p *port, packet *wire.Packet) {
	packet.Router = r.cfg.ID
	r.out = packet.Append(r.out[:0])
	r.cfg.Send(p.beam, r.out)
}

// room is how many bytes fit after a packet's IP and OSPF headers.
func (r *Router) room() int { return r.cfg.MTU - 20 - wire.PacketHeaderLen }
