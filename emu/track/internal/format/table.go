package format

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/track/internal/clean"
	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

const (
	// OpenSky repeats an aircraft's last position for minutes, and advises ignoring it after this many seconds.
	staleAfter = 15
	// Few aircraft fly above this many metres, and most airliners above this many feet.
	doubtfulAltitude = 20000
	// So many metres from its origin, a flat map laid on the globe is 0.4% out.
	farFromOrigin = 1000e3
)

// A table turns rows of cells into fixes, whether they came from CSV or JSON.
type table struct {
	*record.File
	*layout
	notation value.Notation
	cells    []string

	started, unitsTaken bool
	// ahead, if set, gives some of the rows that follow, to show what one row cannot.
	ahead func() [][]string
	zero  float64 // the time at which the elapsed column was 0
	zone  struct {
		text     string
		location *time.Location
	}
	warned   [roleCount]bool
	unitless struct {
		role        role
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

// sample is the present row's cell in column c, then those of the rows ahead, less the empty ones.
func (t *table) sample(c column) (cells []string) {
	rows := [][]string{t.cells}
	if t.ahead != nil {
		rows = append(rows, t.ahead()...)
	}
	for _, row := range rows {
		if c.index < len(row) && !value.Missing(row[c.index]) {
			cells = append(cells, row[c.index])
		}
	}
	return cells
}

// numbers is the numbers in a column's sample.
func (t *table) numbers(c column) (all []float64) {
	for _, s := range t.sample(c) {
		if x, ok := t.notation.Number(s); ok {
			all = append(all, x)
		}
	}
	return all
}

func (t *table) row(cells []string) {
	t.cells, t.Table = cells, true
	fix := record.NewFix(0, 0, 0, math.NaN())
	if !t.place(&fix) || !t.time(&fix) || !t.altitude(&fix) {
		return
	}
	if len(t.qualifiers) > 0 {
		t.warnOfQualifiers()
	}
	fix.Heading, fix.Pitch = float32(t.number(roleHeading)), float32(t.number(rolePitch))
	fix.Bank = float32(t.number(roleBank))

	if t.has(roleFrame) && t.key(roleHeading) == "yaw" && !t.geographic() && t.frame() == "enu" { // anticlockwise from east
		fix.Heading = float32(math.Mod(450-float64(fix.Heading), 360))
	}
	if t.format != "" {
		t.adjust(&fix)
	}

	id := t.cell(roleID)
	if !t.has(roleID) {
		id = t.cell(roleName)
	} else if id == "" {
		t.Drop(record.Unreadable, "%s is empty, so the row belongs to no aircraft; --column id= ignores the column",
			t.columns[roleID][0].header)
		return
	}
	if t.format == "fr24" && !t.has(roleID) && len(t.Aircraft) > 0 {
		id = t.Aircraft[0].ID // the export is of one flight, whose callsign may change or be missing
	}
	if t.format == "fr24" {
		id = strings.TrimPrefix(id, "0x")
	}
	a := t.Find(id, t.scope)
	a.SetCallsign(t.cell(roleName))
	t.markStale(a, &fix)
	t.Add(a, fix)
}

// warnOfColumns points out unclear columns, at the first good row.
func (t *table) warnOfColumns() {
	for _, r := range []role{roleTime, roleLat, roleLon, roleAlt, roleHeight, roleX, roleY, roleZ, roleDown} {
		if t.has(r) {
			t.warnOfHeaderUnit(r, t.columns[r][0])
		}
	}
	for _, r := range []role{roleLat, roleLon, roleAlt, roleHeight} {
		c := t.columns[r]
		if len(c) < 2 || c[0].rank != c[1].rank || c[0].unit != c[1].unit || r == roleHeight && t.has(roleAlt) {
			continue
		}
		t.Warn("%s was read from %q, column %d, and not from %q; --column %[1]s=#%[5]d takes that one",
			roles[r].name, c[0].header, c[0].index+1, c[1].header, c[1].index+1)
	}
}

// markStale marks a position that the file says was measured long before its row.
func (t *table) markStale(a *record.Aircraft, fix *record.Fix) {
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
	if n := len(a.Fixes); n > 0 && measured.Seconds == a.Measured &&
		fix.Lat == a.Fixes[n-1].Lat && fix.Lon == a.Fixes[n-1].Lon {
		if previous := &a.Fixes[n-1]; previous.T > fix.T { // newest first
			previous.Flags |= record.Repeated
		} else if previous.T < fix.T {
			fix.Flags |= record.Repeated
		}
	}
	a.Measured = measured.Seconds
}

// joinUnnamed gives a table's only callsign the rows in which it was not yet known, if they fit its flight.
func (t *table) joinUnnamed() {
	i := slices.IndexFunc(t.Aircraft, func(a *record.Aircraft) bool { return a.ID == "" })
	if len(t.Aircraft) != 2 || i < 0 || t.Cartesian || t.Kept == 0 {
		return
	}
	unnamed, named := t.Aircraft[i], t.Aircraft[1-i]
	fixes := slices.Concat(unnamed.Fixes, named.Fixes)
	clean.Sort(fixes)
	for i := 1; i < len(fixes); i++ {
		if fixes[i-1].T == fixes[i].T || !clean.Reachable(fixes[i-1], fixes[i]) {
			return
		}
	}
	if len(unnamed.Fixes) > 0 && len(named.Fixes) > 0 {
		t.Warn("%d rows with no name fit the flight of %s, and were joined to it", len(unnamed.Fixes), quote(named.ID))
		unnamed.Fixes, named.Fixes = nil, fixes
	}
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
	t.joinUnnamed()
	u, name := t.unitless, roles[t.unitless.role].name
	if u.high*10 > u.count {
		return fmt.Errorf("%s has no unit, and looks more like feet than metres; "+
			"say which with --unit %s=ft or --unit %[2]s=m",
			u.example, name)
	} else if u.count > 0 {
		t.Warn("%q states no unit, so it was read as metres; --unit %s=ft says otherwise", u.header, name)
	}
	if t.Kept == 0 {
		return nil
	}
	low := record.NewFix(math.Inf(1), math.Inf(1), math.Inf(1), 0)
	high := record.NewFix(math.Inf(-1), math.Inf(-1), math.Inf(-1), 0)
	t.Each(func(fix *record.Fix) {
		low.T, low.Lat, low.Lon = min(low.T, fix.T), min(low.Lat, fix.Lat), min(low.Lon, fix.Lon)
		high.T, high.Lat, high.Lon = max(high.T, fix.T), max(high.Lat, fix.Lat), max(high.Lon, fix.Lon)
	})
	t.detectSpreadsheetDays(low.T, high.T)
	extent := max(high.Lat-low.Lat, high.Lon-low.Lon)
	switch north, east := max(-low.Lat, high.Lat), max(-low.Lon, high.Lon); {
	case !t.Cartesian:
	case extent < 10 && north <= 90 && east <= 180 && t.has(roleX) && t.has(roleY) && t.columns[roleX][0].unit == "":
		return t.Errorf("x and y could be degrees or metres; say which with --column lon=%s --column lat=%s, or --unit x=m",
			t.columns[roleX][0].flag(), t.columns[roleY][0].flag())
	case math.Hypot(north, east) > farFromOrigin+2*extent:
		t.Warn("x and y are all over %.0f km from their origin, as on a map grid such as UTM, so the globe distorts them; "+
			"convert them to latitude and longitude", farFromOrigin/1e3)
	}
	return nil
}
