package track

import (
	"cmp"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// gather puts a file's aircraft on the globe, and joins those with an ICAO address to earlier files'.
func (r *reading) gather(b *batch, file *record.File) {
	if (file.Relative || file.SomeRelative) && !b.originHasAlt {
		r.warn("%s: heights are above take-off or the ground, which was put at sea level; "+
			"--origin LAT,LON,ALT raises it", file.Name)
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
			earlier.read.SetCallsign(a.Callsign)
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
		first := slices.MinFunc(fixes, record.ByTime)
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
