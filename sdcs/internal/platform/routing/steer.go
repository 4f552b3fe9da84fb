package routing

import (
	"math/bits"
	"slices"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
)

// maxUnsettled bounds the work of steering. Past it the network is being remade, as when partitions merge.
const maxUnsettled = 256

// A way leads to a node: out of a beam, along segments, and then by the node's own label.
type way struct {
	beam     int
	segments []uint32
	reader   int32 // the node where the segments end
}

// waysTo appends the ways to a node in reach. A beam that led there before, and
// still does, makes no loop: its packets go as they went until they meet a
// router that has turned, and that router steers them. Any other must be safe.
func (n *Network) waysTo(ways []way, v int32) []way {
	beams := n.tree.to[v].beams
	if n.unsettled > 0 && n.unsettled <= maxUnsettled {
		for fresh := beams &^ n.nodes[v].plain; fresh != 0; fresh &= fresh - 1 {
			if beam := bits.TrailingZeros64(fresh); !n.stablePaths(n.behind(beam), absent).safe(v) {
				beams &^= 1 << beam
			}
		}
	}
	n.nodes[v].plain = beams
	if beams == 0 {
		if w, ok := n.steer(n.tree, v, absent); ok {
			return append(ways, w)
		}
		beams = n.tree.to[v].beams
	}
	for ; beams != 0; beams &= beams - 1 {
		beam := bits.TrailingZeros64(beams)
		ways = append(ways, way{beam: beam, reader: n.behind(beam)})
	}
	return ways
}

// steer covers t's path to goal with the fewest segments that are safe. It
// fails where routers lack the SIDs, or the stack would be too deep.
func (n *Network) steer(t *tree, goal int32, limit uint32) (way, bool) {
	var path []int32
	for v := goal; v != self; v = t.to[v].parent {
		path = append(path, v)
	}
	slices.Reverse(path)
	w := way{beam: bits.TrailingZeros64(n.beamsTo(path[0])), reader: path[0]}
	for at := 0; !n.stablePaths(w.reader, limit).safe(goal); w.reader = path[at] {
		from, safe := &n.nodes[w.reader], n.stablePaths(w.reader, limit)
		label, end := from.labelTo(n.nodes[path[at+1]].id), at+1
		for i := at + 1; i < len(path) && safe.safe(path[i]); i++ {
			if l := from.label(n.nodes[path[i]].nodeSID()); l != 0 {
				label, end = l, i
			}
		}
		if label == 0 || len(w.segments) >= addr.MaxLabels/2 {
			return way{}, false
		}
		if w.segments, at = append(w.segments, label), end; path[at] == goal {
			w.reader = goal
			break
		}
	}
	return w, true
}

// bypass finds the way to a beam's neighbour that shortest paths would take if the link broke.
func (n *Network) bypass(beam int) (dataplane.NextHop, bool) {
	neighbour := n.behind(beam)
	there, back := n.nodes[self].arcTo(neighbour), n.nodes[neighbour].arcTo(self)
	if there == nil || back == nil {
		return dataplane.NextHop{}, false
	}
	defer func(a, b arc) { *there, *back = a, b }(*there, *back)
	there.cost, there.settles, back.cost, back.settles = absent, 1, absent, 1
	n.search.forget(1)
	t := n.shortestPaths(neighbour)
	if !t.reaches(neighbour) {
		return dataplane.NextHop{}, false
	}
	w, ok := n.steer(t, neighbour, t.to[neighbour].distance)
	if !ok {
		return dataplane.NextHop{}, false
	}
	return n.nextHop(w, neighbour, n.nodes[neighbour].nodeSID())
}

// nextHop labels a way to v (RFC 8665 section 5). It reports false where a packet must go on without a label.
func (n *Network) nextHop(w way, v int32, sid *wire.PrefixSID) (dataplane.NextHop, bool) {
	const explicitNull = 0
	hop := n.ports[w.beam].hop(w.beam)
	label := n.nodes[w.reader].label(sid)
	switch {
	case w.reader == v && (label == 0 || sid.Flags&wire.PrefixNoPHP == 0):
		hop.Labels = w.segments
	case w.reader == v && sid.Flags&wire.PrefixExplicitNull != 0:
		hop.Labels = append(slices.Clip(w.segments), explicitNull)
	case label != 0:
		hop.Labels = append(slices.Clip(w.segments), label)
	default:
		hop.Labels = w.segments
		return hop, false
	}
	return hop, true
}
