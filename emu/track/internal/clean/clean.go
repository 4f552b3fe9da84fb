// Package clean makes one aircraft's fixes fit to fly, whatever format they came from.
package clean

import (
	"math"
	"slices"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// Sort puts fixes in order of time.
func Sort(fixes []record.Fix) {
	if !slices.IsSortedFunc(fixes, record.ByTime) {
		if fixes[0].T > fixes[len(fixes)-1].T {
			slices.Reverse(fixes) // newest first sorts quickest once turned round
		}
		slices.SortStableFunc(fixes, record.ByTime)
	}
}

// Order sorts fixes by time, drops the stale ones, and merges those that share a time.
func Order(fixes []record.Fix, traits record.Traits, dropped map[string]int) []record.Fix {
	Sort(fixes)
	if traits.Scripted {
		return fixes // a script may give several commands at one time, and the last one holds
	}
	const old = record.Stale | record.Repeated
	merged := fixes[:0]
	for _, fix := range fixes {
		n := len(merged)
		if n == 0 || merged[n-1].T != fix.T {
			merged = append(merged, fix)
			continue
		}
		kept, reason := &merged[n-1], record.Duplicate
		switch {
		case traits.Simulated || kept.Flags&old != 0 && fix.Flags&old == 0:
			*kept, fix = fix, *kept
		case distance(*kept, fix) > jumpDistance && fix.Flags&old == 0:
			if reason = record.Conflict; n > 1 && distance(merged[n-2], fix) < distance(merged[n-2], *kept) {
				*kept = fix
			}
		}
		if math.IsNaN(kept.Alt) && reason == record.Duplicate {
			kept.Alt = fix.Alt
		}
		dropped[reason]++
	}
	return slices.DeleteFunc(merged, func(fix record.Fix) bool {
		if fix.Flags&record.Stale != 0 {
			dropped[record.StalePosition]++
		} else if fix.Flags&record.Repeated != 0 {
			dropped[record.RepeatedFix]++
		}
		return fix.Flags&old != 0
	})
}

// distance is metres over the ground, or a little less between far points.
func distance(a, b record.Fix) float64 {
	const degree = math.Pi / 180
	north, east := b.Lat-a.Lat, b.Lon-a.Lon
	if math.Abs(north) > 1 || math.Abs(east) > 1 {
		return geo.Distance(geo.Position{Lat: a.Lat, Lon: a.Lon}, geo.Position{Lat: b.Lat, Lon: b.Lon})
	}
	east *= math.Cos(a.Lat * degree)
	return math.Sqrt(north*north+east*east) * degree * geo.EquatorRadius
}

// FillAltitudes gives every fix an altitude, and counts those that had none.
// The ground is at 0, since the emulated Earth has no terrain. Other altitudes
// lie between their neighbours', or are fallback where there are none at all.
func FillAltitudes(fixes []record.Fix, fallback float64) (between, assumed int) {
	known := -1
	for i := range fixes {
		fix := &fixes[i]
		if math.IsNaN(fix.Alt) && fix.Flags&record.Ground != 0 {
			fix.Alt = 0
		}
		if math.IsNaN(fix.Alt) {
			continue
		}
		for j := known + 1; j < i; j++ {
			if fixes[j].Alt = fix.Alt; known >= 0 && fix.T > fixes[known].T {
				from := fixes[known]
				fixes[j].Alt = from.Alt + (fix.Alt-from.Alt)*(fixes[j].T-from.T)/(fix.T-from.T)
			}
			between++
		}
		known = i
	}
	for j := known + 1; j < len(fixes); j++ {
		if known < 0 {
			fixes[j].Alt = fallback
			assumed++
		} else {
			fixes[j].Alt = fixes[known].Alt
			between++
		}
	}
	return between, assumed
}

// Gap is the longest silence to bridge among aircraft that were recorded alike:
// a minute, or three of their usual intervals if that is more.
func Gap(aircraft [][]record.Fix) float64 {
	const least, intervals = 60.0, 3
	var long []float64
	short := 0
	for _, fixes := range aircraft {
		for i := 1; i < len(fixes); i++ {
			if interval := fixes[i].T - fixes[i-1].T; interval*intervals > least {
				long = append(long, interval)
			} else {
				short++
			}
		}
	}
	if short >= len(long) {
		return least
	}
	slices.Sort(long)
	return intervals * long[(len(long)-short-1)/2]
}
