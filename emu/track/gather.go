package track

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/clean"
	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// gather puts a file's aircraft on the globe, and joins those with an ICAO address to earlier files'.
func (r *reading) gather(b *batch, file *record.File) {
	if (file.Relative || file.SomeRelative) && !b.originHasAlt {
		r.warn("%s: heights are above take-off or the ground, which was put at sea level; --origin LAT,LON,ALT raises it", file.Name)
	}
	if file.Clock.OfDay {
		r.warn("%s: the times have no date", file.Name)
	}
	for _, a := range file.Aircraft {
		f := &flight{Track: &Track{ID: cmp.Or(a.ID, stem(file.Name))}, file: file, read: a}
		f.Recorded = Summary{File: file.Name, Format: file.Format}
		b.place(f)
		key := strings.ToLower(a.ID)
		if earlier := b.byID[key]; earlier != nil && !b.Align && a.Scope == record.Worldwide &&
			value.Dated(earlier.read.Fixes[0].T) == value.Dated(a.Fixes[0].T) {
			earlier.read.Fixes, a.Fixes = append(earlier.read.Fixes, a.Fixes...), nil
			earlier.read.Call(a.Callsign)
			continue
		}
		if a.Scope == record.Worldwide {
			b.byID[key] = f
		}
		b.flights = append(b.flights, f)
	}
	file.Aircraft = nil
}

// stem is a file's name without its folder and extensions.
func stem(path string) string {
	name := filepath.Base(path)
	for _, packed := range []string{".gz", ".bz2"} {
		name = strings.TrimSuffix(name, packed)
	}
	return cmp.Or(strings.TrimSuffix(name, filepath.Ext(name)), name)
}

// place turns metres from the origin, and heights above it, into positions.
func (b *batch) place(f *flight) {
	fixes := f.read.Fixes
	switch {
	case f.file.Cartesian:
		first := slices.MinFunc(fixes, func(a, b record.Fix) int { return cmp.Compare(a.T, b.T) })
		height := func(fix record.Fix) float64 {
			if math.IsNaN(fix.Alt) {
				return 0
			}
			return fix.Alt
		}
		f.Recorded.FirstXYZ = &[3]float64{first.Lon, first.Lat, height(first)}
		for i, fix := range fixes {
			fixes[i].Position = geo.Offset(b.origin, fix.Lon, fix.Lat)
			fixes[i].Alt += height(fix)
		}
	case b.originHasAlt:
		for i, fix := range fixes {
			if f.file.Relative || fix.Flags&record.AboveGround != 0 {
				fixes[i].Alt += b.origin.Alt
			}
		}
	}
}

// A cohort is aircraft that were recorded alike: by one file, or by one service over many.
type cohort struct {
	flights          []*flight
	dropped          map[string]int
	kept             int
	between, assumed int // altitudes filled in
}

func (c *cohort) fixes() (all [][]record.Fix) {
	for _, f := range c.flights {
		all = append(all, f.path.Fixes)
	}
	return all
}

// clean makes a path of each aircraft's fixes.
func (r *reading) clean(b *batch) error {
	r.joinPieces(b)
	var cohorts []*cohort
	byKey := map[any]*cohort{}
	for _, f := range b.flights {
		var key any = f.file
		if f.read.Scope == record.Worldwide && !b.Align {
			key = f.file.Format
		}
		c := byKey[key]
		if c == nil {
			c = &cohort{dropped: map[string]int{}}
			byKey[key], cohorts = c, append(cohorts, c)
		}
		f.path.Fixes, f.read.Fixes = clean.Order(f.read.Fixes, f.file.Traits, c.dropped), nil
		c.flights = append(c.flights, f)
	}
	start := math.Inf(1)
	for _, c := range cohorts {
		r.dropStrays(c, b.settings)
		c.flights = slices.DeleteFunc(c.flights, func(f *flight) bool { return len(f.path.Fixes) == 0 })
		for _, f := range c.flights {
			c.clean(f, b.settings)
			start = min(start, f.path.Fixes[0].T)
		}
		if err := r.settle(c, b.settings); err != nil {
			return err
		}
	}
	for _, c := range cohorts {
		if len(c.flights) > 0 && !c.flights[0].file.Simulated && b.From+b.To == "" && (!b.Align || len(cohorts) == 1) {
			r.warnIfIdle(c.flights[0].file, c.fixes(), start)
		}
	}
	file := b.flights[0].file.Name
	if b.flights = slices.DeleteFunc(b.flights, func(f *flight) bool { return len(f.path.Fixes) == 0 }); len(b.flights) == 0 {
		return fmt.Errorf("%s: no usable track: every position is stale, having been measured more than 15 s before its row; "+
			"--column measured= keeps them", file)
	}
	return nil
}

func (c *cohort) clean(f *flight, s *settings) {
	fixes := f.path.Fixes
	if !f.file.Simulated || s.maxSpeed > 0 && !f.file.Scripted {
		fixes = clean.Spikes(clean.Jumps(fixes, s.maxSpeed, c.dropped), c.dropped)
	}
	between, assumed := clean.FillAltitudes(fixes, s.fallbackAlt())
	c.between, c.assumed, c.kept = c.between+between, c.assumed+assumed, c.kept+len(fixes)
	f.path.Fixes = fixes
	f.Recorded.Callsign = f.read.Callsign
}

// settle accounts for a cohort's cleaning, and decides when its aircraft are present.
func (r *reading) settle(c *cohort, s *settings) error {
	for reason, n := range c.dropped {
		r.Dropped[reason] += n
	}
	if len(c.flights) == 0 {
		return nil
	}
	file := c.flights[0].file
	if wild := c.dropped[record.Jump] + c.dropped[record.Conflict]; wild >= c.kept && wild > 1 {
		return fmt.Errorf("%s: %d of %d fixes are impossible jumps; %sif the aircraft is that fast, raise --max-speed",
			file.Name, wild, wild+c.kept, file.IfTable("if the file has several aircraft, name the column that tells them apart "+
				"with --column id=HEADER; if the times are not seconds, say --unit time=UNIT; "))
	}
	if c.between > 0 {
		r.warn("%s: fixes without an altitude took it from their neighbours: %d", file.Name, c.between)
	}
	if c.assumed > 0 {
		r.warn("%s: fixes of aircraft with no altitude at all were put at %g m: %d; %s--origin LAT,LON,ALT gives one",
			file.Name, s.fallbackAlt(), c.assumed, file.IfTable("--column alt=HEADER or "))
	}
	usual := clean.Gap(c.fixes())
	snapshot := c.kept == len(c.flights)
	if snapshot && !file.Simulated {
		r.warn("%s: each aircraft has a single position, so it is parked there", file.Name)
	}
	for _, f := range c.flights {
		p := &f.path
		p.Start, p.End, p.Stepwise = p.Fixes[0].T, p.Fixes[len(p.Fixes)-1].T, f.file.Stepwise
		if f.read.HasUntil {
			p.End = max(p.End, f.read.Until)
		}
		p.Before = f.file.Scripted || snapshot && !f.file.Simulated
		p.After = p.Before
		switch {
		case s.Gap > 0:
			p.Gap = s.Gap.Seconds()
		case f.file.Simulated:
			p.Gap = math.Inf(1)
		default:
			p.Gap = max(usual, f.file.Sparse)
		}
	}
	return nil
}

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
			r.warn("%s starts %.0f hours after %s ends; --align starts them together", f.file.Name, (f.path.Start-latest.path.End)/3600, latest.file.Name)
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
