package value

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"time"
)

// Day is in seconds.
const Day = 86400

// Dated reports whether t is Unix time, rather than seconds from a start: no
// recording lasts three years, and none was made from 1967 to 1972.
func Dated(t float64) bool { return math.Abs(t) >= 1e8 }

// FromSpreadsheet turns days since 1899-12-30 into Unix time.
func FromSpreadsheet(days float64) float64 { return math.Round((days-25569)*Day*1000) / 1000 }

// An Order says how to read a date such as 01/02/2024.
type Order int

const (
	EitherFirst Order = iota
	DayFirst
	MonthFirst
)

// A Clock parses the times of one file, and remembers what they have shown.
type Clock struct {
	Zone  *time.Location // for times that name none; nil is UTC
	Order Order          // as given, or as a date has proved

	Ambiguous string // the first date that was read day first for want of an Order
	OfDay     bool   // some time had no date
	last      float64
}

// An Instant is a parsed time. If it was ambiguous, MonthFirst is the days to add for the other reading.
type Instant struct {
	Seconds    float64
	MonthFirst int16
	Local      bool // it was a date and time that named no zone
}

// Parse reads a number or a written time. A number is in unit, or without one
// in whichever of seconds to nanoseconds puts it between 1973 and 5138.
func (c *Clock) Parse(s, unit string, notation Notation) (Instant, error) {
	x, numeric := 0.0, false
	if strings.IndexByte(s, ':') < 0 {
		x, numeric = notation.Number(s)
	}
	compact := unit == "" && x >= 1.97e13 && x < 2.1e13 // 20210712140000
	if !numeric || compact {
		return c.written(s)
	}
	e := strings.IndexByte(s, '+') - 1
	if e >= 0 && e <= 7 && s[e]|0x20 == 'e' && Dated(x) && !strings.HasSuffix(s, "e+09") {
		return Instant{}, fmt.Errorf("time %s has lost its last digits, as happens in a spreadsheet; "+
			"export the column as whole numbers", s)
	}
	switch scale, stated := Scale(Time, unit); {
	case unit == SpreadsheetDays:
		return Instant{Seconds: c.FromLocal(FromSpreadsheet(x)), Local: true}, nil
	case unit == GPSSeconds:
		x = FromGPS(x)
	case stated:
		x = Apply(x, scale)
	case x >= 1e17:
		x /= 1e9
	case x >= 1e14:
		x /= 1e6
	case x >= 1e11:
		x /= 1e3
	}
	return Instant{Seconds: x}, nil
}

// NearestDay places a time of day on whichever day is nearest to previous, so
// that midnight starts a new day and a fix slightly out of order does not.
func NearestDay(previous, ofDay float64) float64 {
	return ofDay + Day*math.Round((previous-ofDay)/Day)
}

func (c *Clock) written(s string) (Instant, error) {
	if len(s) >= 20 && s[10] == 'T' {
		if t, err := time.Parse(time.RFC3339Nano, s); err == nil {
			return Instant{Seconds: float64(t.Unix()) + float64(t.Nanosecond())/1e9}, nil
		}
	}
	var w timeParts
	err := w.scan(s)
	if err == nil && w.unknown != "" && !w.zoned && c.Zone == nil {
		return Instant{}, fmt.Errorf("time %.60q has a zone, %s, that is unknown or has several meanings; "+
			"give its offset or place, as in --zone America/Chicago", s, w.unknown)
	}
	if err == nil && !w.timed && len(w.date) > 0 {
		err = errors.New("has no time of day")
	}
	if err == nil && w.timed && len(w.date) == 0 && w.month == 0 {
		t := w.ofDay
		if c.OfDay && t < Day {
			t = NearestDay(c.last, t)
		}
		c.OfDay, c.last = true, t
		return Instant{Seconds: t}, nil
	}
	var instant Instant
	if err == nil {
		instant, err = c.date(&w, s)
	}
	if err != nil {
		return Instant{}, fmt.Errorf("time %.60q %w; write it like 2024-02-01T14:30:00Z", s, err)
	}
	return instant, nil
}

func (c *Clock) date(w *timeParts, s string) (Instant, error) {
	var year, month, day int
	ambiguous := false
	switch d := w.date; {
	case w.ofDay > Day+1:
		return Instant{}, errNotTime
	case w.month != 0 && len(d) == 2 && d[0] > 31:
		year, month, day = d[0], w.month, d[1]
	case w.month != 0 && len(d) == 2:
		year, month, day = d[1], w.month, d[0]
	case w.month != 0 || len(d) != 3:
		return Instant{}, errNotTime
	case d[0] > 31:
		year, month, day = d[0], d[1], d[2]
	default:
		year, month, day = d[2], d[1], d[0]
		order := c.Order
		switch {
		case order != EitherFirst:
		case month > 12:
			order = MonthFirst
		case day > 12 || w.dotted:
			order = DayFirst
		default:
			ambiguous = day != month
		}
		if order == MonthFirst {
			month, day = day, month
		}
		if _, ok := Midnight(year, month, day); ok {
			c.Order = order
		}
	}
	midnight, ok := Midnight(year, month, day)
	if !ok {
		return Instant{}, errors.New("is not in the calendar")
	}
	instant := Instant{Seconds: midnight + w.ofDay}
	if ambiguous {
		other, _ := Midnight(year, day, month)
		instant.MonthFirst = int16((other - midnight) / Day)
		if c.Ambiguous == "" {
			c.Ambiguous = strings.Clone(s)
		}
	}
	if instant.Local = !w.zoned; w.zoned {
		instant.Seconds -= w.offset
	} else {
		instant.Seconds = c.FromLocal(instant.Seconds)
	}
	return instant, nil
}

// FromLocal is the Unix time at which a clock in c's zone shows what a clock in UTC does at t.
func (c *Clock) FromLocal(t float64) float64 {
	if c.Zone == nil || !(math.Abs(t) < 1e12) {
		return t
	}
	u := time.Unix(int64(t), 0).UTC()
	local := time.Date(u.Year(), u.Month(), u.Day(), u.Hour(), u.Minute(), u.Second(), 0, c.Zone)
	return t + float64(local.Unix()-u.Unix())
}

// Midnight is the Unix time at which a date begins. A year of two digits is from 1970 to 2069.
func Midnight(year, month, day int) (float64, bool) {
	if year < 100 {
		year = 1970 + (year+30)%100
	}
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return float64(t.Unix()), t.Day() == day && int(t.Month()) == month && year <= 9999
}

// ParseZone reads an offset such as +02:00, an abbreviation, or a name such as Europe/Paris.
func ParseZone(s string) (*time.Location, error) {
	if strings.Contains(s, "/") {
		if zone, err := time.LoadLocation(s); err == nil {
			return zone, nil
		}
	}
	var w timeParts
	if err := w.scan("00:00 " + s); err != nil || !w.zoned || len(w.date) > 0 || w.unknown != "" {
		return nil, fmt.Errorf("%q is not a known time zone; write it like +02:00 or Europe/Paris", s)
	}
	return time.FixedZone(s, int(w.offset)), nil
}
