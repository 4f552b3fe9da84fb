package format

import (
	"math"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// A point is a fix as text, before it is parsed.
type point struct {
	when, lat, lon, alt  string
	heading, pitch, bank string
	relative             bool // alt is above the ground
}

// addPoint parses p, whose altitude is metres, and adds it to a.
func addPoint(f *record.File, a *record.Aircraft, p point) {
	if fix, ok := parsePoint(f, p); ok {
		f.Add(a, fix)
	}
}

func parsePoint(f *record.File, p point) (record.Fix, bool) {
	var notation value.Notation
	notation.Learn(p.lat)
	number := func(s string) float64 { return orNaN(notation.Number(s)) }
	if value.Missing(p.lat) || value.Missing(p.lon) {
		f.Drop(record.NoPosition, "the point has no position")
		return record.Fix{}, false
	}
	if value.Missing(p.when) {
		f.Drop(record.NoTime, "the position has no time, so it cannot be replayed; export the track with times")
		return record.Fix{}, false
	}
	lat, okLat := value.Coordinate(p.lat, "NS")
	lon, okLon := value.Coordinate(p.lon, "EW")
	instant, err := f.Clock.Parse(p.when, "", notation)
	fix := record.NewFix(instant.Seconds, lat, lon, math.NaN())
	if !value.Missing(p.alt) {
		fix.Alt = number(p.alt)
	}
	switch {
	case !okLat || !okLon:
		f.Drop(record.Unreadable, "latitude %s and longitude %s are not both numbers", quote(p.lat), quote(p.lon))
	case err != nil:
		f.Drop(record.Unreadable, "%v", err)
	case math.IsNaN(fix.Alt) && !value.Missing(p.alt):
		f.Drop(record.Unreadable, "altitude %s is not a number", quote(p.alt))
	default:
		fix.MonthFirst = instant.MonthFirst
		if p.relative {
			fix.Flags |= record.AboveGround
		}
		if p.heading+p.pitch+p.bank != "" {
			fix.Heading, fix.Pitch, fix.Bank = float32(number(p.heading)), float32(number(p.pitch)), float32(number(p.bank))
		}
		return fix, true
	}
	return record.Fix{}, false
}

// timedPoint is parsePoint for a time that may be a number in a unit.
func (d *document) timedPoint(p point, unit string) (record.Fix, bool) {
	if unit != "" {
		if instant, err := d.Clock.Parse(p.when, unit, value.Notation{}); err == nil {
			p.when = "0"
			fix, ok := parsePoint(d.File, p)
			fix.T, fix.MonthFirst = instant.Seconds, instant.MonthFirst
			return fix, ok
		}
	}
	return parsePoint(d.File, p)
}
