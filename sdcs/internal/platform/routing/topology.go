package routing

import (
	"cmp"
	"math"
	"slices"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// inReach yields the nodes that the last calculation reached.
func (n *Network) inReach(yield func(int32, *node) bool) {
	for v := range int32(len(n.tree.to)) {
		if n.tree.reaches(v) && !yield(v, &n.nodes[v]) {
			return
		}
	}
}

// Count gives how many routers the last calculation reached that have a node
// SID, and how many of their arcs have a SID and metrics.
func (n *Network) Count() (routers, arcs int) {
	for _, v := range n.inReach {
		if v.label(v.nodeSID()) != 0 {
			routers++
		}
		for _, a := range v.arcs {
			if to := n.nodes[a.to].id; a.cost != absent && v.labelTo(to) != 0 && v.metricsTo(to) != nil {
				arcs++
			}
		}
	}
	return routers, arcs
}

// Topology gives the graph of the last calculation with the latest metrics, in order of router ID.
func (n *Network) Topology() onboard.Topology {
	t := onboard.Topology{Routers: []onboard.Router{}, Arcs: []onboard.Arc{}}
	for at, v := range n.inReach {
		router := onboard.Router{ID: v.id.Addr(), Label: v.label(v.nodeSID()), MaxLabels: int(v.maxLabels)}
		for _, s := range v.stubs {
			if !s.prefix.IsSingleIP() || s.prefix.Addr() != router.ID {
				router.Subnets = append(router.Subnets, s.prefix)
			}
		}
		t.Routers = append(t.Routers, router)
		for _, a := range v.arcs {
			to := &n.nodes[a.to]
			there, back := v.linkTo(a.to), to.linkTo(at)
			if a.cost == absent || there == nil || back == nil {
				continue
			}
			arc := onboard.Arc{
				From: router.ID, To: to.id.Addr(), Local: there.local.Addr(), Remote: back.local.Addr(),
				Label: v.labelTo(to.id), Cost: there.cost, Leaving: max(there.cost, back.cost) == LeavingCost,
			}
			if te := v.metricsTo(to.id); te != nil {
				arc.Rate, arc.Delay, arc.Loss = bitRate(te.Bandwidth), te.Delay, te.Loss
				// A link that the router LSA leaves unnumbered has its addresses only here.
				arc.Local = cmp.Or(te.Local, there.local).Addr()
				arc.Remote = cmp.Or(te.Remote, back.local).Addr()
			}
			t.Arcs = append(t.Arcs, arc)
		}
	}
	slices.SortFunc(t.Routers, func(a, b onboard.Router) int { return a.ID.Compare(b.ID) })
	slices.SortFunc(t.Arcs, func(a, b onboard.Arc) int { return cmp.Or(a.From.Compare(b.From), a.To.Compare(b.To)) })
	return t
}

// bitRate rounds to the six digits that a float32 keeps, so that 10 Gbit/s comes back whole.
func bitRate(bytesPerSecond float32) uint64 {
	rate, unit := 8*float64(bytesPerSecond), 1.0
	for rate/unit >= 1e6 {
		unit *= 10
	}
	return uint64(math.Round(rate/unit) * unit)
}

// Usable reports whether, as of the last calculation, every segment of a list
// leads to a router in reach or over a link that is not about to break.
func (n *Network) Usable(labels []uint32) bool {
	at, ok := int32(self), true
	for i := 0; ok && i < len(labels); i++ {
		at, ok = n.follow(at, labels[i])
	}
	return ok
}

func (n *Network) follow(from int32, label uint32) (int32, bool) {
	reader := &n.nodes[from]
	for _, a := range reader.arcs {
		if reader.labelTo(n.nodes[a.to].id) == label {
			return a.to, a.cost < LeavingCost
		}
	}
	for at, v := range n.inReach {
		if reader.label(v.nodeSID()) == label {
			return at, true
		}
	}
	return 0, false
}
