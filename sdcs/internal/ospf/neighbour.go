package ospf

import (
	"fmt"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
)

const (
	// The radio reports a lost link, so hellos can be as slow as other routers' defaults.
	helloInterval = 10 * time.Second
	deadInterval  = 40 * time.Second

	// firstRetry is the wait for an answer that is sent at once, on a link without delay.
	firstRetry = 40 * time.Millisecond
	lastRetry  = 2 * time.Second

	// grace is how long a link stays usable while its neighbour resynchronises. The
	// radio still reports the link, and a switch forwards on while its platform restarts.
	grace = 10 * time.Second

	// A link that loses this much is given quicker timers, at the cost of more packets.
	lossyFrom = 0.01
)

// A state is a neighbour's, as in section 10.1. 2-Way is passed at once on a point-to-point link.
type state uint8

const (
	down state = iota
	initial
	exStart
	exchange
	loading
	full
)

// A port is a beam and its one neighbour.
type port struct {
	beam int
	bit  uint64 // in an entry's sets of ports
	up   bool
	link Link

	neighbour wire.ID
	state     state
	hello     retry
	deadAt    time.Duration
	graceEnds time.Duration // 0 outside a grace period
	seq       uint32        // of database descriptions

	exchanging
	flooding
}

// A retry is a timer that backs off.
type retry struct {
	at    time.Duration
	tries int
}

func (t *retry) arm(now time.Duration, p *port) {
	t.at = now + p.backOff(firstRetry, t.tries)
	t.tries++
}

func (p *port) lossy() bool { return p.link.Loss >= lossyFrom }

// backOff is the wait for an answer after some tries. Silence on a lossy link
// is no sign of overload, so there the wait grows less.
func (p *port) backOff(base time.Duration, tries int) time.Duration {
	path := 2 * p.link.Delay
	if p.link.Rate != 0 {
		const packetEachWay = 2 * 1500 * 8
		path += time.Duration(packetEachWay * uint64(time.Second) / p.link.Rate)
	}
	if p.lossy() {
		tries /= 3
	}
	return path + min(base<<min(tries, 8), lastRetry)
}

// restartHellos sends a hello at the next tick, and more until the neighbour has heard one.
func (p *port) restartHellos(now time.Duration) { p.hello = retry{at: now} }

func (r *Router) tickHello(p *port) time.Duration {
	if p.state != down && r.now >= p.deadAt {
		r.killNeighbour(p)
		p.restartHellos(r.now)
	}
	if r.now >= p.graceEnds {
		p.graceEnds = 0
	}
	if r.now >= p.hello.at {
		r.sendHello(p)
	}
	next := p.hello.at
	if p.state != down {
		next = min(next, p.deadAt)
	}
	if p.graceEnds != 0 {
		next = min(next, p.graceEnds)
	}
	return next
}

func (r *Router) sendHello(p *port) {
	hello := wire.Hello{
		Interval: uint16(helloInterval / time.Second),
		Dead:     uint32(deadInterval / time.Second),
		Options:  wire.OptionExternal,
	}
	if p.state != down {
		hello.Neighbours = []wire.ID{p.neighbour}
	}
	r.send(p, &wire.Packet{Type: wire.TypeHello, Hello: hello})
	if p.state < exchange {
		p.hello.arm(r.now, p)
	} else {
		p.hello.at = r.nextHello()
	}
}

// nextHello is the same for all beams, so that an idle router wakes once for them.
func (r *Router) nextHello() time.Duration { return r.now.Truncate(helloInterval) + helloInterval }

// receiveHello follows section 10.5.
func (r *Router) receiveHello(p *port, in *wire.Packet) error {
	interval, dead := time.Duration(in.Hello.Interval)*time.Second, time.Duration(in.Hello.Dead)*time.Second
	if interval != helloInterval || dead != deadInterval {
		return fmt.Errorf("router %v has hello and dead intervals of %v and %v; set them to %v and %v",
			in.Router, interval, dead, helloInterval, deadInterval)
	}
	if in.Hello.Options&wire.OptionExternal == 0 {
		return fmt.Errorf("router %v takes area 0 for a stub area", in.Router)
	}
	if in.Router != p.neighbour {
		r.killNeighbour(p)
		p.neighbour, p.state = in.Router, initial
		p.restartHellos(r.now)
	}
	p.deadAt = r.now + deadInterval
	if !slices.Contains(in.Hello.Neighbours, r.cfg.ID) {
		r.resetNeighbour(p, initial)
		p.restartHellos(r.now)
	} else if p.state == initial {
		r.startExchange(p)
	}
	return nil
}

// resetNeighbour drops what is under way with a neighbour that is still there.
func (r *Router) resetNeighbour(p *port, to state) {
	if p.state == full {
		p.graceEnds = r.now + grace
	}
	if p.state >= exchange {
		r.forgetEarlyAcks(p)
		for _, e := range r.entries {
			e.unacked &^= p.bit
			e.sent &^= p.bit
			e.undescribed &^= p.bit
		}
	}
	p.state, p.exchanging, p.flooding = to, exchanging{}, flooding{}
}

func (r *Router) killNeighbour(p *port) {
	r.resetNeighbour(p, down)
	p.neighbour, p.graceEnds = 0, 0
}
