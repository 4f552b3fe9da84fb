package omniroute

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"
)

const (
	stampUnit = 100 * time.Millisecond
	// feasibilityWindow is how many stamps back a tree remembers what it has advertised.
	feasibilityWindow = uint32(5 * time.Minute / stampUnit)
)

// A tree is this aircraft's place below one controller.
type tree struct {
	branch
	attached   bool
	advertised []offer // no entry has both an older stamp and a higher cost than another
}

// An offer is a cost to the root, as of a stamp.
type offer struct {
	stamp uint32
	cost  uint16
}

// feasible says whether an offer cannot be an echo of this aircraft's own, which
// would have the same stamp and a higher cost. So when a root falls silent, its
// tree comes apart at once instead of counting to infinity.
func (t *tree) feasible(br branch) bool {
	return !slices.ContainsFunc(t.advertised, func(o offer) bool {
		return o.stamp >= br.stamp && (o.cost <= br.cost || o.stamp-br.stamp > feasibilityWindow)
	})
}

func (t *tree) remember() {
	if !t.feasible(t.branch) {
		return // a stricter entry covers it
	}
	t.advertised = slices.DeleteFunc(t.advertised, func(o offer) bool {
		return o.stamp <= t.stamp && (o.cost >= t.cost || t.stamp-o.stamp > feasibilityWindow)
	})
	t.advertised = append(t.advertised, offer{t.stamp, t.cost})
}

// chooseParent takes the cheapest feasible neighbour, but leaves the present one only for a clear gain.
func (t *tree) chooseParent(self uint16, neighbours []*neighbour) {
	best, bestScore := branch{root: t.root}, math.MaxInt
	for _, n := range neighbours {
		br, ok := n.last.branch(t.root)
		if !ok || br.parent == self || !t.feasible(br) {
			continue
		}
		cost := int(br.cost) + n.cost()
		score := cost
		if t.attached && n.last.sender == t.parent {
			score -= hopCost/2 + cost/8
		}
		if cost <= math.MaxUint16 && score < bestScore {
			best, bestScore = branch{root: t.root, parent: n.last.sender, stamp: br.stamp, cost: uint16(cost)}, score
		}
	}
	t.branch, t.attached = best, bestScore != math.MaxInt
}

// A downRoute is a route to an aircraft further from the root.
type downRoute struct {
	via  uint16
	hops uint8
}

// routesDown gives the aircraft below this one, from the beacons that name it as parent.
func (t *tree) routesDown(self uint16, neighbours []*neighbour) map[uint16]downRoute {
	downRoutes := map[uint16]downRoute{}
	for _, n := range neighbours {
		br, ok := n.last.branch(t.root)
		if !ok || br.parent != self {
			continue
		}
		downRoutes[n.last.sender] = downRoute{n.last.sender, 1}
		for _, d := range br.below {
			if d.aircraft != self && d.hops < maxHops {
				keepShorter(downRoutes, d.aircraft, downRoute{n.last.sender, d.hops + 1})
			}
		}
	}
	return downRoutes
}

func keepShorter(downRoutes map[uint16]downRoute, to uint16, w downRoute) {
	if old, ok := downRoutes[to]; !ok || cmp.Or(cmp.Compare(w.hops, old.hops), cmp.Compare(w.via, old.via)) < 0 {
		downRoutes[to] = w
	}
}

func descendants(downRoutes map[uint16]downRoute) (below []descendant) {
	for _, aircraft := range slices.Sorted(maps.Keys(downRoutes)) {
		below = append(below, descendant{aircraft, downRoutes[aircraft].hops})
	}
	return below
}
