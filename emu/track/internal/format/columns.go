package format

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"unicode"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// A role is what a column means.
type role int

const (
	roleTime role = iota
	roleDate
	roleZone
	roleElapsed
	roleMeasured
	roleAge
	roleID
	roleName
	roleLat
	roleLon
	rolePosition
	roleAlt
	roleHeight
	roleX
	roleY
	roleZ
	roleHeading
	rolePitch
	roleBank
	roleGround
	roleLock
	roleCount
)

// roles lists the headers of each role, best first, in lower case and without
// punctuation. After a colon is the unit that the header's own program uses.
var roles = [roleCount]struct {
	name     string
	quantity value.Quantity
	headers  string
}{
	roleTime: {"time", value.Time, `timeutcusec:us customdatetime customupdatetime datetime timestamp time unixtime unixtimestamp epoch epochtime
		unix utc utctime utcdatetime isotime gpstime lcltime timeposition postime ts t when now seconds elapsed elapsedtime simtime
		zeit uhrzeit zeitstempel heure hora`},
	roleDate:     {"date", value.Text, "date customdate utcdate lcldate datum fecha"},
	roleZone:     {"zone", value.Text, "utcofst utcoffset"},
	roleElapsed:  {"elapsed", value.Time, ""},
	roleMeasured: {"measured", value.Time, "lastposupdate lastposition timeposition"},
	roleAge:      {"age", value.Time, "seenpos"},
	roleID: {"id", value.Text, icaoHeaders + ` aircraftid flightid faflightid fr24id trackid vehicleid droneid uavid nodeid deviceid
		id aircraft node vehicle drone uav device`},
	roleName:     {"name", value.Text, "callsign flight flightnumber ident registration reg tail tailnumber name"},
	roleLat:      {"lat", value.Angle, "osdlatitude latitude lat gpslatitude gpslat latitud breite breitengrad"},
	roleLon:      {"lon", value.Angle, "osdlongitude longitude lon lng long gpslongitude gpslon gpslng longitud länge längengrad"},
	rolePosition: {"position", value.Text, "position latlon latlng latlong location pos"},
	roleAlt: {"alt", value.Length, `baroaltitude:m altbaro:ft altitudeabovesealevel altitudemsl altmsl:ft altitudeamsl altamsl altitude alt
		geoaltitude:m altgeom:ft gpsaltitude gpsalt elevation:m ele:m flightlevel:fl fl:fl feet:ft meters:m metres:m height altitud höhe`},
	roleHeight:  {"height", value.Length, "osdheight:m heightabovetakeoff relativealtitude relativealt relalt"},
	roleX:       {"x", value.Length, "x posx east"},
	roleY:       {"y", value.Length, "y posy north"},
	roleZ:       {"z", value.Length, "z posz up"},
	roleHeading: {"heading", value.Angle, "osdyaw trueheading heading compassheading hdg yaw truetrack track course direction bearing"},
	rolePitch:   {"pitch", value.Angle, "osdpitch pitch"},
	roleBank:    {"bank", value.Angle, "osdroll bank roll"},
	roleGround:  {"ground", value.Text, "onground isonground"},
	roleLock:    {"lock", value.Text, "fixtype"},
}

// maxHeader is the length beyond which a header is prose.
const maxHeader = 200

const icaoHeaders = "icao24 icao hex hexident hexid icaoaddress modes"

// A sense is one thing that a header can mean.
type sense struct {
	role role
	rank int
	unit string
}

var senses = sync.OnceValue(func() map[string][]sense {
	all := map[string][]sense{}
	for r, spec := range roles {
		for rank, entry := range strings.Fields(spec.headers) {
			header, unit, _ := strings.Cut(entry, ":")
			all[header] = append(all[header], sense{role(r), rank, unit})
		}
	}
	return all
})

func findRole(name string) (role, bool) {
	for r, spec := range roles {
		if strings.EqualFold(spec.name, name) {
			return role(r), true
		}
	}
	return 0, false
}

// CheckHints finds unknown meanings and units in a user's mapping.
func CheckHints(columns, units map[string]string) error {
	for _, name := range slices.Concat(slices.Sorted(maps.Keys(columns)), slices.Sorted(maps.Keys(units))) {
		r, ok := findRole(name)
		if !ok {
			var names []string
			for _, spec := range roles {
				names = append(names, spec.name)
			}
			return fmt.Errorf("a column cannot mean %q; use one of %s", name, strings.Join(names, ", "))
		}
		if unit, stated := units[name]; stated {
			if _, ok := value.Scale(roles[r].quantity, strings.ToLower(unit)); !ok {
				return fmt.Errorf("%q is not a unit of %s; its units are: %s", unit, name, roles[r].quantity.Units())
			}
		}
	}
	return nil
}

// A column is a cell's place in a row, and how to read it.
type column struct {
	index  int
	header string
	key    string // the known header that it matched
	rank   int
	unit   string // empty if nothing states it
	scale  float64
}

// A layout gives the columns of each role, best first.
type layout struct {
	columns [roleCount][]column
	format  string // the program recognised, if any
	scope   record.Scope
	absent  string // a header that the user named and the file lacks
}

func (l *layout) has(r role) bool { return len(l.columns[r]) > 0 }

func (l *layout) geographic() bool { return l.has(roleLat) && l.has(roleLon) || l.has(rolePosition) }

func (l *layout) placed() bool { return l.geographic() || l.has(roleX) && l.has(roleY) }

// lacks names the roles without which there is no track.
func (l *layout) lacks() (names []string) {
	for _, r := range []role{roleTime, roleLat, roleLon} {
		if !l.has(r) && (r == roleTime || !l.placed()) {
			names = append(names, roles[r].name)
		}
	}
	return names
}

func words(s string) []string {
	return strings.FieldsFunc(strings.ToLower(s), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func squash(s string) string { return strings.Join(words(s), "") }

// understand gives the meanings of a header such as "Alt (ft)", "alt_ft" or "gps.altitudeFeet".
func understand(header string) (key string, found []sense) {
	name, remark := header, ""
	if i := strings.IndexAny(header, "(["); i > 0 {
		name, remark = header[:i], header[i:]
	}
	key, hints := squash(name), words(remark)
	found = senses()[key]
	for cut := len(key) - 1; found == nil && cut > 0 && cut >= len(key)-len("milliseconds"); cut-- {
		ending := key[cut:]
		for _, s := range senses()[key[:cut]] {
			_, isUnit := value.Scale(roles[s.role].quantity, ending)
			// A one-letter name needs its unit set apart, as in t_ms, or any short word might match.
			if apart := len(words(name)) > 1; (cut > 1 || apart) && (isUnit || slices.Contains([]string{"utc", "z", "iso", "unix", "epoch", "local", "wgs84", "msl", "amsl"}, ending)) {
				found = append(found, s)
			}
		}
		if found != nil {
			key, hints = key[:cut], append(hints, ending)
		}
	}
	if dot := strings.IndexByte(name, '.'); found == nil && dot >= 0 {
		key, found = understand(header[dot+1:])
		for i := range found {
			found[i].rank += 100
		}
		return key, found
	}
	found = slices.Clone(found)
	for i := range found {
		found[i].unit = cmp.Or(unitAmong(hints, found[i].role), found[i].unit)
	}
	return key, found
}

func unitAmong(words []string, r role) string {
	for _, word := range words {
		if _, ok := value.Scale(roles[r].quantity, word); ok {
			return word
		}
	}
	return ""
}

func newLayout(headers []string, hints record.Hints) *layout {
	l := &layout{}
	keys := map[string]bool{}
	for i, header := range headers {
		if len(header) > maxHeader {
			continue
		}
		key, found := understand(header)
		keys[key] = true
		for _, s := range found {
			if strings.HasPrefix(header, outerMark) {
				s.rank += 1000
			}
			l.columns[s.role] = append(l.columns[s.role], column{index: i, header: header, key: key, rank: s.rank, unit: s.unit})
		}
	}
	for r := range l.columns {
		slices.SortStableFunc(l.columns[r], func(a, b column) int { return a.rank - b.rank })
	}
	l.recognise(keys)
	l.obey(headers, hints)
	if !l.has(roleTime) {
		l.columns[roleTime], l.columns[roleDate] = l.columns[roleDate], nil
	}
	if l.has(roleID) {
		if l.scope = record.InTable; slices.Contains(strings.Fields(icaoHeaders), l.columns[roleID][0].key) {
			l.scope = record.Worldwide
		}
	}
	for r, columns := range l.columns {
		for i := range columns {
			if columns[i].scale = 1; columns[i].unit != "" {
				columns[i].scale, _ = value.Scale(roles[r].quantity, columns[i].unit)
			}
		}
	}
	return l
}

// recognise applies what is known of the programs whose headers leave units unsaid.
func (l *layout) recognise(keys map[string]bool) {
	assume := func(r role, key, unit string) {
		for i, c := range l.columns[r] {
			if squash(c.header) == key && !strings.ContainsAny(c.header, "([") {
				l.columns[r][i].unit = unit
			}
		}
	}
	switch {
	case keys["icao24"] && keys["baroaltitude"]:
		l.format = "opensky"
	case keys["hex"] && (keys["seenpos"] || keys["seen"]):
		l.format = "readsb" // whose t is the aircraft's type
		l.columns[roleTime] = slices.DeleteFunc(l.columns[roleTime], func(c column) bool { return c.key == "t" })
	case keys["icao24"] && keys["groundspeed"]: // the traffic library
		assume(roleAlt, "altitude", "ft")
		assume(roleAlt, "geoaltitude", "ft")
	case keys["position"] && keys["direction"] && keys["callsign"], keys["gspeed"] && keys["vspeed"]:
		l.format = "fr24"
		assume(roleAlt, "altitude", "ft")
		assume(roleAlt, "alt", "ft")
	case keys["altitudechange"] && keys["groundspeed"]: // FlightAware's AeroAPI
		assume(roleAlt, "altitude", "fl")
	case keys["osdlatitude"]:
		l.format = "dji"
		l.columns[roleAlt], l.columns[roleID], l.columns[roleName] = nil, nil, nil
	case keys["timestamp"] && keys["eph"] && keys["epv"]:
		l.format = "px4"
		assume(roleTime, "timestamp", "us")
		assume(roleHeading, "heading", "rad")
		assume(roleHeading, "yaw", "rad")
		assume(roleAlt, "alt", "m")
		if l.columns[roleID] = nil; keys["fixtype"] { // the receiver's own topic, in integers
			assume(roleLat, "lat", "e7")
			assume(roleLon, "lon", "e7")
			assume(roleAlt, "alt", "mm")
		}
	case keys["datetime"]:
		// Airdata and Litchi date each row to the second, and count milliseconds beside it.
		for _, c := range l.columns[roleTime] {
			if c.key == "time" && c.unit == "millisecond" {
				l.format, l.columns[roleElapsed] = "airdata", []column{c}
			}
		}
		if l.format == "airdata" && !keys["altitudeabovesealevel"] && !l.has(roleHeight) {
			l.columns[roleHeight], l.columns[roleAlt] = l.columns[roleAlt], nil
		}
	}
	if l.format != "px4" { // other programs number their kinds of fix differently
		l.columns[roleLock] = nil
	}
}

// obey puts the user's mapping in place of what was recognised.
func (l *layout) obey(headers []string, hints record.Hints) {
	mapped := map[role]column{}
	for _, name := range slices.Sorted(maps.Keys(hints.Columns)) {
		r, _ := findRole(name)
		want := hints.Columns[name]
		i := slices.Index(headers, want)
		if i < 0 {
			i = slices.IndexFunc(headers, func(header string) bool { return squash(header) == squash(want) })
		}
		if l.columns[r] = nil; want == "" {
			continue
		}
		if i < 0 {
			l.absent = want
			continue
		}
		c := column{index: i, header: headers[i], unit: unitAmong(words(headers[i]), r)}
		var found []sense
		c.key, found = understand(c.header)
		for _, s := range found {
			if s.role == r {
				c.unit = s.unit
			}
		}
		mapped[r] = c
		for other := range l.columns {
			l.columns[other] = slices.DeleteFunc(l.columns[other], func(c column) bool { return c.index == i })
		}
	}
	for r, c := range mapped {
		l.columns[r] = []column{c}
		for _, rival := range map[role][]role{roleHeight: {roleAlt}, rolePosition: {roleLat, roleLon}, roleX: {roleLat, rolePosition}, roleTime: {roleElapsed}}[r] {
			if _, both := mapped[rival]; !both {
				l.columns[rival] = nil
			}
		}
	}
	for name, unit := range hints.Units {
		r, _ := findRole(name)
		for i := range l.columns[r] {
			l.columns[r][i].unit = strings.ToLower(unit)
		}
	}
}
