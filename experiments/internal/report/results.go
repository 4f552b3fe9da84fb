// Package report turns an experiment's trials into means with intervals, as CSV files and a page.
package report

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/airbed-net/airbed/experiments/internal/lab"
	"github.com/airbed-net/airbed/experiments/internal/runner"
)

// Results is an experiment as far as it has run.
type Results struct {
	*lab.Experiment
	Rows            []Row
	Differences     []Difference
	Averaged        int // trials behind the rows
	Waiting         int // trials not yet run
	Flagged, Failed []Problem
	KeepFlagged     bool
	RanOn           []string

	records []runner.Record
}

// A Problem is a trial, and what was wrong with it.
type Problem struct{ Trial, Reason string }

// A Row is a point's mean over trials.
type Row struct {
	lab.Point
	Mean float64
	CI95 *float64 // half the interval's width; nil for a single run
	Runs int
	Note string // what the mean lacks, or includes although it should not; see notes
}

// Gather averages the trials' samples. Flagged trials count only with keepFlagged.
func Gather(e *lab.Experiment, records map[string]runner.Record, keepFlagged bool) *Results {
	r := &Results{Experiment: e, KeepFlagged: keepFlagged}
	values := map[lab.Point][]float64{}
	var points []lab.Point
	paired := pairs{}
	for _, trial := range e.Trials {
		record, tried := records[trial.ID]
		if !tried {
			r.Waiting++
			continue
		}
		r.records = append(r.records, record)
		if record.Error != "" {
			r.Failed = append(r.Failed, Problem{trial.ID, record.Error})
			continue
		}
		if !record.Sound() {
			r.Flagged = append(r.Flagged, Problem{trial.ID, strings.Join(record.Flags, "; ")})
		}
		counts := record.Sound() || keepFlagged
		if counts {
			r.Averaged++
		}
		r.RanOn = append(r.RanOn, record.Ran...)
		own := map[lab.Point][]float64{}
		for _, sample := range record.Samples {
			own[sample.Point] = append(own[sample.Point], sample.Value)
			points = append(points, sample.Point)
		}
		if !counts {
			continue
		}
		for point, samples := range own {
			values[point] = append(values[point], mean(samples))
			paired.add(point, trial.Pair, mean(samples))
		}
	}
	slices.Sort(r.RanOn)
	r.RanOn = slices.Compact(r.RanOn)
	notes := notes(e, records, keepFlagged)
	for point, runs := range values {
		r.Rows = append(r.Rows, Row{point, mean(runs), interval(runs), len(runs), notes[point]})
	}
	slices.SortFunc(r.Rows, rowOrder(e, points))
	r.Differences = paired.differences(r.Rows, notes)
	return r
}

// rowOrder follows the definition, and the order in which trials gave schemes and texts for x.
func rowOrder(e *lab.Experiment, points []lab.Point) func(a, b Row) int {
	rank := map[[3]string]int{}
	note := func(key ...string) {
		if _, known := rank[[3]string(key)]; !known {
			rank[[3]string(key)] = len(rank)
		}
	}
	for _, f := range e.Figures {
		for _, m := range f.Metrics {
			note("metric", f.ID, m.Name)
		}
	}
	words := map[string]bool{} // figures with an x that is no number
	for _, p := range points {
		note("scheme", p.Figure, p.Scheme)
		note("x", p.Figure, p.X)
		if _, ok := number(p.X); !ok {
			words[p.Figure] = true
		}
	}
	place := func(r Row) []float64 {
		x, _ := number(r.X)
		if words[r.Figure] {
			x = 0
		}
		of := func(kind, value string) float64 { return float64(rank[[3]string{kind, r.Figure, value}]) }
		return []float64{of("metric", r.Metric), of("scheme", r.Scheme), x, of("x", r.X)}
	}
	return func(a, b Row) int { return cmp.Or(slices.Compare(place(a), place(b)), cmp.Compare(b.Method, a.Method)) }
}

func number(text string) (float64, bool) {
	value, err := strconv.ParseFloat(text, 64)
	return value, err == nil && !math.IsNaN(value) && !math.IsInf(value, 0)
}
