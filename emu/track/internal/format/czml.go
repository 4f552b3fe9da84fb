package format

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// czmlForms are the keys under which a position lists its samples.
var czmlForms = []string{"cartographicDegrees", "cartographicRadians", "cartesian", "cartesianVelocity"}

// czmlState is what a document has seen of Cesium's CZML.
type czmlState struct {
	czml  bool
	still int // positions that are constant, or refer to another
}

// readCZML reads o if it is a packet of CZML. Each object whose position has times is an aircraft.
func (d *document) readCZML(o *object, v gjson.Result) bool {
	id, _ := o.cell("id")
	if !d.czml {
		_, versioned := o.cell("version")
		d.czml = id == "document" && versioned || slices.ContainsFunc(o.lists, func(l list) bool {
			form, found := strings.CutPrefix(l.key, "position.")
			return found && slices.Contains(czmlForms[:2], form)
		})
	}
	if !d.czml {
		return false
	}
	d.Format, d.Simulated = "czml", true
	position := v.Get("position")
	if !position.Exists() {
		return true
	}
	a := d.Find(id, record.InTable) // a long flight may go on in other packets and files
	if id == "" {
		a = d.New("")
	}
	a.SetCallsign(v.Get("name").Str)
	before := len(a.Fixes)
	ended := math.Inf(1)
	for _, interval := range position.Array() {
		first := len(a.Fixes)
		d.czmlSamples(a, interval)
		if from, to, ok := d.czmlInterval(interval.Get("interval").Str); ok && len(a.Fixes) > first {
			if from > ended {
				a.Fixes[first].Flags |= record.Break
			}
			ended = to
		}
	}
	from, to, limited := d.czmlInterval(v.Get("availability").Str)
	outside := func(fix record.Fix) bool { return fix.T < from-1 || fix.T > to+1 }
	if limited && slices.ContainsFunc(a.Fixes[before:], outside) {
		d.Warn("samples outside an object's availability were flown too; --from and --to cut them")
	}
	return true
}

// czmlInterval reads two times with a slash between.
func (d *document) czmlInterval(s string) (from, to float64, ok bool) {
	start, end, _ := strings.Cut(s, "/")
	first, errFirst := d.Clock.Parse(start, "", value.Notation{})
	last, errLast := d.Clock.Parse(end, "", value.Notation{})
	return first.Seconds, last.Seconds, errFirst == nil && errLast == nil
}

// czmlSamples reads one interval of a position: a time and three coordinates for each sample, and perhaps a velocity.
func (d *document) czmlSamples(a *record.Aircraft, v gjson.Result) {
	i := slices.IndexFunc(czmlForms, func(form string) bool { return v.Get(form).IsArray() })
	if i < 0 {
		d.still++
		return
	}
	form, width := czmlForms[i], 4
	if form == "cartesianVelocity" {
		width = 7
	}
	values := v.Get(form).Array()
	inertial := v.Get("referenceFrame").Str == "INERTIAL"
	from, to, bounded := d.czmlInterval(v.Get("interval").Str)
	if len(values) == width-1 {
		// Cesium writes the years 0 and 9999 for an interval without end.
		if !bounded || to-from > 366*value.Day {
			d.still++
			return
		}
		d.Add(a, d.czmlFix(from, form, inertial, values))
		d.Add(a, d.czmlFix(to-1e-3, form, inertial, values))
		return
	}
	if len(values)%width != 0 {
		d.Fail(fmt.Errorf("the %s of %s has %d values, and needs %d for each sample, the time first",
			form, quote(a.ID), len(values), width))
		return
	}
	if how := v.Get("interpolationAlgorithm").Str; how != "" && how != "LINEAR" && v.Get("interpolationDegree").Int() > 1 {
		d.Warn("samples were joined by great circles, not by interpolation of a higher degree")
	}
	epoch, errEpoch := d.Clock.Parse(v.Get("epoch").Str, "", value.Notation{})
	for sample := range slices.Chunk(values, width) {
		when, err := epoch, errEpoch
		if seconds, relative := value.Plain(cellOf(sample[0])); relative {
			when.Seconds += seconds
		} else {
			when, err = d.Clock.Parse(cellOf(sample[0]), "", value.Notation{})
		}
		switch {
		case d.Err() != nil:
		case err != nil:
			d.Drop(record.NoTime, "a sample of %s needs a date, or seconds and an epoch: %v", quote(a.ID), err)
		case bounded && (when.Seconds < from-1e-3 || when.Seconds > to+1e-3):
			d.Drop(outsideInterval, "the sample is outside its interval")
		default:
			d.Add(a, d.czmlFix(when.Seconds, form, inertial, sample[1:]))
		}
	}
}

const outsideInterval = "outside its interval"

func (d *document) czmlFix(t float64, form string, inertial bool, values []gjson.Result) record.Fix {
	x, y, z := numberOf(values[0]), numberOf(values[1]), numberOf(values[2])
	switch form {
	case "cartographicDegrees":
		return record.NewFix(t, y, x, z)
	case "cartographicRadians":
		return record.NewFix(t, y/degree, x/degree, z)
	}
	v := geo.Vector{X: x, Y: y, Z: z}
	if inertial {
		d.Warn("INERTIAL positions were turned with the Earth without nutation, which can misplace a low orbit by 1 km")
		v = earthFixed(v, t)
	}
	p := v.Position()
	return record.NewFix(t, p.Lat, p.Lon, p.Alt)
}

// earthFixed turns a vector from the axes of J2000 to the Earth's at Unix time t, by the IAU's precession of 1976
// and mean sidereal time of 1982.
func earthFixed(v geo.Vector, t float64) geo.Vector {
	const j2000, arcsecond = 946728000, degree / 3600
	days := (t - j2000) / value.Day
	c := days / 36525
	zeta, theta, z := (2306.2181+0.30188*c)*c*arcsecond, (2004.3109-0.42665*c)*c*arcsecond, (2306.2181+1.09468*c)*c*arcsecond
	sidereal := (280.46061837 + 360.98564736629*days + 0.000387933*c*c) * degree
	turn := func(a, b, angle float64) (float64, float64) {
		sin, cos := math.Sincos(angle)
		return a*cos - b*sin, a*sin + b*cos
	}
	v.X, v.Y = turn(v.X, v.Y, zeta)
	v.X, v.Z = turn(v.X, v.Z, theta)
	v.X, v.Y = turn(v.X, v.Y, z-sidereal)
	return v
}

// finishCZML accounts for the objects that do not move.
func (d *document) finishCZML() error {
	switch {
	case d.czml && d.NoRows():
		return d.Empty("no usable track: no object in this CZML has a position with times")
	case d.still > 0:
		d.Warn("positions that have no times, or only refer to another, were skipped: %d", d.still)
	}
	return nil
}
