package report

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// mean sums differences from the first value, so that equal values give exactly that value.
func mean(values []float64) float64 {
	sum := 0.0
	for _, v := range values {
		sum += v - values[0]
	}
	return values[0] + sum/float64(len(values))
}

// interval is half the width of the 95% Student-t interval of the mean.
func interval(values []float64) *float64 {
	if len(values) < 2 {
		return nil
	}
	centre, squares := mean(values), 0.0
	for _, v := range values {
		squares += (v - centre) * (v - centre)
	}
	freedom := float64(len(values) - 1)
	// Both tails of Student's t together are the incomplete beta function at freedom/(freedom+t²).
	t := math.Sqrt(freedom * (1/mathext.InvRegIncBeta(freedom/2, 0.5, 0.05) - 1))
	return new(t * math.Sqrt(squares/freedom/float64(len(values))))
}
