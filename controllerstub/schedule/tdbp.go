package schedule

import (
	"math"
	"slices"
)

// tdbp is traffic decomposition with bandwidth preemption (Algorithm 3) on edge-disjoint paths.
type tdbp struct {
	network  *Network
	flow     Flow
	paths    []Path // the most reliable first
	released []*Reservation
}

// allocate gives the paths with their shares, and whether they were short of free bandwidth.
func (t *tdbp) allocate(preempt bool, cost preemptionCost) (paths []Path, short bool) {
	paths = slices.Clone(t.paths)
	free, available := t.available(t.released)
	lacking := t.flow.Rate - available
	if lacking < negligibleRate && available > 0 {
		for i := range paths {
			paths[i].Share = free[i] / available
		}
		return paths, false
	}
	if preempt && lacking >= negligibleRate {
		t.release(cost, lacking)
	}
	// The free bandwidth is filled, then what preemption gained. The rest overloads the most reliable path.
	after, total := t.available(t.released)
	gained, rest := total-available, 1.0
	for i := range paths {
		rate := free[i]
		if gained > 0 {
			rate += (after[i] - free[i]) * min(1, lacking/gained)
		}
		paths[i].Share = rate / max(t.flow.Rate, negligibleRate)
		rest -= paths[i].Share
	}
	paths[0].Share += max(0, rest)
	return paths, true
}

// available gives the free rate at each path's bottleneck without some flows, and the sum.
func (t *tdbp) available(without []*Reservation) (free []float64, total float64) {
	gone := func(r *Reservation) bool { return slices.Contains(without, r) }
	for _, path := range t.paths {
		least := math.Inf(1)
		for l := range t.network.Along(path.Nodes) {
			least = min(least, max(0, freeWithout(l, gone)))
		}
		free, total = append(free, least), total+least
	}
	return free, total
}

// release preempts flows, the cheapest by equation 9 first, until there is room or none is left.
func (t *tdbp) release(cost preemptionCost, lacking float64) {
	earlier := len(t.released)
	_, total := t.available(t.released)
	for _, c := range cost.rank(t.candidates(), lacking) {
		t.released = append(t.released, c.by)
		if _, total = t.available(t.released); total > t.flow.Rate-negligibleRate {
			break
		}
	}
	// The paper counts every flow on a path as gain. One that misses the bottlenecks frees nothing, and is spared.
	for i := len(t.released) - 1; i >= earlier; i-- {
		others := slices.Delete(slices.Clone(t.released), i, i+1)
		if _, without := t.available(others); without > total-negligibleRate {
			t.released = others
		}
	}
}

// candidates gives the flows that may be preempted, each with the rate that it has on the paths.
func (t *tdbp) candidates() (all []load) {
	place := map[*Reservation]int{}
	for _, path := range t.paths {
		onPath := map[*Reservation]float64{}
		for l := range t.network.Along(path.Nodes) {
			for _, c := range l.loads {
				if !c.by.YieldsTo(t.flow) || slices.Contains(t.released, c.by) {
					continue
				}
				if _, known := place[c.by]; !known {
					place[c.by], all = len(all), append(all, load{by: c.by})
				}
				onPath[c.by] = max(onPath[c.by], c.rate)
			}
		}
		for r, rate := range onPath {
			all[place[r]].rate = min(all[place[r]].rate+rate, r.Rate)
		}
	}
	return all
}
