package track

import (
	"cmp"
	"math"
	"slices"

	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// shareClock moves aligned and undated files to the start of the others.
func (r *reading) shareClock(batches []*batch) {
	type group struct {
		flights []*flight
		start   float64
	}
	// Each aligned file moves by itself; files without dates keep their times relative to each other.
	groups := map[any]*group{}
	const dated, undated, ofDay = "dated", "undated", "time of day"
	for _, b := range batches {
		for _, f := range b.flights {
			var key any = undated
			switch {
			case b.Align:
				key = f.file
			case value.Dated(f.path.Start):
				key = dated
			case f.file.Clock.OfDay:
				key = ofDay
			}
			if groups[key] == nil {
				groups[key] = &group{start: math.Inf(1)}
			}
			g := groups[key]
			g.flights, g.start = append(g.flights, f), min(g.start, f.path.Start)
		}
	}
	start := 0.0
	if g := cmp.Or(groups[dated], groups[undated]); g != nil {
		start = g.start
	}
	if r.Dated = groups[dated] != nil; r.Dated {
		r.warnIfApart(groups[dated].flights)
	}
	for _, g := range groups {
		for _, f := range g.flights {
			if g.start != start {
				f.path.shift(g.start, start)
			}
		}
	}
}

// warnIfApart points out files that were given together but have hours of nothing between them.
func (r *reading) warnIfApart(flights []*flight) {
	slices.SortStableFunc(flights, func(a, b *flight) int { return cmp.Compare(a.path.Start, b.path.Start) })
	latest := flights[0]
	for _, f := range flights {
		if f.file != latest.file && f.path.Start-latest.path.End > apart {
			r.warn("%s starts %.0f hours after %s ends; --align starts them together",
				f.file.Name, (f.path.Start-latest.path.End)/3600, latest.file.Name)
			return
		}
		if f.path.End > latest.path.End {
			latest = f
		}
	}
}

// shift moves the path in time so that what happened at from happens at to.
func (p *path) shift(from, to float64) {
	p.Start, p.End = p.Start-from+to, p.End-from+to
	for i := range p.Fixes {
		p.Fixes[i].T = p.Fixes[i].T - from + to
	}
}
