package format

import (
	"math"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// detectTimeFormat decides, at the first row with a time, the form of the times that their headers leave open.
func (t *table) detectTimeFormat() {
	if t.format == "px4" && t.cell(roleTime) == "0" && len(t.columns[roleTime]) > 1 {
		t.columns[roleTime] = t.columns[roleTime][1:] // a receiver that gives no UTC leaves the time since boot
	}
	s := t.cell(roleTime)
	if value.Missing(s) {
		return
	}
	t.timeDetected = true
	c := &t.columns[roleTime][0]
	t.ownZone = headerZone(*c)
	if !t.hasDate() && len(words(t.cell(roleDay))) >= 3 { // a whole date
		t.move(roleDay, roleDate, anyColumn)
	}
	// Milliseconds right after a time may be its fraction, or a count of their own.
	if t.has(roleFraction) && !t.chosen[roleFraction] {
		fraction := t.columns[roleFraction][0]
		follows := slices.ContainsFunc(t.columns[roleTime], func(c column) bool { return c.index == fraction.index-1 })
		overASecond := func(x float64) bool { return value.Apply(x, fraction.scale) >= 1 }
		if !follows || slices.ContainsFunc(t.numbers(fraction), overASecond) {
			t.ignore(roleFraction)
		}
	}
	if x, numeric := t.notation.Number(s); numeric && !t.inParts && !t.detectGPSWeek(x) {
		t.detectTimeUnit(c, x)
	}
	if t.has(roleDate) && t.columns[roleDate][0].unit == "" {
		t.detectDateOrder(&t.columns[roleDate][0])
	}
}

// headerZone is the zone in a header such as "Time (EDT)" or "time_utc", or nil.
func headerZone(c column) *time.Location {
	if remark := c.remark(); remark != "" {
		if zone, err := value.ParseZone(remark); err == nil {
			return zone
		}
	}
	if slices.Contains(words(c.header), "utc") && !strings.ContainsAny(c.header, "+-") {
		return time.UTC
	}
	return nil
}

// looksLocal reports whether times that were read as UTC are probably not.
func (t *table) looksLocal(c column) bool {
	remark := c.remark()
	abbreviated := len(remark) >= 3 && len(remark) <= 4 &&
		remark == strings.ToUpper(remark) && strings.HasSuffix(remark, "T")
	return abbreviated || t.format == "edgetx" || containsAny(strings.ToLower(c.header), "local", "lcl")
}

// detectGPSWeek takes the time from a GPS week and a time within it, unless x, the time column's number, has a date.
func (t *table) detectGPSWeek(x float64) bool {
	c := t.columns[roleTime][0]
	isOfWeek := t.has(roleOfWeek) && t.columns[roleOfWeek][0].index == c.index
	switch {
	case !t.has(roleWeek):
		return false
	case isOfWeek:
	case t.has(roleOfWeek):
		if t.chosen[roleTime] && !t.chosen[roleOfWeek] || value.Dated(value.Apply(x, c.scale)) && t.format != "ardupilot" {
			return false
		}
		t.columns[roleTime] = slices.Clone(t.columns[roleOfWeek])
	case !strings.HasPrefix(t.key(roleWeek), "g") && !t.chosen[roleWeek], value.Apply(x, c.scale) > 1000*value.Week:
		return false
	default:
		t.columns[roleTime] = t.columns[roleTime][max(0, slices.IndexFunc(t.columns[roleTime], isGPSTime)):]
	}
	own := &t.columns[roleTime][0]
	if unit, stated := t.Units[roles[roleTime].name]; stated {
		own.setUnit(roleTime, strings.ToLower(unit))
	} else if own.unit == "" && slices.ContainsFunc(t.numbers(*own), func(x float64) bool { return x > value.Week }) {
		own.setUnit(roleTime, "ms")
	} else if own.unit == "" {
		own.setUnit(roleTime, "s")
	}
	if week := t.number(roleWeek); week > 0 && week < 1024 {
		t.Warn("GPS week %v was read as before August 1999; "+
			"a receiver that counts weeks modulo 1024 means a later date", week)
	}
	t.weekly = true
	return true
}

func isGPSTime(c column) bool { return c.key == "gpstime" }

// detectTimeUnit finds whether numeric times, of which x is the first, are other than seconds.
func (t *table) detectTimeUnit(c *column, x float64) {
	dated := t.hasDate() && (!t.has(roleDate) || !value.Missing(t.cell(roleDate)))
	_, withMillis := value.FromHHMMSS(x / 1e3)
	_, stated := t.Units[roles[roleTime].name]
	switch {
	case c.unit == "days" && isSpreadsheetDate(x) && !stated:
		c.setUnit(roleTime, value.SpreadsheetDays)
	case c.unit != "" || t.has(roleTimeUnit):
	case dated && withMillis && len(t.text(*c)) == len(value.HHMMSSMillis) && x == math.Trunc(x) && x > 1e6:
		c.setUnit(roleTime, value.HHMMSSMillis)
	case value.Dated(x):
		if isGPSTime(*c) {
			t.Warn("%q was read as Unix time; if it counts from 1980, say --unit time=gps", c.header)
		}
	case isSpreadsheetDate(x) && (t.has(roleElapsed) || strings.Contains(c.key, "date")):
		c.setUnit(roleTime, value.SpreadsheetDays)
	default:
		times := t.numbers(*c)
		if latest := slices.Max(times); dated && latest > 0 && latest < 1 && len(t.text(*c)) > len("0.123") {
			c.setUnit(roleTime, value.SpreadsheetDays)
		} else if t.isHHMMSS(*c, times, dated) {
			c.setUnit(roleTime, value.HHMMSS)
			if !dated {
				t.Warn("%q was read as hhmmss; --unit time=s says otherwise", c.header)
			}
		}
	}
	switch {
	case !dated || isOfDay(c.unit) || value.Dated(value.Apply(x, c.scale)):
	case strings.Contains(t.cell(roleDate), ":"):
		date := t.columns[roleDate][0]
		t.Warn("%q was read as a count from the start, and %q ignored; --column time=%s reads that instead",
			c.header, date.header, date.flag())
	default:
		t.Warn("%q was read as a count from the start, and the date ignored; "+
			"if it is a time of day, say --unit time=hhmmss, "+
			"--unit time=hhmmssmmm or --unit time=sod (seconds of the day)", c.header)
	}
}

// isSpreadsheetDate reports whether x, as days since 1900, is from 1982 to 2064.
func isSpreadsheetDate(x float64) bool { return x > 30000 && x < 60000 }

// isHHMMSS reports whether numbers such as 105958 are times of day that have no colons.
func (t *table) isHHMMSS(c column, times []float64, dated bool) bool {
	var steps, overMinutes []float64
	previous := 0.0
	for i, x := range times {
		seconds, ok := value.FromHHMMSS(x)
		if !ok {
			return false
		}
		step := math.Abs(value.NearestDay(previous, seconds) - previous)
		if i > 0 && math.Floor(x/100) != math.Floor(times[i-1]/100) {
			overMinutes = append(overMinutes, step)
		} else if i > 0 && step > 0 {
			steps = append(steps, step)
		}
		previous = seconds
	}
	digits := leadingDigits(t.text(c))
	_, numericDate := value.Digits(t.cell(roleDate))
	if dated && (digits == 6 || numericDate && times[0] >= 100) {
		return true
	}
	if len(steps) == 0 || len(overMinutes) == 0 {
		return false
	}
	// From 59 to 00 a count of seconds would leap by 41, where a clock keeps its step.
	slices.Sort(steps)
	slices.Sort(overMinutes)
	usual, over := steps[len(steps)/2], overMinutes[len(overMinutes)/2]
	return usual <= 30 && over < 1.5*usual && over > usual/1.5
}

// detectDateOrder finds the order of a date that is a number, such as 240302.
func (t *table) detectDateOrder(c *column) {
	x, numeric := t.notation.Number(t.text(*c))
	timeUnit := t.columns[roleTime][0].unit
	ofDay := t.inParts || strings.Contains(t.cell(roleTime), ":") || isOfDay(timeUnit)
	if !numeric || x >= 1e6 || !ofDay {
		return
	}
	if isSpreadsheetDate(x) && t.text(*c)[0] != '0' && !strings.HasPrefix(timeUnit, value.HHMMSS) {
		c.setUnit(roleDate, value.SpreadsheetDays)
		return
	}
	// A reading in which the dates lie close together is likelier.
	dates := t.numbers(*c)
	spread := func(unit string) float64 {
		first, last, bad := math.Inf(1), math.Inf(-1), 0
		for _, date := range dates {
			if midnight, ok := numericDate(date, unit); ok {
				first, last = min(first, midnight), max(last, midnight)
			} else {
				bad++
			}
		}
		if 2*bad > len(dates) {
			return math.Inf(1)
		}
		return last - first
	}
	yearFirst, dayFirst := spread(value.YYMMDD), spread(value.DDMMYY)
	nmea := t.has(roleLat) && t.columns[roleLat][0].unit == value.DegreesMinutes
	unit := value.YYMMDD
	switch {
	case t.Clock.Order == value.MonthFirst:
		unit = value.MMDDYY
	case t.Clock.Order == value.DayFirst, dayFirst < yearFirst, dayFirst == yearFirst && nmea:
		unit = value.DDMMYY
	case dayFirst == yearFirst:
		t.Warn("the date %s was read as yymmdd; --dates dmy or --unit date=ddmmyy says otherwise", quote(t.text(*c)))
	}
	c.setUnit(roleDate, unit)
}

// detectSpreadsheetDays reads times such as 45366.45 as a spreadsheet's days.
// It does so if, as seconds, the flight from first to last would be impossibly brief.
func (t *table) detectSpreadsheetDays(first, last float64) {
	const rapid = 0.0009 // no aircraft is recorded so often, but it is 78 s in days
	dated := isSpreadsheetDate(first) && isSpreadsheetDate(last)
	if !t.timeUnitless || t.Clock.OfDay || first == last || !dated && (first <= 0 || last >= 1) {
		return
	}
	brief, steps := 0, 0
	for _, a := range t.Aircraft {
		for i := 1; i < len(a.Fixes); i++ {
			if step := math.Abs(a.Fixes[i].T - a.Fixes[i-1].T); step > 0 {
				if steps++; step < rapid {
					brief++
				}
			}
		}
	}
	switch {
	case dated && (last-first < 1 || 2*brief > steps):
		t.Warn("times were read as a spreadsheet's days since 1900; --unit time=s says otherwise")
		t.Each(func(fix *record.Fix) { fix.T = t.Clock.FromLocal(value.FromSpreadsheet(fix.T)) })
	case 2*brief > steps:
		t.Warn("times were read as a spreadsheet's fractions of a day; --unit time=s says otherwise")
		t.Each(func(fix *record.Fix) { fix.T = math.Round(fix.T*value.Day*1e3) / 1e3 })
		t.Clock.OfDay = true
	}
}
