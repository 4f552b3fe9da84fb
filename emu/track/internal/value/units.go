package value

import (
	"math"
)

// A Quantity is a kind of measure.
type Quantity int

const (
	Text Quantity = iota
	Length
	Angle
	Time
	Date
)

// The units that are more than a scale.
const (
	SpreadsheetDays = "excel"  // days since 1899-12-30
	GPSSeconds      = "gps"    // since 1980-01-06, with no leap seconds
	HHMMSS          = "hhmmss" // a time of day without its colons
	HHMMSSMillis    = "hhmmssmmm"
	SecondsOfDay    = "sod"
	DegreesMinutes  = "ddmm" // 4807.038 is 48° 7.038'
	YYMMDD          = "yymmdd"
	DDMMYY          = "ddmmyy"
	MMDDYY          = "mmddyy"
)

// Units lists a quantity's units for a message.
func (q Quantity) Units() string {
	return [...]string{
		Text:   "none",
		Length: "m, km, dm, cm, mm, ft, fl, kft, nm",
		Angle:  "deg, rad, cdeg, e6, e7, semicircles, ddmm",
		Time:   "s, ms, us, ns, min, h, days, excel, gps, hhmmss, hhmmssmmm, sod",
		Date:   "yymmdd, ddmmyy, mmddyy, excel",
	}[q]
}

// Scale is a lower-case unit's size in metres, degrees or seconds.
func Scale(q Quantity, unit string) (float64, bool) {
	var kind Quantity
	var scale float64
	switch unit {
	case "m", "meter", "meters", "metre", "metres":
		kind, scale = Length, 1
	case "km":
		kind, scale = Length, 1000
	case "dm":
		kind, scale = Length, 0.1
	case "cm":
		kind, scale = Length, 0.01
	case "mm":
		kind, scale = Length, 0.001
	case "ft", "feet", "foot":
		kind, scale = Length, Foot
	case "kft":
		kind, scale = Length, 1000*Foot
	case "nm", "nmi":
		kind, scale = Length, 1852
	case "fl":
		kind, scale = Length, 100*Foot
	case "deg", "degree", "degrees", "dd", DegreesMinutes:
		kind, scale = Angle, 1
	case "rad", "radian", "radians":
		kind, scale = Angle, 180/math.Pi
	case "cdeg":
		kind, scale = Angle, 0.01
	case "semicircles":
		kind, scale = Angle, 180.0/(1<<31)
	case "e6":
		kind, scale = Angle, 1e-6
	case "e7":
		kind, scale = Angle, 1e-7
	case "s", "sec", "secs", "second", "seconds", GPSSeconds, HHMMSS, SecondsOfDay:
		kind, scale = Time, 1
	case "ms", "msec", "millis", "millisecond", "milliseconds", HHMMSSMillis:
		kind, scale = Time, 1e-3
	case "us", "µs", "usec", "microsecond", "microseconds":
		kind, scale = Time, 1e-6
	case "ns", "nanosecond", "nanoseconds":
		kind, scale = Time, 1e-9
	case "min", "minutes":
		kind, scale = Time, 60
	case "h", "hours":
		kind, scale = Time, 3600
	case "days":
		kind, scale = Time, Day
	case SpreadsheetDays:
		if kind, scale = Time, Day; q == Date {
			kind = Date
		}
	case YYMMDD, DDMMYY, MMDDYY:
		kind, scale = Date, 1
	}
	return scale, kind == q && scale != 0
}

// Apply multiplies x by scale. It divides for a fraction such as a thousandth,
// which has no exact binary form, so that 1500 ms are exactly 1.5 s.
func Apply(x, scale float64) float64 {
	if scale <= 0.1 {
		if inverse := math.Round(1 / scale); math.Abs(inverse*scale-1) < 1e-12 {
			return x / inverse
		}
	}
	return x * scale
}
