package format

import (
	"cmp"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// time reads the row's time, from however many columns hold it.
func (t *table) time(fix *record.Fix) bool {
	if !t.has(roleTime) {
		t.Drop(record.NoTime, "the position has no time; name its key with --column time=KEY")
		return false
	}
	if !t.timeDetected {
		t.detectTimeFormat()
	}
	c := t.columns[roleTime][0]
	s := t.text(c)
	if value.Missing(s) {
		t.Drop(record.NoTime, "%s is empty", c.header)
		return false
	}
	if t.weekly && !(t.number(roleWeek) > 0) {
		t.Drop(record.NoTime, "%s is not set", t.columns[roleWeek][0].header)
		return false
	}
	instant, err := t.instant(c, s)
	if err != nil {
		t.Drop(record.Unreadable, "%v", err)
		return false
	}
	fix.T, fix.MonthFirst = instant.Seconds, instant.MonthFirst
	if fraction := t.number(roleFraction); fraction > 0 && fraction < 1 && fix.T == math.Floor(fix.T) {
		fix.T += fraction
	}
	if t.has(roleElapsed) {
		elapsed := t.number(roleElapsed)
		if math.IsNaN(elapsed) {
			t.Drop(record.NoTime, "%s is not a number", t.columns[roleElapsed][0].header)
			return false
		}
		// The count starts again where flights have been joined.
		if !t.started || math.Abs(t.zero+elapsed-fix.T) > 90 {
			t.zero = fix.T - elapsed
		}
		fix.T = t.zero + elapsed
	}
	if age := t.number(roleAge); age > 0 {
		fix.T -= age
	}
	if !t.started {
		t.started, t.timeUnitless = true, c.unit == "" && !t.has(roleTimeUnit)
		t.warnOfColumns()
		if instant.Local && t.Clock.Zone == nil && t.ownZone == nil && t.cell(roleZone) == "" && t.looksLocal(c) {
			t.Warn("%q was read as UTC; --zone gives its zone", c.header)
		}
	}
	return true
}

// instant parses s, the row's cell in the time column c.
func (t *table) instant(c column, s string) (value.Instant, error) {
	if unit := t.cell(roleTimeUnit); unit != "" {
		if _, known := value.Scale(value.Time, strings.ToLower(unit)); !known {
			return value.Instant{}, fmt.Errorf("%q says %s, which is not a unit of time; "+
				"state the unit, as in --unit time=s",
				t.columns[roleTimeUnit][0].header, quote(unit))
		}
		c.unit = strings.ToLower(unit)
	}
	if t.weekly {
		x, ok := t.notation.Number(s)
		if x = value.Apply(x, c.scale); !ok || x < 0 || x > value.Week {
			return value.Instant{}, fmt.Errorf("%s is not a time within a GPS week; "+
				"state its unit, as in --unit time=ms", quote(s))
		}
		return value.Instant{Seconds: value.FromGPS(t.number(roleWeek)*value.Week + x)}, nil
	}
	var days float64
	if t.inParts || c.unit != "" && isOfDay(c.unit) && (c.unit != value.SpreadsheetDays || t.hasDate()) {
		var err error
		if s, days, err = t.timeOfDay(c, s); err != nil {
			return value.Instant{}, err
		}
	}
	if half := t.cell(roleHalfDay); half != "" && strings.Contains(s, ":") {
		s += " " + half
	}
	if t.hasDate() && strings.IndexByte(s[:min(3, len(s))], ':') > 0 {
		if date := t.date(); date != "" {
			s = date + " " + s
		}
	}
	given, zone := t.Clock.Zone, t.rowZone()
	t.Clock.Zone = cmp.Or(t.ownZone, zone, given)
	instant, err := t.Clock.Parse(s, c.unit, t.notation)
	t.Clock.Zone = given
	switch {
	case err != nil && strings.Contains(c.key, "date") && !strings.Contains(s, ":"):
		err = fmt.Errorf("%w, or name the time of day with --column time=HEADER", err)
	case instant.Local && zone == nil && t.ownZone == nil && !value.Missing(t.cell(roleZone)):
		err = fmt.Errorf("%q says %s, which is not a zone such as +02:00 or Europe/Paris; --column zone= ignores the column",
			t.columns[roleZone][0].header, quote(t.cell(roleZone)))
	}
	instant.Seconds += days * value.Day
	return instant, err
}

// timeOfDay writes as hh:mm:ss a time that is a number, or in parts. A count that has run past midnight leaves days.
func (t *table) timeOfDay(c column, s string) (_ string, days float64, _ error) {
	x, ok := t.notation.Number(s)
	switch {
	case !ok || c.unit == value.SpreadsheetDays && x >= 2:
		return s, 0, nil
	case t.inParts:
		if c.index == t.columns[roleMinute][0].index {
			x = 0
		}
		x += 3600*t.number(roleHour) + 60*t.number(roleMinute)
	case c.unit == value.HHMMSS || c.unit == value.HHMMSSMillis:
		if c.unit == value.HHMMSSMillis {
			x /= 1e3
		}
		if x, ok = value.FromHHMMSS(x); !ok {
			return "", 0, fmt.Errorf("time %s is not hhmmss; if it counts seconds, say --unit time=s", quote(s))
		}
	case c.unit == value.SpreadsheetDays:
		x = math.Round(x*value.Day*1e3) / 1e3
	}
	if !(x >= 0 && x < 1e8) {
		return "", 0, fmt.Errorf("time %s is not a time of day", quote(s))
	}
	micro := int64(math.Round(x * 1e6))
	seconds := micro / 1e6
	if t.hasDate() {
		days = float64(seconds / value.Day)
	}
	return fmt.Sprintf("%02d:%02d:%02d.%06d", seconds/3600%24, seconds/60%60, seconds%60, micro%1e6), days, nil
}

// isOfDay reports whether a number in unit can be a time of day.
func isOfDay(unit string) bool {
	return unit == value.HHMMSS || unit == value.HHMMSSMillis || unit == value.SecondsOfDay || unit == value.SpreadsheetDays
}

func (t *table) hasDate() bool {
	return t.has(roleDate) || t.has(roleDay) && t.has(roleMonth) && t.has(roleYear)
}

// date is the row's date, written so that a time of day can follow it.
func (t *table) date() string {
	if !t.has(roleDate) {
		year := t.number(roleYear)
		if year < 100 {
			year += 2000
		}
		return fmt.Sprintf("%v-%v-%v", year, t.number(roleMonth), t.number(roleDay))
	}
	s, unit := t.cell(roleDate), t.columns[roleDate][0].unit
	if unit != "" {
		if x, ok := t.notation.Number(s); ok {
			if midnight, ok := numericDate(x, unit); ok {
				return time.Unix(int64(midnight), 0).UTC().Format(time.DateOnly)
			}
		}
	}
	for _, midnight := range [...]string{" 00:00:00", "T00:00:00", " 00:00", " 0:00"} { // which spreadsheets and pandas add
		s = strings.TrimSuffix(s, midnight)
	}
	return s
}

// numericDate is the Unix time at which a date such as 240302 begins.
func numericDate(x float64, unit string) (midnight float64, ok bool) {
	if !(x > 0 && x < 1e6) {
		return 0, false
	}
	first, second, third := int(x)/10000, int(x)/100%100, int(x)%100
	switch unit {
	case value.YYMMDD:
		return value.Midnight(first, second, third)
	case value.DDMMYY:
		return value.Midnight(third, second, first)
	case value.MMDDYY:
		return value.Midnight(third, first, second)
	}
	return value.FromSpreadsheet(math.Floor(x)), true
}

// rowZone is the zone that the row names, or nil.
func (t *table) rowZone() *time.Location {
	s := t.cell(roleZone)
	if s == "" {
		return nil
	}
	if s == t.zone.text {
		return t.zone.location
	}
	t.zone.text, t.zone.location = strings.Clone(s), nil
	x, numeric := t.notation.Number(s)
	switch signedFourDigits := len(s) == 5 && (s[0] == '+' || s[0] == '-'); {
	case numeric && math.Abs(x) <= 14 && (!signedFourDigits || x != math.Trunc(x)):
		t.zone.location = time.FixedZone(s, int(x*3600))
	case numeric && !signedFourDigits:
		// Seconds are plain. Minutes are not, since JavaScript counts them westward.
		if math.Abs(x) <= 14*3600 && math.Mod(x, 900) == 0 {
			t.zone.location = time.FixedZone(s, int(x))
		}
	case s[0] >= '0' && s[0] <= '9':
		t.zone.location, _ = value.ParseZone("+" + s)
	default:
		t.zone.location, _ = value.ParseZone(s)
	}
	return t.zone.location
}
