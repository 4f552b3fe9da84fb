package track

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// The reasons for leaving out a good fix.
const (
	otherName       = "name not chosen"
	outsideWindow   = "outside time window"
	outsideRegion   = "outside region"
	outsideAltitude = "outside altitudes"
)

// choose keeps what the batch's options ask for.
func (r *reading) choose(b *batch) error {
	// A window counts from the first fix of all, or with Align from that of each file.
	starts := map[*record.File]float64{}
	key := func(f *flight) *record.File {
		if b.Align {
			return f.file
		}
		return nil
	}
	for _, f := range b.flights {
		if start, seen := starts[key(f)]; !seen || f.path.Start < start {
			starts[key(f)] = f.path.Start
		}
	}
	for i, matcher := range b.names {
		if !slices.ContainsFunc(b.flights, func(f *flight) bool { return f.matches(matcher) }) {
			r.warn("no aircraft is called %q", b.Names[i])
		}
	}
	chooses := len(b.names) > 0 || b.Region != nil || b.From+b.To+b.MinAlt+b.MaxAlt != ""
	if !chooses {
		return nil
	}
	file, extent := b.flights[0].file.Name, describe(b.flights)
	b.flights = slices.DeleteFunc(b.flights, func(f *flight) bool {
		if len(b.names) > 0 && !slices.ContainsFunc(b.names, f.matches) {
			r.drop(otherName, f.path.Fixes...)
			return true
		}
		start := starts[key(f)]
		return !r.keepWindow(&f.path, b.from.after(start), b.to.after(start)) || !r.keepSpace(&f.path, b.settings)
	})
	if len(b.flights) == 0 {
		return fmt.Errorf("%s: no aircraft is left after choosing by name, time, region and altitude; there are %s",
			file, extent)
	}
	return nil
}

func (f *flight) matches(pattern *regexp.Regexp) bool {
	return pattern.MatchString(f.ID) || pattern.MatchString(f.Name) ||
		f.Recorded.Callsign != "" && pattern.MatchString(f.Recorded.Callsign)
}

func (r *reading) drop(reason string, fixes ...record.Fix) {
	for _, fix := range fixes {
		if fix.Flags&record.Derived == 0 {
			r.Dropped[reason]++
		}
	}
}

// keepWindow cuts p to the times from and to, and reports whether anything is left.
func (r *reading) keepWindow(p *path, from, to float64) bool {
	if from <= p.Start && to >= p.End {
		return true
	}
	// An aircraft that is present at an edge gets a fix there.
	edge := func(t float64) []record.Fix {
		leg, present := p.find(t)
		if !present || p.Fixes[leg].T == t || t < p.Start && to >= p.Start ||
			t > p.End && from <= p.End || math.IsInf(t, 0) {
			return nil
		}
		fix := p.Fixes[leg]
		fix.T, fix.Position, fix.Flags = t, p.position(leg, t), record.Derived
		return []record.Fix{fix}
	}
	kept := edge(from)
	for _, fix := range p.Fixes {
		if fix.T < from || fix.T > to {
			r.drop(outsideWindow, fix)
		} else {
			kept = append(kept, fix)
		}
	}
	if p.Fixes = append(kept, edge(to)...); len(p.Fixes) == 0 {
		return false
	}
	p.Start, p.End = p.Fixes[0].T, max(p.Fixes[len(p.Fixes)-1].T, p.endBy(to))
	return true
}

// endBy is End if the aircraft is present until then and that is not after t.
func (p *path) endBy(t float64) float64 {
	if p.End <= t {
		return p.End
	}
	return math.Inf(-1)
}

// keepSpace drops the fixes outside the region and altitudes, and reports whether any is left.
func (r *reading) keepSpace(p *path, s *settings) bool {
	kept, left := p.Fixes[:0], false
	for _, fix := range p.Fixes {
		switch {
		case s.Region != nil && !s.Region.contains(fix.Lat, fix.Lon):
			r.drop(outsideRegion, fix)
		case fix.Alt < s.minAlt || fix.Alt > s.maxAlt:
			r.drop(outsideAltitude, fix)
		default:
			if left && len(kept) == 0 {
				p.Start, p.Before = fix.T, false
			} else if left {
				fix.Flags |= record.Break
			}
			kept, left = append(kept, fix), false
			continue
		}
		left = true
	}
	if p.Fixes = kept; left && len(kept) > 0 {
		p.End, p.After = kept[len(kept)-1].T, false
	}
	return len(kept) > 0
}

func (r *Region) contains(lat, lon float64) bool {
	if lat < r.South || lat > r.North {
		return false
	}
	if r.West > r.East {
		return lon >= r.West || lon <= r.East
	}
	return lon >= r.West && lon <= r.East
}

// describe says what there is to choose from.
func describe(flights []*flight) string {
	low, high := flights[0].path.Fixes[0], flights[0].path.Fixes[0]
	var names []string
	for _, f := range flights {
		if len(names) < 3 {
			names = append(names, f.Name)
		}
		for _, fix := range f.path.Fixes {
			low.T, low.Lat = min(low.T, fix.T), min(low.Lat, fix.Lat)
			low.Lon, low.Alt = min(low.Lon, fix.Lon), min(low.Alt, fix.Alt)
			high.T, high.Lat = max(high.T, fix.T), max(high.Lat, fix.Lat)
			high.Lon, high.Alt = max(high.Lon, fix.Lon), max(high.Alt, fix.Alt)
		}
	}
	when := fmt.Sprintf("%.0fs", high.T-low.T)
	if value.Dated(low.T) {
		when += " from " + showTime(low.T)
	}
	return fmt.Sprintf("%d aircraft (such as %s) over %s, in the region %.2f,%.2f,%.2f,%.2f at %.0f to %.0f m",
		len(flights), strings.Join(names, ", "), when, low.Lat, low.Lon, high.Lat, high.Lon, low.Alt, high.Alt)
}
