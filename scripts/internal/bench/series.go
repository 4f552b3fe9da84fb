package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/stat/distuv"
)

// A series is repeated measurements of one thing.
type series []float64

// quantile interpolates between neighbours. It is NaN, which meets no target, without samples.
func (s series) quantile(q float64) float64 {
	if len(s) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(s))
	whole, part := math.Modf(q * float64(len(s)-1))
	below := sorted[int(whole)]
	return below + part*(sorted[min(int(whole)+1, len(s)-1)]-below)
}

func (s series) median() float64 { return s.quantile(0.5) }

func (s series) times(factor float64) (scaled series) {
	for _, value := range s {
		scaled = append(scaled, value*factor)
	}
	return scaled
}

// spread gives the median, and with several samples their range and number.
func (s series) spread(unit string) string {
	text := figure(s.median()) + unit
	if len(s) > 1 {
		text += fmt.Sprintf(" (%s–%s, n=%d)", figure(s.quantile(0)), figure(s.quantile(1)), len(s))
	}
	return text
}

// figure keeps three significant digits, and never uses an exponent.
func figure(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'g', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

// binomialInterval gives the fewest and most losses that leave under 0.5% of the chance on either side.
func binomialInterval(sent, chance float64) (fewest, most float64) {
	losses := distuv.Binomial{N: sent, P: chance}
	for losses.CDF(fewest) < 0.005 {
		fewest++
	}
	for most = fewest; losses.CDF(most) < 0.995; {
		most++
	}
	return fewest, most
}
