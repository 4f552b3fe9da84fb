package fidelity

import (
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

func TestLikelyLossesAgreeWithTheDistribution(t *testing.T) {
	for _, chance := range []float64{0.001, 0.1, 0.3} {
		fewest, most := likelyLosses(15000, chance)
		upTo := func(losses int) float64 { return distuv.Binomial{N: 15000, P: chance}.CDF(float64(losses)) }
		if upTo(fewest-1) >= 0.005 || upTo(fewest) < 0.005 || upTo(most-1) >= 0.995 || upTo(most) < 0.995 {
			t.Errorf("at %v the interval is %d to %d", chance, fewest, most)
		}
	}
}

func TestOneMissMakesAReportUnfaithful(t *testing.T) {
	r := Report{Faithful: true}
	for i, measured := range []float64{97, 96.9, 100} {
		if r.add("rate", "%", measured, 97, 103); r.Findings[i].Met != (i != 1) || r.Faithful != (i == 0) {
			t.Errorf("after %v: %+v", measured, r)
		}
	}
}
