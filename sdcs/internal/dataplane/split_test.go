package dataplane

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

func TestRoundMeetsTheWeightsAllTheWayThrough(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		weights := rapid.SliceOfN(rapid.OneOf(rapid.Uint32Range(0, 60), rapid.Uint32()), 1, MaxSplit).Draw(t, "weights")
		var hops []NextHop
		var total float64
		for _, weight := range weights {
			hops = append(hops, NextHop{Weight: weight})
			total += float64(weight)
		}
		order := round(hops)
		if len(order) == 0 || len(order) > maxTurns {
			t.Fatalf("a round of %d turns", len(order))
		}
		turns := make([]float64, len(hops))
		for _, hop := range order {
			turns[hop]++
		}
		length := float64(len(order))
		for i, weight := range weights {
			want, slack := length*float64(weight)/total, 1.0
			if total == 0 {
				want = 1
			}
			if total <= maxTurns || weight == 0 {
				slack = 1e-9
			}
			if math.Abs(turns[i]-want) > slack {
				t.Fatalf("hop %d has %v of %v turns, want %v", i, turns[i], length, want)
			}
		}
		// When a hop takes its turn, every hop is within half a turn of the same point in the round.
		taken := make([]float64, len(hops))
		for _, hop := range order {
			due := (taken[hop] + 0.5) / turns[hop]
			for i := range hops {
				if math.Abs(taken[i]-due*turns[i]) > 0.5+1e-9 {
					t.Fatalf("%.3f through the round, hop %d has had %v of its %v turns", due, i, taken[i], turns[i])
				}
			}
			taken[hop]++
		}
	})
}
