package schedule

import (
	"cmp"
	"slices"
)

// negligibleRate, in bit/s, absorbs rounding in sums of rates.
const negligibleRate = 1e-3

// preemptionCost holds the coefficients of Chen's equation 9, which is H in RFC 4829.
type preemptionCost struct{ priority, number, waste, size float64 }

// balanced is the setting with which RFC 4829, section 6.1, weighs priority, number and waste alike.
var balanced = preemptionCost{priority: 1, number: 10, waste: 0.001}

// of is the cost of preempting c when the rate lacking must be freed. The coefficients are for Mbit/s.
func (p preemptionCost) of(c load, lacking float64) float64 {
	rate, excess := c.rate/1e6, (c.rate-lacking)/1e6
	return p.priority*float64(c.by.Priority+1) + p.number/rate + p.waste*excess*excess + p.size*rate
}

// rank orders candidates by cost, then by rate, and leaves out those that would free nothing.
func (p preemptionCost) rank(candidates []load, lacking float64) []load {
	candidates = slices.DeleteFunc(candidates, func(c load) bool { return c.rate <= 0 })
	slices.SortStableFunc(candidates, func(a, b load) int {
		return cmp.Or(cmp.Compare(p.of(a, lacking), p.of(b, lacking)), cmp.Compare(a.rate, b.rate))
	})
	return candidates
}

// choose is the heuristic of RFC 4829, section 5.2, on one link.
func (p preemptionCost) choose(candidates []load, lacking float64) (chosen []load) {
	candidates = p.rank(candidates, lacking)
	for still := lacking; still >= negligibleRate && len(candidates) > 0; {
		tied := 1
		for tied < len(candidates) && p.of(candidates[tied], lacking) == p.of(candidates[0], lacking) {
			tied++
		}
		smallestCovering := func(rate float64) int {
			return slices.IndexFunc(candidates[:tied], func(c load) bool { return c.rate >= rate })
		}
		if alone := smallestCovering(lacking); alone >= 0 && tied > 1 {
			return candidates[alone : alone+1]
		}
		pick := smallestCovering(still)
		if pick < 0 {
			pick = tied - 1
		}
		chosen, still = append(chosen, candidates[pick]), still-candidates[pick].rate
		candidates = slices.Delete(candidates, pick, pick+1)
	}
	return chosen
}

// freeWithout is the link's free rate once some flows are gone. It is negative on a link that stays overbooked.
func freeWithout(l *Link, gone func(*Reservation) bool) float64 {
	free := l.Rate
	for _, load := range l.loads {
		if !gone(load.by) {
			free -= load.rate
		}
	}
	return free
}
