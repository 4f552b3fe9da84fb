package format

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// A column is a cell's place in a row, and how to read it.
type column struct {
	index  int
	header string
	key    string // the known header that it matched
	rank   int
	unit   string // empty if nothing states it
	scale  float64
}

func (c *column) setUnit(r role, unit string) {
	if c.unit, c.scale = unit, 1; unit != "" {
		c.scale, _ = value.Scale(roles[r].quantity, unit)
	}
}

// remark is what the header has in brackets.
func (c column) remark() string {
	if i := strings.IndexAny(c.header, "(["); i > 0 {
		return strings.Trim(c.header[i:], "()[] ")
	}
	return ""
}

// says reports whether the header has any of these words in brackets.
func (c column) says(some ...string) bool {
	return slices.ContainsFunc(words(c.remark()), func(word string) bool { return slices.Contains(some, word) })
}

// flag is the column as --column takes it, with no need of quotes.
func (c column) flag() string {
	if strings.ReplaceAll(strings.ToLower(c.header), "_", "") == normalise(c.header) {
		return c.header
	}
	return "#" + strconv.Itoa(c.index+1)
}

// A layout gives the columns of each role, best first.
type layout struct {
	columns    [roleCount][]column
	chosen     [roleCount]bool // by the user
	qualifiers []column        // unread, but named as if they changed the meaning of another
	format     string          // the program recognised, if any
	scope      record.Scope
	absent     string // a header that the user named and the file lacks

	// What the headers show.
	lonFirst  bool // in the position
	inParts   bool // the hour, the minute and any second have a column each
	southward bool // the latitude's header says S
	westward  bool
	refValid  int // the index of the column that says whether the reference point is set, or -1
	variation int // the index of the column that makes the heading true, or -1

	// What the first rows show.
	positionDetected, timeDetected bool
	geocentric                     bool           // x, y and z are from the Earth's centre
	weekly                         bool           // the time counts from the start of a GPS week
	ownZone                        *time.Location // which the time's header names
}

func (l *layout) has(r role) bool { return len(l.columns[r]) > 0 }

// key is that of a role's best column, or empty.
func (l *layout) key(r role) string {
	if !l.has(r) {
		return ""
	}
	return l.columns[r][0].key
}

func (l *layout) geographic() bool { return l.has(roleLat) && l.has(roleLon) || l.has(rolePosition) }

func (l *layout) placed() bool { return l.geographic() || l.has(roleX) && l.has(roleY) }

// missingRoles names the roles without which there is no track.
func (l *layout) missingRoles() (names []string) {
	for _, r := range []role{roleTime, roleLat, roleLon} {
		if !l.has(r) && (r == roleTime || !l.placed()) {
			names = append(names, roles[r].name)
		}
	}
	return names
}

// checkColumns refuses a table that lacks a time, a position, or a column that the user named.
func (l *layout) checkColumns(f *record.File, headers []string) error {
	shown, missing := strings.Join(headers, ", "), l.missingRoles()
	if l.absent != "" {
		return f.Errorf("no column is called %q; the header has %.200q", l.absent, shown)
	}
	if len(missing) == 0 {
		return nil
	}
	remedy := "--column " + strings.Join(missing, "=HEADER --column ") + "=HEADER"
	if !l.has(roleLat) && !l.has(roleLon) && !l.placed() {
		remedy += " (--column position=HEADER if one cell has both)"
	}
	f.Name = f.Place() // Empty names no line by itself
	return f.Empty("no column for %s in the header %.200q; name it with %s, or columns: in a scenario",
		strings.Join(missing, " or "), shown, remedy)
}

// move gives to another role the columns of a role that match.
func (l *layout) move(from, to role, matches func(column) bool) {
	for _, c := range l.columns[from] {
		if matches(c) {
			l.columns[to] = append(l.columns[to], c)
		}
	}
	l.columns[from] = slices.DeleteFunc(l.columns[from], matches)
}

func anyColumn(column) bool { return true }

func newLayout(headers []string, hints record.Hints) *layout {
	l := &layout{refValid: -1, variation: -1}
	known := map[string]column{}
	for i, header := range headers {
		if len(header) > maxHeader {
			continue
		}
		key, found := parseHeader(header)
		c := column{index: i, header: header, key: key}
		if _, taken := known[key]; !taken {
			known[key] = c
		}
		if found == nil && isQualifier(key) {
			l.qualifiers = append(l.qualifiers, c)
		}
		for _, s := range found {
			if c.rank, c.unit = s.rank, s.unit; strings.HasPrefix(header, outerMark) {
				c.rank += 1000
			}
			l.columns[s.role] = append(l.columns[s.role], c)
		}
	}
	for r := range l.columns {
		slices.SortStableFunc(l.columns[r], func(a, b column) int { return a.rank - b.rank })
	}
	l.readRemarks()
	l.recognise(known)
	l.applyUserColumns(headers, hints)
	l.resolveDependencies()
	for _, name := range slices.Sorted(maps.Keys(hints.Units)) {
		l.applyUnit(name, hints.Units)
	}
	if l.has(roleID) {
		if l.scope = record.InTable; slices.Contains(strings.Fields(icaoHeaders), l.key(roleID)) {
			l.scope = record.Worldwide
		}
	}
	for r := range roleCount {
		for i, c := range l.columns[r] {
			l.columns[r][i].setUnit(r, c.unit)
		}
	}
	return l
}

// readRemarks applies the brackets of headers such as "x (north)" and "Altitude (ft AGL)".
func (l *layout) readRemarks() {
	if l.has(roleX) && l.columns[roleX][0].says("north", "ned") && l.key(roleX) != "east" {
		l.columns[roleX], l.columns[roleY] = l.columns[roleY], l.columns[roleX]
	}
	l.move(roleZ, roleDown, func(c column) bool { return c.says("down", "ned") })
	l.move(roleAlt, roleHeight, func(c column) bool { return c.says("agl", "ato", "relative", "rel", "takeoff") })
}

// resolveDependencies settles the columns whose meaning depends on which others there are.
func (l *layout) resolveDependencies() {
	// "LATITUDE N/S" is the latitude, unless there is another.
	for coordinate, hemisphere := range map[role]role{roleLat: roleNorthSouth, roleLon: roleEastWest} {
		l.columns[hemisphere] = slices.DeleteFunc(l.columns[hemisphere], func(c column) bool {
			return !l.has(coordinate) || c.index == l.columns[coordinate][0].index
		})
	}
	if l.key(roleNorthSouth) == "ns" && !l.has(roleEastWest) && !l.chosen[roleNorthSouth] {
		l.columns[roleNorthSouth] = nil // nanoseconds
	}
	// Without "lat_deg", a "lat_min" is more likely the edge of a box.
	if !l.chosen[roleLatMinutes] && l.key(roleLatMinutes) == "latmin" &&
		(!l.has(roleLat) || l.columns[roleLat][0].unit == "") &&
		!l.has(roleLatSeconds) && !l.has(roleNorthSouth) {
		l.ignore(roleLatMinutes)
	}
	says := func(r role, remarks ...string) bool {
		if !l.has(r) {
			return false
		}
		remark := l.columns[r][0].remark()
		short := strings.NewReplacer("degrees", "", "deg", "").Replace(normalise(remark))
		return slices.Contains(remarks, short) && !strings.Contains(remark, "-")
	}
	l.southward, l.westward = says(roleLat, "s", "south"), says(roleLon, "w", "west")
	lonFirst := []string{"lonlat", "lnglat", "longlat", "longitudelatitude"}
	l.lonFirst = slices.Contains(lonFirst, l.key(rolePosition)) || says(rolePosition, lonFirst...)

	// A local date goes with the local time, and not with the UTC beside it.
	local := func(c column) bool { return c.key == "lcltime" || c.key == "localtime" }
	if date := l.key(roleDate); (date == "lcldate" || date == "localdate") && l.key(roleTime) == "utctime" {
		if i := slices.IndexFunc(l.columns[roleTime], local); i > 0 {
			l.columns[roleTime] = l.columns[roleTime][i:]
		}
	}
	isSecond := slices.Contains([]string{"seconds", "second", "sec", "secs"}, l.key(roleTime))
	switch l.inParts = l.has(roleHour) && l.has(roleMinute) && (isSecond || !l.has(roleTime)); {
	case l.has(roleTime):
	case l.inParts:
		l.columns[roleTime] = slices.Clone(l.columns[roleMinute])
	case l.has(roleOfWeek):
		l.columns[roleTime] = slices.Clone(l.columns[roleOfWeek])
	default:
		l.columns[roleTime], l.columns[roleDate] = l.columns[roleDate], nil
		for i, c := range l.columns[roleTime] {
			_, isTimeUnit := value.Scale(value.Time, c.unit)
			if !isTimeUnit {
				l.columns[roleTime][i].unit = ""
			}
		}
	}
}

// displacedRoles are the roles that give way to one that the user names.
var displacedRoles = map[role][]role{
	roleHeight: {roleAlt}, rolePosition: {roleLat, roleLon}, roleX: {roleLat, rolePosition}, roleTime: {roleElapsed},
	roleZ: {roleDown}, roleDown: {roleZ}, roleAlt: {roleZ, roleDown},
}

// applyUserColumns puts the user's mapping in place of what was recognised.
func (l *layout) applyUserColumns(headers []string, hints record.Hints) {
	mapped := map[role]column{}
	var ignored []role
	for _, name := range slices.Sorted(maps.Keys(hints.Columns)) {
		r, _ := findRole(name)
		want := hints.Columns[name]
		i := findColumn(headers, want)
		if l.chosen[r] = true; i < 0 {
			l.absent, ignored = cmp.Or(want, l.absent), append(ignored, r)
			continue
		}
		c := column{index: i, header: headers[i], unit: unitAmong(words(headers[i]), r)}
		var found []headerMeaning
		c.key, found = parseHeader(c.header)
		for _, s := range found {
			if s.role == r {
				c.unit = s.unit
			}
		}
		// What is known of the program's units still holds.
		for other := range roleCount {
			for _, known := range l.columns[other] {
				if known.index == i && roles[other].quantity == roles[r].quantity {
					c.unit = cmp.Or(known.unit, c.unit)
				}
			}
		}
		mapped[r] = c
	}
	for _, r := range ignored {
		l.columns[r] = nil
	}
	for _, c := range mapped {
		same := func(other column) bool { return other.index == c.index }
		l.qualifiers = slices.DeleteFunc(l.qualifiers, same)
		for r := range l.columns {
			l.columns[r] = slices.DeleteFunc(l.columns[r], same)
		}
	}
	for r, c := range mapped {
		l.columns[r] = []column{c}
		for _, rival := range displacedRoles[r] {
			if !l.chosen[rival] {
				l.columns[rival] = nil
			}
		}
	}
}

// findColumn is the index of a header, or of a column given by its number as in #3, or else -1.
func findColumn(headers []string, want string) int {
	if want == "" {
		return -1
	}
	if i := slices.Index(headers, want); i >= 0 {
		return i
	}
	if n, ok := value.Digits(want[1:]); ok && want[0] == '#' && n <= len(headers) {
		return n - 1
	}
	return slices.IndexFunc(headers, func(header string) bool { return normalise(header) == normalise(want) })
}

// applyUnit applies a unit that the user gave, also to the columns that stand in for a role that the table lacks.
func (l *layout) applyUnit(name string, units map[string]string) {
	r, _ := findRole(name)
	targets := []role{r}
	if !l.has(r) {
		standIns := map[role][]role{roleAlt: {roleHeight, roleZ, roleDown}, roleLat: {rolePosition}, roleZ: {roleDown}}
		for _, other := range standIns[r] {
			if _, stated := units[roles[other].name]; !stated {
				targets = append(targets, other)
			}
		}
	}
	for _, r := range targets {
		for i := range l.columns[r] {
			l.columns[r][i].unit = strings.ToLower(units[name])
		}
	}
	if unitColumn, ok := map[role]role{roleAlt: roleAltUnit, roleHeight: roleAltUnit, roleTime: roleTimeUnit}[r]; ok {
		l.columns[unitColumn] = nil
	}
}
