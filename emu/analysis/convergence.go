package analysis

import (
	"slices"

	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
	"github.com/airbed-net/airbed/nodes/addr"
)

// A change is a link that went up or down, and the flooding of its LSAs.
type change struct {
	at           int64
	up           bool
	ends         [2]*node // the first whose modem reported it, and the other
	bothReported bool
	// firstLSA is the first LSA of each end that shows the change.
	firstLSA [2]lsaNumber
	heard    int64 // when the last aircraft received one of those LSAs
	rerouted int64
	closed   bool
}

// An lsaNumber orders the instances of an LSA, from 1.
type lsaNumber uint32

// A router tracks the flooding of one aircraft's Router LSA.
type router struct {
	newest  lsaNumber
	known   map[*node]lsaNumber
	changes []*change // of its links, for which an LSA may still follow
}

func (a *analyzer) router(n *node) *router {
	if a.routers[n] == nil {
		a.routers[n] = &router{known: map[*node]lsaNumber{}}
	}
	return a.routers[n]
}

// lsaRetransmit is the longest that flooding waits to retransmit an LSA.
const lsaRetransmit = 5 * second

func (a *analyzer) noteChange(l *link, t int64, up bool) {
	r := a.router(l.from)
	r.changes = slices.DeleteFunc(r.changes, func(c *change) bool { return t-c.at > packetTimeout })
	for _, c := range r.changes {
		if c.ends == [2]*node{l.to, l.from} && c.up == up && !c.bothReported && t-c.at < lsaRetransmit {
			c.bothReported = true
			return
		}
	}
	for _, c := range r.changes {
		c.closed = c.closed || slices.Contains(c.ends[:], l.to)
	}
	// Aircraft that were cut off by a break hear of it when they rejoin, which is no part of converging.
	if up && a.partitioned(l.from, l.to, t) {
		for i := len(a.changes) - 1; i >= 0 && t-a.changes[i].at < packetTimeout; i-- {
			a.changes[i].closed = a.changes[i].closed || !a.changes[i].up && a.changes[i].heard != 0
		}
	}
	c := &change{at: t, up: up, ends: [2]*node{l.from, l.to}}
	a.changes = append(a.changes, c)
	for _, end := range c.ends {
		a.router(end).changes = append(a.router(end).changes, c)
	}
}

func (a *analyzer) readControl(protocol string, s *observation) {
	if len(s.Data) < s.Length && (protocol == "ospf" || protocol == "pcep") && s.tap.node.aircraft >= 0 {
		a.routingTruncated = true
	}
	switch {
	case protocol == "ospf" && s.dir != capfile.Undirected && s.header.Offset == 0:
		for lsa := range dissect.RouterLSAs(s.header.Payload) {
			if origin := a.owner(lsa.Router); origin != nil {
				a.readLSA(origin, lsa, s)
			}
		}
	case protocol == "pcep" && s.dir == capfile.Inbound && a.owner(s.header.Dst) == s.tap.node &&
		dissect.UpdatesPath(s.header.Payload):
		// An update is attributed to the latest change, and to those of the same moment.
		const soon, together = 2 * second, 50 * millisecond
		for i := len(a.changes) - 1; i >= 0; i-- {
			c := a.changes[i]
			if s.Time-c.at > soon || a.changes[len(a.changes)-1].at-c.at > together {
				break
			}
			c.rerouted = s.Time
		}
	}
}

func (a *analyzer) readLSA(origin *node, lsa dissect.RouterLSA, s *observation) {
	r, number := a.router(origin), lsaNumber(lsa.Seq)^1<<31
	if number > r.newest {
		r.newest = number
		for _, subnet := range lsa.Subnets() {
			if _, ours := addr.Owner(subnet.Addr()); !ours || !subnet.IsSingleIP() {
				a.learnGateway(subnet, origin)
			}
		}
		for _, c := range r.changes {
			end := slices.Index(c.ends[:], origin)
			if c.firstLSA[end] == 0 && !c.closed && s.Time-c.at < packetTimeout &&
				lsa.Lists(addr.Aircraft(c.ends[1-end].aircraft)) == c.up {
				c.firstLSA[end] = number
			}
		}
	}
	here := s.tap.node
	if s.dir != capfile.Inbound || here == origin || number <= r.known[here] {
		return
	}
	for _, c := range r.changes {
		firstLSA := c.firstLSA[slices.Index(c.ends[:], origin)]
		if !c.closed && r.known[here] < firstLSA && firstLSA <= number && (c.heard == 0 || s.Time-c.heard < lsaRetransmit) {
			c.heard = s.Time
		}
	}
	r.known[here] = number
}
