package platform

import (
	"math"
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/ospf"
	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
	"github.com/airbed-net/airbed/sdcs/internal/platform/routing"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
)

const (
	// linkCost is the same for all links, so that drifting metrics never move a route.
	linkCost = 10

	// leaveBefore is how long before a foreseen break traffic leaves a link.
	leaveBefore = 3 * time.Second

	// baseStartTimeout bounds the wait for every beam's adjacency before the first
	// advertisement. Waiting lets a restarted platform take up where it left off.
	baseStartTimeout = 3 * time.Second

	// formingTime is how long a new adjacency waits for another, so that one flood tells of both.
	formingTime = 300 * time.Millisecond
)

// advertiser is when the aircraft's own LSAs are next to change.
type advertiser struct {
	advertising bool
	firstBy     time.Duration
	overdue     bool          // a link has gone
	last        time.Duration // that they changed
}

// advertise tells the router of changes to our links that should wait no longer, and gives the time when others will be due.
func (c *core) advertise(now time.Duration) (next time.Duration, advertised bool) {
	due := c.advertisementDue(now)
	if now < due {
		return due, false
	}
	for i := range c.beams {
		b := &c.beams[i]
		router := c.usableNeighbour(i)
		leaving := router != 0 && b.isLeaving(now)
		if router != b.router || leaving != b.leaving {
			c.replan()
		}
		if router != b.router || difference(b.advertised, b.Neighbour) >= drifted {
			b.advertised = b.Neighbour
		}
		b.router, b.leaving = router, leaving
	}
	if !c.advertising {
		c.beginStagedStart(now)
	}
	c.advertising, c.overdue, c.last = true, false, now
	all := c.advertisements()
	if c.stage == routerLSAsOnly {
		all = all[len(all)-1:]
	}
	c.router.Advertise(now, all)
	return c.advertisementDue(now), true
}

// usableNeighbour gives the neighbour to advertise, or 0. Others steer packets
// over a new link as soon as they hear of it, so its label must be there first.
func (c *core) usableNeighbour(beam int) wire.ID {
	b := &c.beams[beam]
	if a := c.router.Adjacency(beam); a.Usable && (b.labelled || b.router != 0 || !c.advertising) {
		return a.Neighbour
	}
	return 0
}

// isLeaving has hysteresis, since the forecast of a break wavers.
func (b *beam) isLeaving(now time.Duration) bool {
	return b.Up && (now >= b.leaveAt || b.leaving && now+leaveBefore >= b.leaveAt)
}

func (c *core) advertisementDue(now time.Duration) time.Duration {
	due, formed, forming, known := ospf.Never, false, time.Duration(0), true
	for i := range c.beams {
		b := &c.beams[i]
		router, full := c.usableNeighbour(i), c.router.Adjacency(i).Full
		if full != b.full {
			b.full, c.stale = full, true
		}
		known = known && b.reportedBySwitch && b.Up == full
		switch {
		case !b.Up:
		case router == 0 && b.router == 0:
			forming = max(forming, b.since+formingTime)
		case b.router == 0:
			formed = true
		case router != b.router, b.isLeaving(now) != b.leaving:
			due = now
		default:
			due = min(due, c.metricsDue(b))
			if !b.leaving {
				due = min(due, b.leaveAt)
			}
		}
	}
	switch {
	case !c.advertising && !known:
		return c.firstBy
	case !c.advertising, c.overdue:
		return now
	case formed:
		return min(due, forming)
	}
	return due
}

// How far a link's metrics are from those advertised.
const (
	steady = iota
	drifted
	jumped
)

func difference(was, is sbi.Neighbour) int {
	apart := func(a, b, floor, ratio float64) bool {
		return math.Abs(a-b) > floor && max(a, b) > ratio*min(a, b)
	}
	const microsecond = float64(time.Microsecond)
	switch {
	case apart(float64(was.Rate), float64(is.Rate), 0, 1.5),
		apart(float64(was.Delay), float64(is.Delay), 1000*microsecond, 1.5),
		apart(was.Loss, is.Loss, 0.02, 1.5):
		return jumped
	case apart(float64(was.Rate), float64(is.Rate), 0, 1.05),
		apart(float64(was.Delay), float64(is.Delay), 100*microsecond, 1.1),
		apart(was.Loss, is.Loss, 0.001, 1.2):
		return drifted
	}
	return steady
}

// metricsDue spaces out the floods that drift causes. Each costs every router
// something and every router makes them, so the gap grows with the square of their number.
func (c *core) metricsDue(b *beam) time.Duration {
	size := time.Duration(c.network.Size())
	switch difference(b.advertised, b.Neighbour) {
	case jumped:
		return c.last + size*time.Millisecond
	case drifted:
		return c.last + min(max(time.Second, size*size*time.Millisecond), time.Minute)
	}
	return ospf.Never
}

// advertisements has the router LSA last.
func (c *core) advertisements() []ospf.Advertisement {
	var all []ospf.Advertisement
	opaque := func(t wire.OpaqueType, instance int, body []byte) {
		all = append(all, ospf.Advertisement{Key: wire.OpaqueKey(c.id, t, instance), Body: body})
	}
	opaque(wire.OpaqueRouterInfo, 0, wire.RouterInfo{
		Hostname:  c.cfg.Name(),
		Global:    wire.Block{{First: addr.GlobalBlock, Size: addr.BlockSize}},
		Local:     wire.Block{{First: addr.LocalBlock, Size: addr.BlockSize}},
		MaxLabels: addr.MaxLabels,
	}.Encode())
	opaque(wire.OpaqueExtendedPrefix, 0, wire.EncodeNodeSID(c.id, 0, addr.NodeLabel(c.cfg.Index)-addr.GlobalBlock))
	opaque(wire.OpaqueTE, 0, wire.EncodeRouterAddress(c.id))

	links := []wire.RouterLink{wire.Stub(netip.PrefixFrom(c.id.Addr(), 32), 0)}
	for i := range c.beams {
		b := &c.beams[i]
		if b.router == 0 {
			continue
		}
		link := wire.RouterLink{
			Type: wire.LinkPointToPoint, ID: b.router, Data: wire.IDOf(addr.Beam(c.cfg.Index, i)), Cost: linkCost,
		}
		if b.leaving {
			link.Cost = routing.LeavingCost
		}
		links = append(links, link)
		opaque(wire.OpaqueTE, 1+i, wire.TELink{
			Neighbour: b.router, Local: link.Data, Remote: wire.IDOf(b.Addr),
			Bandwidth: float32(float64(b.advertised.Rate) / 8), Delay: b.advertised.Delay, Loss: b.advertised.Loss,
		}.Encode())
		opaque(wire.OpaqueExtendedLink, 1+i, wire.ExtendedLink{
			Neighbour: b.router, Local: link.Data, Label: b.adjacencyLabel(), Shutdown: b.leaving,
			Flags: wire.AdjacencyIsLabel | wire.AdjacencyLocal | wire.AdjacencyPersistent,
		}.Encode())
	}
	for _, subnet := range c.cfg.Subnets {
		links = append(links, wire.Stub(subnet, linkCost))
	}
	key := wire.Key{Type: wire.LSRouter, ID: c.id, Router: c.id}
	return append(all, ospf.Advertisement{Key: key, Body: wire.EncodeRouter(links)})
}
