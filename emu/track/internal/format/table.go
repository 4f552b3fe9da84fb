package format

import (
	"errors"
	"math"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

const (
	// OpenSky repeats an aircraft's last position for minutes, and advises ignoring it after this many seconds.
	staleAfter = 15
	// Few aircraft fly above this many metres, and most airliners above this many feet.
	doubtfulAltitude = 20000
)

// A table turns rows of cells into fixes, whether they came from CSV or JSON.
type table struct {
	*record.File
	*layout
	notation value.Notation
	cells    []string

	started, unitsTaken bool
	clock               int     // which of the time columns is used
	zero                float64 // the time at which the elapsed column was 0
	unitless            struct {
		header      string
		count, high int
		example     string
	}
	timeUnitless bool
}

// cell is the text of a role's best column.
func (t *table) cell(r role) string {
	if !t.has(r) {
		return ""
	}
	return t.text(t.columns[r][0])
}

func (t *table) text(c column) string {
	if c.index >= len(t.cells) {
		return ""
	}
	return t.cells[c.index]
}

// number is a role's best column in metres, degrees or seconds, or NaN.
func (t *table) number(r role) float64 {
	if s := t.cell(r); !value.Missing(s) {
		if x, ok := t.notation.Number(s); ok {
			return value.Apply(x, t.columns[r][0].scale)
		}
	}
	return math.NaN()
}

func (t *table) row(cells []string) {
	t.cells = cells
	fix := record.NewFix(0, 0, 0, math.NaN())
	if !t.place(&fix) {
		return
	}
	if lock := t.number(roleLock); lock < 2 {
		t.Drop(record.NoLock, "the receiver had no fix")
		return
	}
	if !t.time(&fix) || !t.altitude(&fix) {
		return
	}
	fix.Heading, fix.Pitch, fix.Bank = float32(t.number(roleHeading)), float32(t.number(rolePitch)), float32(t.number(roleBank))

	id := t.cell(roleID)
	if !t.has(roleID) {
		id = t.cell(roleName)
	} else if id == "" {
		t.Drop(record.Unreadable, "%s is empty, so the row belongs to no aircraft; --column id= ignores the column", t.columns[roleID][0].header)
		return
	}
	if t.format == "fr24" && !t.has(roleID) && len(t.Aircraft) > 0 {
		id = t.Aircraft[0].ID // the export is of one flight, whose callsign may change or be missing
	}
	a := t.Find(id, t.scope)
	a.Call(t.cell(roleName))
	t.judgeAge(a, &fix)
	t.Add(a, fix)
}

func (t *table) place(fix *record.Fix) bool {
	var north, east string
	var ok [2]bool
	switch {
	case t.has(roleLat) && t.has(roleLon):
		north, east = t.cell(roleLat), t.cell(roleLon)
	case t.has(rolePosition):
		north, east = splitPosition(t.cell(rolePosition))
	default:
		north, east = t.cell(roleY), t.cell(roleX)
	}
	if value.Missing(north) || value.Missing(east) {
		t.Drop(record.NoPosition, "the position is empty")
		return false
	}
	switch {
	case !t.started && !t.geographic():
		t.Cartesian = true
	case t.Cartesian == t.geographic():
		t.Drop(record.Unreadable, "rows in degrees and rows in metres are mixed")
		return false
	}
	coordinate := func(s string, r role, hemispheres string) (float64, bool) {
		if t.has(r) && t.columns[r][0].scale != 1 {
			x, ok := t.notation.Number(s)
			return value.Apply(x, t.columns[r][0].scale), ok
		}
		if t.format != "fr24" { // its position is one text, which a spreadsheet leaves as it is
			t.notation.Learn(s)
		}
		return value.Coordinate(s, hemispheres)
	}
	if t.Cartesian {
		fix.Lat, fix.Lon = t.number(roleY), t.number(roleX)
		ok = [2]bool{!math.IsNaN(fix.Lat), !math.IsNaN(fix.Lon)}
	} else {
		fix.Lat, ok[0] = coordinate(north, roleLat, "NS")
		fix.Lon, ok[1] = coordinate(east, roleLon, "EW")
	}
	switch {
	case !ok[0]:
		t.Drop(record.Unreadable, "latitude %s is not a number; write it like 51.47", quote(north))
	case !ok[1]:
		t.Drop(record.Unreadable, "longitude %s is not a number; write it like -0.45", quote(east))
	}
	return ok[0] && ok[1]
}

// splitPosition takes apart "lat,lon", also with decimal commas or another separator.
func splitPosition(s string) (lat, lon string) {
	s = strings.Trim(s, "()[] ")
	for _, separator := range []string{";", ", ", ",", " "} {
		switch parts := strings.Split(s, separator); {
		case len(parts) == 2:
			return strings.TrimSpace(parts[0]), strings.TrimSpace(parts[1])
		case len(parts) == 4 && separator == ",":
			return parts[0] + "," + parts[1], parts[2] + "," + parts[3]
		}
	}
	return s, s
}

func (t *table) time(fix *record.Fix) bool {
	if !t.has(roleTime) {
		t.Drop(record.NoTime, "the position has no time; name its key with --column time=KEY")
		return false
	}
	if !t.started && t.format == "px4" && t.cell(roleTime) == "0" {
		t.clock = 1 // a receiver that gives no UTC leaves the time since boot
	}
	c := t.columns[roleTime][min(t.clock, len(t.columns[roleTime])-1)]
	s := t.text(c)
	if value.Missing(s) {
		t.Drop(record.NoTime, "%s is empty", c.header)
		return false
	}
	if date := t.cell(roleDate); date != "" && strings.IndexByte(s[:min(3, len(s))], ':') > 0 {
		s = date + " " + s + " " + t.cell(roleZone)
	}
	instant, err := t.Clock.Parse(s, c.unit, t.notation)
	if err != nil {
		t.Drop(record.Unreadable, "%v", err)
		return false
	}
	fix.T, fix.MonthFirst = instant.Seconds, instant.MonthFirst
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
		t.started, t.timeUnitless = true, c.unit == ""
		t.remark(c)
	}
	return true
}

// remark tells the user of doubts about the columns of the first good row.
func (t *table) remark(time column) {
	for _, r := range []role{roleLat, roleLon, roleAlt} {
		if c := t.columns[r]; len(c) > 1 && c[0].rank == c[1].rank && c[0].unit == c[1].unit {
			t.Warn("%s was read from %q, not %q; --column %[1]s=HEADER chooses", roles[r].name, c[0].header, c[1].header)
		}
	}
	if strings.Contains(strings.ToLower(time.header), "local") && t.Clock.Zone == nil {
		t.Warn("%q was read as UTC; --zone gives its zone", time.header)
	}
}

func (t *table) altitude(fix *record.Fix) bool {
	columns := t.columns[roleAlt]
	switch {
	case t.Cartesian && t.has(roleZ):
		columns = t.columns[roleZ]
	case len(columns) == 0 && t.has(roleHeight):
		columns, t.Relative = t.columns[roleHeight], true
	}
	for _, c := range columns {
		s := t.text(c)
		if value.Missing(s) {
			continue
		}
		if x, ok := t.notation.Number(s); ok {
			fix.Alt = value.Apply(x, c.scale)
			if c.unit == "" && !t.Cartesian {
				t.doubt(c, s, x)
			}
		} else if x, ok := t.notation.Length(s); ok {
			fix.Alt = x
		} else if strings.EqualFold(s, "ground") || strings.EqualFold(s, "gnd") {
			fix.Flags |= record.Ground
		} else {
			t.Drop(record.Unreadable, "altitude %s is not a number", quote(s))
			return false
		}
		return true
	}
	switch strings.ToLower(t.cell(roleGround)) {
	case "true", "t", "1", "-1", "yes", "y", "wahr", "vrai":
		fix.Flags |= record.Ground
	}
	return true
}

// doubt notes an altitude whose unit nothing states.
func (t *table) doubt(c column, s string, x float64) {
	u := &t.unitless
	u.header = c.header
	u.count++
	if x > doubtfulAltitude {
		if u.high++; u.high == 1 {
			u.example = t.Place() + ": altitude " + s
		}
	}
}

// judgeAge marks a position that the file says was measured long before its row.
func (t *table) judgeAge(a *record.Aircraft, fix *record.Fix) {
	s := t.cell(roleMeasured)
	if value.Missing(s) {
		return
	}
	measured, err := t.Clock.Parse(s, t.columns[roleMeasured][0].unit, t.notation)
	if err != nil {
		return
	}
	if fix.T-measured.Seconds > staleAfter {
		fix.Flags |= record.Stale
	}
	if n := len(a.Fixes); n > 0 && measured.Seconds == a.Measured && fix.Lat == a.Fixes[n-1].Lat && fix.Lon == a.Fixes[n-1].Lon {
		if previous := &a.Fixes[n-1]; previous.T > fix.T { // newest first
			previous.Flags |= record.Repeated
		} else if previous.T < fix.T {
			fix.Flags |= record.Repeated
		}
	}
	a.Measured = measured.Seconds
}

// finish settles the units that only all the rows can show.
func (t *table) finish() error {
	t.Line, t.Locate = 0, nil
	if t.layout != nil && t.format != "" {
		t.Format = t.format + "-" + t.Format
	}
	if t.layout != nil && t.format == "dji" && t.Clock.Ambiguous != "" && t.Clock.Order == value.EitherFirst {
		t.Warn("%q was read month first, as DJI log viewers write it; --dates dmy says otherwise", t.Clock.Ambiguous)
		t.Clock.Order = value.MonthFirst
	}
	if u := t.unitless; u.high*10 > u.count {
		return errors.New(u.example + " has no unit, and looks more like feet than metres; say which with --unit alt=ft or --unit alt=m")
	} else if u.count > 0 {
		t.Warn("%q states no unit, so it was read as metres; --unit alt=ft says otherwise", u.header)
	}
	if t.Kept == 0 {
		return nil
	}
	low, high := record.NewFix(math.Inf(1), math.Inf(1), math.Inf(1), 0), record.NewFix(math.Inf(-1), math.Inf(-1), math.Inf(-1), 0)
	t.Each(func(fix *record.Fix) {
		low.T, low.Lat, low.Lon = min(low.T, fix.T), min(low.Lat, fix.Lat), min(low.Lon, fix.Lon)
		high.T, high.Lat, high.Lon = max(high.T, fix.T), max(high.Lat, fix.Lat), max(high.Lon, fix.Lon)
	})
	// As seconds, these times would be a flight of a moment; as days they are from 1982 to 2064.
	if t.timeUnitless && !t.Clock.OfDay && low.T > 30000 && high.T < 60000 && high.T-low.T < 1 && high.T > low.T {
		t.Warn("times were read as a spreadsheet's days since 1900; --unit time=s says otherwise")
		t.Each(func(fix *record.Fix) { fix.T = value.FromSpreadsheet(fix.T) })
	}
	if extent := max(high.Lat-low.Lat, high.Lon-low.Lon); t.Cartesian && extent < 10 && max(-low.Lat, high.Lat) <= 90 &&
		max(-low.Lon, high.Lon) <= 180 && t.has(roleX) && t.columns[roleX][0].unit == "" {
		return t.Errorf("x and y could be degrees or metres; say which with --column lon=x --column lat=y, or --unit x=m")
	}
	return nil
}
