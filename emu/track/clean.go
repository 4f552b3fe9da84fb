package track

import (
	"fmt"
	"math"
	"slices"

	"github.com/airbed-net/airbed/emu/track/internal/clean"
	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// A recording is aircraft that were recorded alike: by one file, or by one service over many.
type recording struct {
	flights          []*flight
	dropped          map[string]int
	kept             int
	between, assumed int // altitudes filled in
}

func (c *recording) fixes() (all [][]record.Fix) {
	for _, f := range c.flights {
		all = append(all, f.path.Fixes)
	}
	return all
}

// clean makes a path of each aircraft's fixes.
func (r *reading) clean(b *batch) error {
	r.joinPieces(b)
	var recordings []*recording
	byKey := map[any]*recording{}
	for _, f := range b.flights {
		var key any = f.file
		if f.read.Scope == record.Worldwide && !b.Align {
			key = f.file.Format
		}
		c := byKey[key]
		if c == nil {
			c = &recording{dropped: map[string]int{}}
			byKey[key], recordings = c, append(recordings, c)
		}
		f.path.Fixes, f.read.Fixes = clean.Order(f.read.Fixes, f.file.Traits, c.dropped), nil
		c.flights = append(c.flights, f)
	}
	start := math.Inf(1)
	for _, c := range recordings {
		r.dropStrays(c, b.settings)
		c.flights = slices.DeleteFunc(c.flights, func(f *flight) bool { return len(f.path.Fixes) == 0 })
		for _, f := range c.flights {
			c.clean(f, b.settings)
			start = min(start, f.path.Fixes[0].T)
		}
		if err := r.finishRecording(c, b.settings); err != nil {
			return err
		}
	}
	for _, c := range recordings {
		if len(c.flights) > 0 && !c.flights[0].file.Simulated && b.From+b.To == "" && (!b.Align || len(recordings) == 1) {
			r.warnIfIdle(c.flights[0].file, c.fixes(), start)
		}
	}
	file := b.flights[0].file.Name
	b.flights = slices.DeleteFunc(b.flights, func(f *flight) bool { return len(f.path.Fixes) == 0 })
	if len(b.flights) == 0 {
		return fmt.Errorf("%s: no usable track: every position is stale, "+
			"having been measured more than 15 s before its row; --column measured= keeps them", file)
	}
	return nil
}

func (c *recording) clean(f *flight, s *settings) {
	fixes := f.path.Fixes
	if !f.file.Simulated || s.maxSpeed > 0 && !f.file.Scripted {
		fixes = clean.Spikes(clean.Jumps(fixes, s.maxSpeed, c.dropped), c.dropped)
	}
	between, assumed := clean.FillAltitudes(fixes, s.fallbackAlt())
	c.between, c.assumed, c.kept = c.between+between, c.assumed+assumed, c.kept+len(fixes)
	f.path.Fixes = fixes
	f.Recorded.Callsign = f.read.Callsign
}

// finishRecording accounts for a recording's cleaning, and decides when its aircraft are present.
func (r *reading) finishRecording(c *recording, s *settings) error {
	for reason, n := range c.dropped {
		r.Dropped[reason] += n
	}
	if len(c.flights) == 0 {
		return nil
	}
	file := c.flights[0].file
	if jumps := c.dropped[record.Jump] + c.dropped[record.Conflict]; jumps >= c.kept && jumps > 1 {
		advice := file.IfTable("if the file has several aircraft, name the column that tells them apart " +
			"with --column id=HEADER; if the times are not seconds, say --unit time=UNIT; ")
		return fmt.Errorf("%s: %d of %d fixes are impossible jumps; %sif the aircraft is that fast, raise --max-speed",
			file.Name, jumps, jumps+c.kept, advice)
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
