package rf

import (
	"math"
	"sync"
)

// riceFactor is the power of the direct ray over that of all reflections.
const riceFactor = 10

// Margins are counted in steps, so that a link's loss changes now and then
// rather than all the time. Above the highest, nothing is lost.
const (
	stepsPerDecibel = 4
	highestMargin   = 40
)

var outages = sync.OnceValue(func() []float64 {
	table := make([]float64, highestMargin*stepsPerDecibel)
	for i := range table {
		chance := riceCDF(ratio(-float64(i) / stepsPerDecibel))
		scale := math.Pow(10, 2-math.Floor(math.Log10(chance)))
		table[i] = math.Round(chance*scale) / scale
	}
	return table
})

// outage is the chance, to three digits, of a fade deeper than margin dB.
func outage(margin float64) float64 {
	if margin >= highestMargin {
		return 0
	}
	return outages()[int(margin*stepsPerDecibel)]
}

// riceCDF is the chance that the power under Rician fading is below a fraction
// of its mean. That is the chance that a Poisson count with mean
// (K+1)·fraction exceeds another with mean K.
func riceCDF(fraction float64) float64 {
	mean := (riceFactor + 1) * fraction
	first, second := math.Exp(-mean), math.Exp(-riceFactor)
	var chance, secondBelow float64
	for count := 1.0; count < 100; count++ {
		secondBelow += second
		first *= mean / count
		second *= riceFactor / count
		chance += first * secondBelow
	}
	return chance
}
