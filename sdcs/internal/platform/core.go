package platform

import (
	"maps"
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/ospf"
	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
	"github.com/airbed-net/airbed/sdcs/internal/platform/routing"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// lostLabelTime is how long a dead link's adjacency label still leads to the
	// neighbour, which gives controllers time to move the flows that carry it.
	lostLabelTime = 10 * time.Second

	firstHold = 2 * time.Millisecond
)

// A core makes all of the platform's decisions and does no I/O, so a test can fly a fleet of them.
// After any input its owner calls tick, and then plan once planDue has come.
type core struct {
	cfg     onboard.Config
	id      wire.ID
	router  *ospf.Router
	network *routing.Network
	beams   []beam
	lost    map[uint32]lostLink // by adjacency label

	advertiser
	stagedStart
	relinked  bool // a router LSA changed since the flooding tree was found
	restarted bool // an earlier run's LSAs came back

	table     *routing.Table // nil until the first plan
	status    onboard.Status
	broken    []netip.Addr  // neighbours' beams that table may still use
	stale     bool          // table is behind the database
	holdUntil time.Duration // but is left so until then
	hold      time.Duration
	expires   time.Duration // when time alone changes the table
	views     uint64        // counts changes to the topology
}

// A beam is what DLEP says of one, and what we say of it.
type beam struct {
	sbi.Neighbour
	reportedBySwitch bool          // at least once
	since            time.Duration // up
	leaveAt          time.Duration

	full       bool
	labelled   bool    // the switch has its adjacency label
	router     wire.ID // the advertised neighbour, or 0
	leaving    bool
	advertised sbi.Neighbour
}

type lostLink struct {
	neighbour wire.ID
	until     time.Duration
}

func newCore(cfg onboard.Config, nonce uint32, now time.Duration, send func(beam int, packet []byte)) *core {
	c := &core{
		cfg: cfg, id: wire.IDOf(addr.Aircraft(cfg.Index)), beams: make([]beam, cfg.Beams),
		lost: map[uint32]lostLink{}, expires: ospf.Never, advertiser: advertiser{firstBy: ospf.Never},
	}
	c.network = routing.NewNetwork(c.id)
	c.router = ospf.New(ospf.Config{
		ID: c.id, Beams: cfg.Beams, MTU: addr.BeamMTU, Nonce: nonce, Send: send, Learn: c.learn,
	}, now)
	return c
}

func (c *core) learn(key wire.Key, body []byte) {
	c.restarted = c.restarted || key.Router == c.id && !c.advertising
	c.relinked = c.relinked || key.Type == wire.LSRouter
	if c.network.Learn(key, body) {
		c.stale, c.learnt = true, true
	} else {
		c.views++
	}
}

// adjacencyLabel is the neighbour's label in the address plan, or for a stranger the beam's.
func (b *beam) adjacencyLabel() uint32 {
	if aircraft, ok := addr.Owner(b.Addr); ok {
		return addr.AdjacencyLabel(aircraft)
	}
	return uint32(addr.LabelSpace - 1 - b.Beam)
}

// setNeighbour takes the switch's news of a beam.
func (c *core) setNeighbour(now time.Duration, n sbi.Neighbour) {
	if n.Beam < 0 || n.Beam >= len(c.beams) {
		return
	}
	c.firstBy = min(c.firstBy, now+c.startTimeout())
	b := &c.beams[n.Beam]
	if b.Up && (!n.Up || n.Addr != b.Addr || n.MAC != b.MAC) {
		c.router.LinkDown(n.Beam)
		if b.router != 0 {
			c.lost[b.adjacencyLabel()] = lostLink{b.router, now + lostLabelTime}
			c.overdue = true
		}
		c.broken = append(c.broken, b.Addr)
		*b = beam{}
		c.replan()
	}
	if n.Up && !b.Up {
		b.since = now
		c.replan()
	}
	b.Neighbour, b.reportedBySwitch, b.leaveAt = n, true, ospf.Never
	if n.Up {
		c.router.LinkUp(now, n.Beam, ospf.Link{Delay: n.Delay, Loss: n.Loss, Rate: n.Rate})
		if n.EndsIn > 0 {
			b.leaveAt = now + n.EndsIn - leaveBefore
		}
	}
}

// replan asks for a plan without the hold, for a change to one of our own links.
func (c *core) replan() { c.stale, c.holdUntil = true, 0 }

// tick sends what is due, and gives the time of the next tick.
func (c *core) tick(now time.Duration) time.Duration {
	c.advertise(now)
	next := c.flood(now)
	// The router's timers can end an adjacency, which must be advertised in turn.
	due, advertised := c.advertise(now)
	if advertised {
		next = c.flood(now)
	}
	return min(next, due, c.advanceStage(now))
}

func (c *core) flood(now time.Duration) time.Duration {
	if c.relinked {
		var spare uint64
		for neighbour := range c.network.OffTree {
			for i := range c.beams {
				if c.beams[i].router == neighbour {
					spare |= 1 << i
				}
			}
		}
		c.router.SetSpare(spare)
		c.relinked = false
	}
	return c.router.Tick(now)
}

// planDue is when plan next has something new.
func (c *core) planDue() time.Duration {
	switch {
	case !c.advertising, c.stage != running:
		return ospf.Never
	case c.stale:
		return c.holdUntil
	}
	return max(c.expires, c.holdUntil)
}

// plan brings table and status up to date. After a break it only repairs the
// table, and is due again at once.
func (c *core) plan(now time.Duration) {
	broken := c.broken
	if c.broken = nil; len(broken) > 0 && c.table != nil {
		for _, a := range broken {
			c.table = c.table.Repair(a)
		}
		return
	}
	ports := make([]routing.Port, len(c.beams))
	c.status = onboard.Status{}
	for i := range c.beams {
		if b := &c.beams[i]; b.Up {
			ports[i] = routing.Port{
				Addr: b.Addr, MAC: b.MAC, Label: b.adjacencyLabel(), Router: b.router, Leaving: b.leaving,
			}
			if b.full && b.router != 0 {
				c.status.Adjacent = append(c.status.Adjacent, i)
			}
		}
	}
	maps.DeleteFunc(c.lost, func(_ uint32, l lostLink) bool { return now >= l.until })
	lost, forget := map[uint32]wire.ID{}, ospf.Never
	for label, l := range c.lost {
		lost[label], forget = l.neighbour, min(forget, l.until)
	}
	c.table, c.expires = c.network.Calculate(now, ports, lost)
	c.expires = min(c.expires, forget)
	c.status.Routers, c.status.Arcs = c.network.Count()
	// This status may be the one that starts the clock, and the start's packets belong before that.
	if c.network.Starting(now) {
		c.router.FlushAcks()
	}
	c.stale = false
	c.views++
	c.backOff(now)
}

// confirm says that the switch forwards by a table, and reports whether that frees an adjacency to be advertised.
func (c *core) confirm(t *routing.Table) (freed bool) {
	for i := range c.beams {
		if b := &c.beams[i]; b.Up && !b.labelled {
			via := t.Labels[b.adjacencyLabel()]
			b.labelled = len(via) == 1 && via[0].Beam == i && via[0].Addr == b.Addr
			freed = freed || b.labelled
		}
	}
	return freed
}

// backOff holds the next plan back for longer while changes keep coming, and the more so in a large network.
func (c *core) backOff(now time.Duration) {
	size := time.Duration(c.network.Size())
	least, most := firstHold+size*200*time.Microsecond, 4*firstHold+size*2*time.Millisecond
	if now > c.holdUntil+c.hold {
		c.hold = 0
	}
	c.hold = min(max(2*c.hold, least), most)
	c.holdUntil = now + c.hold
}

// controllers gives the addresses of the controllers that a table leads to.
func (c *core) controllers(t *routing.Table) (reachable []netip.Addr) {
	for _, aircraft := range c.cfg.Controllers {
		if a := addr.Aircraft(aircraft); aircraft == c.cfg.Index || t.Routes[netip.PrefixFrom(a, 32)] != nil {
			reachable = append(reachable, a)
		}
	}
	return reachable
}
