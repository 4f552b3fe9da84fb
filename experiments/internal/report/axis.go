package report

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"unicode"
)

// A tick is a label at a share of an axis' length.
type tick struct {
	at    float64
	label string
}

// A valueAxis spans some values, between round numbers.
type valueAxis struct {
	low, high float64 // their logarithms, if log
	log       bool
	ticks     []tick
}

func (a valueAxis) at(value float64) float64 {
	if a.log {
		value = math.Log10(max(value, math.SmallestNonzeroFloat64))
	}
	return min(max((value-a.low)/(a.high-a.low), 0), 1)
}

// newValueAxis makes room for the means and their intervals.
// An interval that reaches below 0 is cut off there, unless a mean does too.
func newValueAxis(rows []Row, log bool) valueAxis {
	least, low, high := math.Inf(1), math.Inf(1), math.Inf(-1)
	for _, row := range rows {
		least, low, high = min(least, row.Mean), min(low, row.Mean-row.reach()), max(high, row.Mean+row.reach())
	}
	if log && least > 0 {
		a := valueAxis{low: math.Floor(math.Log10(least)), log: true}
		a.high = max(math.Ceil(math.Log10(high)), a.low+1)
		for power := a.low; power <= a.high; power += math.Ceil((a.high - a.low) / 8) {
			a.ticks = append(a.ticks, tick{a.at(math.Pow(10, power)), digits(math.Pow(10, power), 3)})
		}
		return a
	}
	// Start at 0 unless that would hide the differences.
	if least >= 0 && (low < high/2 || low == high) {
		low = 0
	}
	if high-low <= 1e-9*math.Abs(high) {
		high = low + 1
	}
	step := roundStep((high - low) / 6)
	first, last := math.Floor(low/step+1e-9), math.Ceil(high/step-1e-9)
	a := valueAxis{low: first * step, high: last * step}
	for n := first; n <= last; n++ {
		a.ticks = append(a.ticks, tick{a.at(n * step), digits(n*step, 10)})
	}
	return a
}

// roundStep is the least of 1, 2 and 5 times a power of ten that is not below step.
func roundStep(step float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(step)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= step {
			return factor * power
		}
	}
	return 10 * power
}

// placeXs gives each x its share of the axis: by value if all are numbers of one unit, and else evenly.
func placeXs(rows []Row) []tick {
	var ticks []tick
	for _, row := range rows {
		if !slices.ContainsFunc(ticks, func(t tick) bool { return t.label == row.X }) {
			ticks = append(ticks, tick{label: row.X})
		}
	}
	byValue, units := true, map[string]bool{}
	for i, t := range ticks {
		amount := strings.TrimRightFunc(t.label, func(r rune) bool { return !unicode.IsDigit(r) })
		value, ok := number(amount)
		ticks[i].at, byValue, units[t.label[len(amount):]] = value, byValue && ok, true
	}
	if !byValue || len(units) > 1 {
		for i := range ticks {
			ticks[i].at = float64(i)
		}
	}
	slices.SortStableFunc(ticks, func(a, b tick) int { return cmp.Compare(a.at, b.at) })
	low, span := ticks[0].at, ticks[len(ticks)-1].at-ticks[0].at
	for i := range ticks {
		if ticks[i].at = (ticks[i].at - low) / span; span == 0 {
			ticks[i].at = 0.5
		}
	}
	return ticks
}
