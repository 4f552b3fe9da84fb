package dataplane

import (
	"cmp"
	"slices"
)

// maxTurns bounds a round, so weights in thousandths are met exactly.
const maxTurns = 1000

// round gives the order in which a policy's next hops take packets, as indexes
// into hops. Each hop's turns are spread evenly, so that a short burst is split
// like a long one. Without any weight, the hops share equally.
func round(hops []NextHop) []uint8 {
	shares := turnsOf(hops)
	type turn struct{ hop, nth int }
	var turns []turn
	for hop, share := range shares {
		for nth := range share {
			turns = append(turns, turn{hop, nth})
		}
	}
	// A hop's nth turn is due at (nth + 1/2) / share of the way through the round.
	slices.SortStableFunc(turns, func(a, b turn) int {
		return cmp.Compare((2*a.nth+1)*shares[b.hop], (2*b.nth+1)*shares[a.hop])
	})
	order := make([]uint8, len(turns))
	for i, t := range turns {
		order[i] = uint8(t.hop)
	}
	return order
}

// turnsOf gives each hop's number of turns in the shortest round that meets the weights.
func turnsOf(hops []NextHop) []int {
	var total, divisor uint64
	for _, hop := range hops {
		total += uint64(hop.Weight)
		for rest := uint64(hop.Weight); rest != 0; {
			divisor, rest = rest, divisor%rest
		}
	}
	if total == 0 {
		return slices.Repeat([]int{1}, len(hops))
	}
	length := min(total/divisor, maxTurns)
	// Rounding the running sum keeps each share within one turn, and the total exact.
	shares := make([]int, len(hops))
	var sum, given uint64
	for i, hop := range hops {
		sum += uint64(hop.Weight)
		upTo := (sum*length + total/2) / total
		shares[i], given = int(upTo-given), upTo
	}
	return shares
}
