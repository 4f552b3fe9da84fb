package clean

import (
	"math"
	"slices"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// Span is the time that a recording covers, less the few fixes that lie far
// before or after all the rest. Each aircraft's fixes must be in order.
// Far is over three times the span of the rest, bridged seconds and leastSilence.
func Span(aircraft [][]record.Fix, bridged float64) (from, to float64) {
	const stretch = 3
	var early, late []float64
	total := 0
	for _, fixes := range aircraft {
		total += len(fixes)
		for i := range min(len(fixes), lastingRun) {
			early, late = append(early, fixes[i].T), append(late, -fixes[len(fixes)-1-i].T)
		}
	}
	if total == 0 {
		return math.Inf(-1), math.Inf(1)
	}
	starts, ends := cuts(early), cuts(late)
	from, to = starts[0].t, -ends[0].t
	most := 0
	for i, start := range starts {
		for j, end := range ends {
			span, strays := -end.t-start.t, start.before+end.before
			// Several times could be a short flight, so they must be outnumbered by more than one.
			outnumbered := 2
			if i > 1 || j > 1 {
				outnumbered = 4
			}
			far := max(stretch*span, bridged)
			if span >= 0 && strays > most && total-strays >= outnumbered*strays &&
				start.silence > max(far, leastSilence(i)) && end.silence > max(far, leastSilence(j)) {
				from, to, most = start.t, -end.t, strays
			}
		}
	}
	return from, to
}

// leastSilence is the seconds that set fixes at so many times apart. More than
// three may well be a receiver's glimpse of an earlier flight of that day.
func leastSilence(times int) float64 {
	if times <= 3 {
		return 3000 // an hour, less the recording itself, as from a wrong zone
	}
	return value.Day
}

// A cut is a time at which a recording could be said to begin.
type cut struct {
	t, silence float64
	before     int // fixes
}

// cuts lists the first few distinct times.
func cuts(times []float64) []cut {
	slices.Sort(times)
	all := []cut{{times[0], math.Inf(1), 0}}
	for i := 1; i < len(times) && len(all) < lastingRun; i++ {
		if times[i] > times[i-1] {
			all = append(all, cut{times[i], times[i] - times[i-1], i})
		}
	}
	return all
}

// Silence is the longest time, if it is over least, in which no aircraft has a fix.
func Silence(aircraft [][]record.Fix, least float64) (from, to float64) {
	var runs [][]record.Fix
	for _, fixes := range aircraft {
		runs = append(runs, split(fixes, func(a, b record.Fix) bool { return b.T-a.T <= least })...)
	}
	slices.SortFunc(runs, func(a, b []record.Fix) int { return record.ByTime(a[0], b[0]) })
	var latest float64
	for i, run := range runs {
		if i > 0 && run[0].T-latest > max(least, to-from) {
			from, to = latest, run[0].T
		}
		if end := run[len(run)-1].T; i == 0 || end > latest {
			latest = end
		}
	}
	return from, to
}
