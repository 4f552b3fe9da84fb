package schedule

import (
	"cmp"
	"errors"
	"math"
	"slices"
)

const (
	// hopCost lets fewer hops win between paths whose loss differs by under one packet in a million.
	hopCost = 1e-6
	// leavingCost outweighs the loss of any path that delivers at all.
	leavingCost = 1e3
)

// unreliability turns the product of equation 5 into a sum.
func unreliability(l *Link) float64 {
	cost := hopCost - math.Log1p(-min(l.Loss, 1-1e-12))
	if l.Leaving {
		cost += leavingCost
	}
	return cost
}

// rfr is reliable-first routing: the most reliable path, whatever its load.
type rfr struct{}

func (rfr) Place(n *Network, flow Flow) (Placement, error) {
	return OnePath(n.ShortestPath(flow.From, flow.To, unreliability))
}

// ecmp leaves a flow to OSPF, whose routers each pick among equal-cost next
// hops by a hash. The shares are the chances that a connection takes each path.
type ecmp struct{}

func (ecmp) Place(n *Network, flow Flow) (Placement, error) {
	cost := func(l *Link) float64 { return float64(max(l.Cost, 1)) }
	distance := n.shortestTree(flow.From, everywhere, cost).Distance
	if math.IsInf(distance[flow.To], 1) {
		return Placement{}, ErrNoPath
	}
	// Walking back from the destination finds every link of every shortest path.
	nextHops := map[int][]*Link{flow.To: nil}
	routers := []int{flow.To}
	for i := 0; i < len(routers); i++ {
		for _, l := range n.in[routers[i]] {
			if distance[l.From]+cost(l) == distance[l.To] {
				if nextHops[l.From] == nil {
					routers = append(routers, l.From)
				}
				nextHops[l.From] = append(nextHops[l.From], l)
			}
		}
	}
	slices.SortStableFunc(routers, func(a, b int) int { return cmp.Compare(distance[a], distance[b]) })
	arriving, carried := map[int]float64{flow.From: 1}, make([]float64, len(n.links))
	for _, router := range routers {
		for _, l := range nextHops[router] {
			carried[l.index] = arriving[router] / float64(len(nextHops[router]))
			arriving[l.To] += carried[l.index]
		}
	}
	return Placement{Paths: n.decompose(flow.From, flow.To, carried), Routed: true}, nil
}

// rfc4829 takes the most reliable path that has room once lower priorities
// give way, and preempts link by link as each router of RFC 4829 would.
type rfc4829 struct{ cost preemptionCost }

var errNoRoom = errors.New("no path has room for its rate, even without the flows of lower priority")

func (s rfc4829) Place(n *Network, flow Flow) (Placement, error) {
	nodes := n.ShortestPath(flow.From, flow.To, func(l *Link) float64 {
		if freeWithout(l, func(r *Reservation) bool { return r.YieldsTo(flow) }) < flow.Rate-negligibleRate {
			return math.Inf(1)
		}
		return unreliability(l)
	})
	if nodes == nil && n.ShortestPath(flow.From, flow.To, unreliability) != nil {
		return Placement{}, errNoRoom
	}
	placement, err := OnePath(nodes)
	gone := func(r *Reservation) bool { return slices.Contains(placement.Preempt, r) }
	for l := range n.Along(nodes) {
		lacking := flow.Rate - freeWithout(l, gone)
		if flow.Rate == 0 || lacking < negligibleRate {
			continue
		}
		candidates := slices.DeleteFunc(slices.Clone(l.loads), func(c load) bool {
			return gone(c.by) || !c.by.YieldsTo(flow)
		})
		for _, victim := range s.cost.choose(candidates, lacking) {
			placement.Preempt = append(placement.Preempt, victim.by)
		}
	}
	return placement, err
}
