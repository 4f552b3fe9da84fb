package caor

import (
	"cmp"
	"slices"
)

const (
	maxCandidates = 4
	// mutualQuality is what it takes for candidates to hear each other.
	mutualQuality = 0.7
)

// rank chooses a sender's candidates, and orders them by equation 2: COST = ETX − α·NCG.
// The destination goes first whatever a relay could gain.
func (f *etxTable) rank(sender int, gain func(candidate int) float64) []int {
	type option struct {
		link
		way, cost float64
	}
	var options []option
	for _, l := range f.eligible[sender] {
		o := option{l, f.through(l), f.etx[l.to]}
		if l.to != f.dst {
			g := gain(l.to)
			o.way, o.cost = o.way-g, o.cost-g
		} else if o.cost = -1e9; f.next[sender] == f.dst {
			o.way = o.cost
		}
		options = append(options, o)
	}
	slices.SortStableFunc(options, func(a, b option) int { return cmp.Compare(a.way, b.way) })
	var chosen []option
	for _, o := range options {
		outOfRange := func(other option) bool { return f.quality(o.to, other.to) < mutualQuality }
		if len(chosen) < maxCandidates && !slices.ContainsFunc(chosen, outOfRange) {
			chosen = append(chosen, o)
		}
	}
	slices.SortStableFunc(chosen, func(a, b option) int { return cmp.Compare(a.cost, b.cost) })
	ranked := make([]int, len(chosen))
	for i, o := range chosen {
		ranked[i] = o.to
	}
	return ranked
}

// A passage is a way in which a flow could cross a relay.
type passage struct {
	flow
	previous, next int
	progress       float64 // the paper's Z
}

func (f *etxTable) passage(of flow, previous, relay int) passage {
	ahead := f.expect(relay, f.plain[relay], func(l link) float64 { return f.etx[l.to] })
	return passage{of, previous, f.plain[relay][0], f.etx[relay] - ahead}
}

// crossings holds, for each relay, the flows that it could take off their best paths.
type crossings map[int][]passage

func (c crossings) add(of flow, f *etxTable) {
	for at := of.src; len(f.plain[at]) > 0; at = f.plain[at][0] {
		for _, l := range f.eligible[at] {
			if l.to != f.dst {
				c[l.to] = append(c[l.to], f.passage(of, at, l.to))
			}
		}
	}
}

// gain is α·NCG (equation 1) of a relay that gets a flow from previous: the
// progress of all the packets that it could send at once, or 0 if it could code none.
func (c crossings) gain(of flow, f *etxTable, previous, relay int) float64 {
	if len(c[relay]) == 0 || len(f.plain[relay]) == 0 {
		return 0
	}
	group := []passage{f.passage(of, previous, relay)}
	sum := group[0].progress
	for _, p := range c[relay] {
		clashes := func(q passage) bool {
			overheard := min(f.quality(p.previous, q.next), f.quality(q.previous, p.next))
			return p.flow == q.flow || p.next == q.next || overheard < decodeChance
		}
		if len(group) < maxParts && !slices.ContainsFunc(group, clashes) {
			group, sum = append(group, p), sum+p.progress
		}
	}
	if len(group) == 1 {
		return 0
	}
	return sum
}

func (c crossings) candidates(of flow, f *etxTable, sender int) []int {
	return f.rank(sender, func(relay int) float64 { return c.gain(of, f, sender, relay) })
}
