// Package selection makes the choices that a scenario leaves open: when its window starts, which aircraft take part,
// which one carries the controller, and which pairs get automatic flows.
//
// Aircraft are known by their index. One with no position has a nil source of motion, and counts as always present.
package selection

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/motion"
)

// A flight is when an aircraft is in the air. start and end are 0 unless it has a track or waypoints.
type flight struct {
	source     motion.Source
	start, end float64
}

func flightOf(source motion.Source) flight {
	f := flight{source: source}
	if source != nil && !motion.Endless(source) {
		f.start, f.end = source.Span()
	}
	return f
}

func (f flight) present(seconds float64) bool { return f.source == nil || f.source.Present(seconds) }

// FliesBetween tells whether an aircraft is in the air at any time in a window.
func FliesBetween(source motion.Source, from, to float64) bool {
	f := flightOf(source)
	if f.present(from) || f.present(to) {
		return true
	}
	const probes = 256
	from, to = max(from, f.start), min(to, f.end)
	for i := 0; i <= probes && from <= to; i++ {
		if f.present(from + (to-from)*float64(i)/probes) {
			return true
		}
	}
	return false
}

// LastEnd gives the time at which the last flight that has an end is over, or 0.
func LastEnd(all []motion.Source) (end float64) {
	for _, source := range all {
		end = max(end, flightOf(source).end)
	}
	return end
}

// FloorMillisecond rounds seconds down. It allows for the rounding error of a Unix time in a float64.
func FloorMillisecond(seconds float64) time.Duration {
	return time.Duration(seconds*1000+1e-3) * time.Millisecond
}

// FirstWith gives the time at which so many aircraft are first in the air, or else the most are, and how many that is.
func FirstWith(all []motion.Source, wanted int) (time.Duration, int) {
	// The count rises only where a track begins, or resumes after a gap.
	const probes = 1000
	var times []time.Duration
	end := LastEnd(all)
	for i := range probes {
		times = append(times, FloorMillisecond(math.Floor(end*float64(i)/probes)))
	}
	// A sweep keeps the flights under way, so that a day's tracks are not each asked about every time.
	// Unbounded ones are present outside their span too, as a parked aircraft is.
	var pending, active, unbounded []flight
	for _, source := range all {
		f := flightOf(source)
		if f.start < end {
			times = append(times, time.Duration(math.Ceil(f.start*1000-1e-3))*time.Millisecond)
		}
		if f.present(f.start-1) || f.present(f.end+1) {
			unbounded = append(unbounded, f)
		} else {
			pending = append(pending, f)
		}
	}
	slices.Sort(times)
	slices.SortFunc(pending, func(a, b flight) int { return cmp.Compare(a.start, b.start) })

	var best time.Duration
	most := -1
	for _, t := range slices.Compact(times) {
		for ; len(pending) > 0 && pending[0].start < t.Seconds()+1; pending = pending[1:] {
			active = append(active, pending[0])
		}
		active = slices.DeleteFunc(active, func(f flight) bool { return f.end < t.Seconds()-1 })
		count := countPresent(active, t) + countPresent(unbounded, t)
		if count >= wanted {
			return t, count
		}
		if count > most {
			best, most = t, count
		}
	}
	return best, most
}

func countPresent(flights []flight, t time.Duration) (count int) {
	for _, f := range flights {
		if f.present(t.Seconds()) {
			count++
		}
	}
	return count
}
