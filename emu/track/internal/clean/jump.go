package clean

import (
	"math"
	"slices"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

const (
	// A shorter step, in metres, is never a jump: clocks are too coarse to judge it.
	jumpDistance = 1000.0
	// The usual limits in m/s, and the speed of a low orbit, which nothing exceeds.
	jumpSpeed, jumpClimb, orbitalSpeed = 600.0, 200.0, 8000.0
	// So many fixes that agree among themselves are no glitch.
	lastingRun = 10
)

// Jumps drops the fixes that the aircraft cannot have reached, which must be in
// order. A maxSpeed of 0 allows 600 m/s, or more to an aircraft that usually
// flies near or above that. Where it stays in the new place, as after a restart
// of a simulator, the fixes are kept and the leg between is marked as not flown.
func Jumps(fixes []record.Fix, maxSpeed float64, dropped map[string]int) []record.Fix {
	limit := maxSpeed
	if limit == 0 {
		limit = jumpSpeed
	}
	reachable := func(a, b record.Fix) bool {
		return distance(a, b) <= max(jumpDistance, limit*math.Abs(b.T-a.T))
	}
	runs := split(fixes, reachable)
	if len(runs) > 1 && maxSpeed == 0 {
		limit = min(max(jumpSpeed, 2.5*usualSpeed(fixes)), orbitalSpeed)
		runs = split(fixes, reachable)
	}
	before := len(fixes)
	if len(runs) > 1 {
		fixes = join(fixes[:0], runs, reachable)
	}
	if len(fixes) < before {
		dropped[record.Jump] += before - len(fixes)
	}
	return fixes
}

// split cuts fixes at every leg that cannot have been flown.
func split(fixes []record.Fix, reachable func(a, b record.Fix) bool) (runs [][]record.Fix) {
	start := 0
	for i := 1; i <= len(fixes); i++ {
		if i == len(fixes) || !reachable(fixes[i-1], fixes[i]) {
			runs, start = append(runs, fixes[start:i]), i
		}
	}
	return runs
}

// usualSpeed is a speed that a few bad fixes cannot raise: a bad fix spoils
// two legs, so it is the median of the legs and of the short cuts past each fix.
func usualSpeed(fixes []record.Fix) float64 {
	speed := func(a, b record.Fix) float64 { return distance(a, b) / (b.T - a.T) }
	var speeds []float64
	for i := 1; i < len(fixes); i++ {
		least := speed(fixes[i-1], fixes[i])
		if i+1 < len(fixes) {
			least = min(least, speed(fixes[i-1], fixes[i+1]))
		}
		speeds = append(speeds, least)
	}
	slices.Sort(speeds)
	return speeds[(len(speeds)-1)/2]
}

// join trusts the longest run and works outward from it, so that a bad first fix cannot get the rest dropped.
func join(out []record.Fix, runs [][]record.Fix, reachable func(a, b record.Fix) bool) []record.Fix {
	longest := 0
	for i, run := range runs {
		if len(run) > len(runs[longest]) {
			longest = i
		}
	}
	edge := runs[longest][0]
	for i := longest - 1; i >= 0; i-- {
		for len(runs[i]) > 0 && len(runs[i]) < lastingRun && !reachable(runs[i][len(runs[i])-1], edge) {
			runs[i] = runs[i][:len(runs[i])-1]
		}
		if len(runs[i]) > 0 {
			edge = runs[i][0]
		}
	}
	for i, run := range runs {
		for i > longest && len(run) > 0 && len(run) < lastingRun && !reachable(out[len(out)-1], run[0]) {
			run = run[1:]
		}
		if len(run) > 0 && len(out) > 0 && !reachable(out[len(out)-1], run[0]) {
			run[0].Flags |= record.Break
		}
		out = append(out, run...)
	}
	return out
}

// Spikes drops each fix whose altitude leaps from that of both neighbours, which
// agree, and at either end of a long track a fix that leaps from a steady rest.
func Spikes(fixes []record.Fix, dropped map[string]int) []record.Fix {
	leaps := func(a, b record.Fix) bool {
		return b.Flags&record.Break == 0 && math.Abs(b.Alt-a.Alt) > max(jumpDistance, jumpClimb*(b.T-a.T))
	}
	out, last := fixes[:0], len(fixes)-1
	for i, fix := range fixes {
		var spike bool
		switch n := len(out); {
		case n > 0 && i < last:
			before, after := out[n-1], fixes[i+1]
			spike = leaps(before, fix) && leaps(fix, after) &&
				math.Abs(after.Alt-before.Alt) < math.Abs(fix.Alt-before.Alt)/2
		case i == 0 && len(fixes) >= lastingRun:
			spike = leaps(fix, fixes[1]) && !leaps(fixes[1], fixes[2])
		case i == last && n >= lastingRun:
			spike = leaps(out[n-1], fix) && !leaps(out[n-2], out[n-1])
		}
		if spike {
			dropped[record.Spike]++
		} else {
			out = append(out, fix)
		}
	}
	return out
}
