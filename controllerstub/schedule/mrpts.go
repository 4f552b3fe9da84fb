package schedule

import (
	"math"
	"slices"
)

// mrpts is MRP-TS, Algorithm 1 of Chen et al. (doi 10.1109/ACCESS.2019.2930229).
type mrpts struct {
	paths   int // K
	preempt bool
	cost    preemptionCost
}

// spareReliability is how much of its best path's reliability a flow that
// states no bound gives up for spreading, while it has the bandwidth it needs.
const spareReliability = 0.01

// A piece is the part of a flow's way between two cut edges, or a cut edge.
type piece struct {
	paths  []Path // edge-disjoint, the most reliable first
	finder *mredp // nil once the piece takes no more paths
}

// A split is how TD-BP shares a flow out in every piece.
type split struct {
	carried     []float64 // the share on each link
	preempt     []*Reservation
	reliability float64 // equation 8
	short       []bool  // for each piece, whether it lacks bandwidth
}

func (s mrpts) Place(n *Network, flow Flow) (Placement, error) {
	cost := make([]float64, len(n.links))
	for i, l := range n.links {
		cost[i] = unreliability(l)
	}
	best := n.ShortestPath(flow.From, flow.To, func(l *Link) float64 { return cost[l.index] })
	if best == nil {
		return Placement{}, ErrNoPath
	}
	// Spreading is no reason to use a link that is about to break.
	needed := slices.Collect(n.Along(best))
	for i, l := range n.links {
		if l.Leaving && !slices.Contains(needed, l) {
			cost[i] = math.Inf(1)
		}
	}
	var pieces []piece
	for _, nodes := range n.cutAt(best, cost) {
		finder := newMREDP(n, nodes[0], nodes[len(nodes)-1], cost)
		pieces = append(pieces, piece{finder.grow(), finder})
	}

	chosen := s.share(n, flow, pieces)
	unstated := chosen.reliability * (1 - spareReliability)
	for k := 2; k <= s.paths; k++ {
		for i := range pieces {
			p := &pieces[i]
			if p.finder == nil {
				continue
			}
			bound := flow.Reliability
			if bound == 0 && !chosen.short[i] {
				bound = min(unstated, chosen.reliability)
			}
			before := p.paths
			if p.paths = p.finder.grow(); p.paths != nil {
				if wider := s.share(n, flow, pieces); wider.reliability >= bound-negligibleShare {
					chosen = wider
					continue
				}
			}
			*p = piece{paths: before}
		}
	}
	return Placement{Paths: n.decompose(flow.From, flow.To, chosen.carried), Preempt: chosen.preempt}, nil
}

// share runs TD-BP on one piece after another, so that a flow preempted in one leaves room in the next.
func (s mrpts) share(n *Network, flow Flow, pieces []piece) split {
	result := split{carried: make([]float64, len(n.links)), reliability: 1}
	for _, p := range pieces {
		t := tdbp{network: n, flow: flow, paths: p.paths, released: result.preempt}
		paths, short := t.allocate(s.preempt, s.cost)
		result.preempt, result.short = t.released, append(result.short, short)
		result.reliability *= n.Reliability(paths...)
		for _, path := range paths {
			for l := range n.Along(path.Nodes) {
				result.carried[l.index] += path.Share
			}
		}
	}
	return result
}
