package track

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/track/internal/clean"
	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// dropStrays drops and names the few fixes whose times would stretch the run far beyond that of all the others.
func (r *reading) dropStrays(c *recording, s *settings) {
	const named = 5
	file := c.flights[0].file
	if file.Simulated {
		return
	}
	from, to := clean.Span(c.fixes(), max(s.Gap.Seconds(), file.Sparse))
	for _, f := range c.flights {
		var strays []record.Fix
		f.path.Fixes, strays = within(f.path.Fixes, from, to)
		for _, fix := range strays {
			if c.dropped[record.StrayTime]++; c.dropped[record.StrayTime] <= named {
				away := max(from-fix.T, fix.T-to)
				r.warn("%s: the fix of %.60q at %s was dropped, being %s from the rest; --gap %dh keeps it",
					f.file.Name, f.ID, showTime(fix.T), showSpan(away), int64(away/3600)+1)
			}
		}
	}
}

// within parts fixes, which are in order, into those between two times and the others.
func within(fixes []record.Fix, from, to float64) (inside, outside []record.Fix) {
	first, end := 0, len(fixes)
	for first < end && fixes[first].T < from {
		first++
	}
	for end > first && fixes[end-1].T > to {
		end--
	}
	return fixes[first:end], slices.Concat(fixes[:first], fixes[end:])
}

// warnIfIdle points out a recording in which nothing flies for over a day, as after a clock was set.
// The advice counts from start, the first fix of all, since every command takes times in that form.
func (r *reading) warnIfIdle(file *record.File, aircraft [][]record.Fix, start float64) {
	if from, to := clean.Silence(aircraft, value.Day); to > from {
		r.warn("%s: there is no fix for %s after %s; "+
			"--duration %.0fs keeps what comes before, and --from %.0fs what comes after",
			file.Name, showSpan(to-from), showTime(from), math.Floor(from-start)+1, math.Floor(to-start))
	}
}

func showTime(t float64) string {
	if !value.Dated(t) {
		return fmt.Sprintf("%.0f s", t)
	}
	return time.Unix(int64(t), 0).UTC().Format(time.RFC3339)
}

func showSpan(seconds float64) string {
	if seconds < 3*value.Day {
		return fmt.Sprintf("%.1f hours", seconds/3600)
	}
	return fmt.Sprintf("%.0f days", seconds/value.Day)
}
