package format

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"unicode"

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
	roleNorthSouth
	roleEastWest
	roleDown
	roleFrame
	roleRefLat
	roleRefLon
	roleRefAlt
	roleAltUnit
	roleAltRef
	roleAltValid
	roleTimeUnit
	roleFraction
	roleWeek
	roleOfWeek
	roleYear
	roleMonth
	roleDay
	roleHour
	roleMinute
	roleHalfDay
	roleLatMinutes
	roleLatSeconds
	roleLonMinutes
	roleLonSeconds
	roleCount
)

// roles lists the headers of each role, best first, in lower case and without
// punctuation. After a colon is the unit that the header's own program uses.
var roles = [roleCount]struct {
	name     string
	quantity value.Quantity
	headers  string
}{
	roleTime: {"time", value.Time, `timeutcusec:us customdatetime customupdatetime datetime timestamp time
		unixtime unixtimestamp epoch epochtime unix utc utctime utcdatetime isotime gpstime lcltime timeposition
		postime ts t when now seconds elapsed elapsedtime simtime zeit uhrzeit zeitstempel heure hora networktime
		receivertime gpsdatetime localtime timebootms:ms timeofday:sod secondsofday:sod secondssincemidnight:sod
		sod:sod hhmmss:hhmmss second sec secs`},
	roleDate: {"date", value.Date,
		"date customdate utcdate lcldate datum fecha gpsdate localdate yymmdd:yymmdd ddmmyy:ddmmyy"},
	roleZone:     {"zone", value.Text, "utcofst utcoffset timezone tz tzoffset timezoneoffset gmtoffset"},
	roleElapsed:  {"elapsed", value.Time, ""},
	roleMeasured: {"measured", value.Time, "lastposupdate lastposition timeposition"},
	roleAge:      {"age", value.Time, "seenpos"},
	roleID: {"id", value.Text, icaoHeaders + ` aircraftid flightid faflightid fr24id trackid vehicleid droneid
		uavid nodeid deviceid id aircraft node vehicle drone uav device`},
	roleName: {"name", value.Text, "callsign flight flightnumber ident registration reg tail tailnumber name vehiclename"},
	roleLat: {"lat", value.Angle, `osdlatitude latitude lat gpslatitude gpslat latitud breite breitengrad
		latitudens gpscoord0 positionlat`},
	roleLon: {"lon", value.Angle, `osdlongitude longitude lon lng long gpslongitude gpslon gpslng longitud länge
		längengrad longitudeew gpscoord1 positionlong positionlon`},
	rolePosition: {"position", value.Angle, "position latlon latlng latlong location pos lonlat lnglat longlat wkt"},
	roleAlt: {"alt", value.Length, `baroaltitude:m altbaro:ft altitudeabovesealevel altitudemsl altmsl:ft
		altitudeamsl altamsl altitude alt geoaltitude:m altgeom:ft gpsaltitude gpsalt elevation:m ele:m
		flightlevel:fl fl:fl feet:ft meters:m metres:m height altitud höhe hmsl:m altgps`},
	roleHeight: {"height", value.Length, `osdheight:m heightabovetakeoff relativealtitude relativealt relalt
		relhomealt:m altrel altitudeagl altagl heightagl agl heightaboveground`},
	roleX: {"x", value.Length, "x posx east xeast yeast xenu yned xecef ecefx positionx position0 pe"},
	roleY: {"y", value.Length, "y posy north ynorth xnorth yenu xned yecef ecefy positiony position1 pn"},
	roleZ: {"z", value.Length, "z posz up zup zenu zecef ecefz positionz position2"},
	roleHeading: {"heading", value.Angle,
		"osdyaw trueheading heading compassheading hdg yaw truetrack track course direction bearing"},
	rolePitch:  {"pitch", value.Angle, "osdpitch pitch ptch"},
	roleBank:   {"bank", value.Angle, "osdroll bank roll"},
	roleGround: {"ground", value.Text, "onground isonground"},
	roleLock: {"lock", value.Text, `fixtype gpsfixtype gpsfix gpsfixstatus fixstatus fixmode fixquality fix
		hasfix valid isvalid validity gpsvalid fixvalid positionvalid latlonvalid xyvalid noposition gpsstatus
		status`},
	roleNorthSouth: {"ns", value.Text,
		"ns latns latitudens northsouth " + combine("lat latitude gpslatitude", hemisphereEndings)},
	roleEastWest: {"ew", value.Text,
		"ew lonew longitudeew eastwest " + combine("lon lng long longitude gpslongitude", hemisphereEndings)},
	roleDown:     {"down", value.Length, "down zdown zned pd"},
	roleFrame:    {"frame", value.Text, "frame coordinateframe referenceframe coordframe poseframe localframe"},
	roleRefLat:   {"ref_lat", value.Angle, combine("ref reference origin", "lat latitude") + "lat0"},
	roleRefLon:   {"ref_lon", value.Angle, combine("ref reference origin", "lon lng longitude") + "lon0"},
	roleRefAlt:   {"ref_alt", value.Length, combine("ref reference origin", "alt altitude") + "alt0"},
	roleAltUnit:  {"alt_unit", value.Text, combine(altitudeStems, "unit units uom") + "unit units"},
	roleAltRef:   {"alt_ref", value.Text, combine(altitudeStems, "ref reference type mode frame datum")},
	roleAltValid: {"alt_valid", value.Text, combine(altitudeStems+" z", "valid")},
	roleTimeUnit: {"time_unit", value.Text, combine("time timestamp", "unit units")},
	roleFraction: {"fraction", value.Time, `ms:ms msec:ms millis:ms millisecond:ms milliseconds:ms usec:us
		microsecond:us microseconds:us nsec:ns nsecs:ns nanosec:ns nanoseconds:ns`},
	roleWeek: {"week", value.Text, "gpsweek gwk gpsweeknumber week weeknumber"},
	roleOfWeek: {"time_of_week", value.Time, `gms:ms itow:ms timeweekms:ms tow gpstow timeofweek gpstimeofweek
		sow:s gpssow:s secondsofweek:s gpssecondsofweek:s gpsseconds:s`},
	roleYear:       {"year", value.Text, "year"},
	roleMonth:      {"month", value.Text, "month"},
	roleDay:        {"day", value.Text, "day"},
	roleHour:       {"hour", value.Text, "hour hours"},
	roleMinute:     {"minute", value.Text, "minute minutes min"},
	roleHalfDay:    {"am_pm", value.Text, "ampm meridiem"},
	roleLatMinutes: {"lat_minutes", value.Text, combine("lat latitude", "min minutes")},
	roleLatSeconds: {"lat_seconds", value.Text, combine("lat latitude", "sec seconds")},
	roleLonMinutes: {"lon_minutes", value.Text, combine("lon long longitude", "min minutes")},
	roleLonSeconds: {"lon_seconds", value.Text, combine("lon long longitude", "sec seconds")},
}

const (
	hemisphereEndings = "hemisphere hemi hem dir direction ref"
	altitudeStems     = "alt altitude gpsaltitude height elevation ele"
)

// combine lists every stem with every ending.
func combine(stems, endings string) (headers string) {
	for _, stem := range strings.Fields(stems) {
		for _, ending := range strings.Fields(endings) {
			headers += stem + ending + " "
		}
	}
	return headers
}

// maxHeader is the length beyond which a header is prose.
const maxHeader = 200

const icaoHeaders = "icao24 icao hex hexident hexid icaoaddress modes"

// A headerMeaning is one thing that a header can mean.
type headerMeaning struct {
	role role
	rank int
	unit string
}

var headerMeanings = sync.OnceValue(func() map[string][]headerMeaning {
	all := map[string][]headerMeaning{}
	for r, spec := range roles {
		for rank, entry := range strings.Fields(spec.headers) {
			header, unit, _ := strings.Cut(entry, ":")
			all[header] = append(all[header], headerMeaning{role(r), rank, unit})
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

func words(s string) []string {
	return strings.FieldsFunc(strings.ToLower(s), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

func normalise(s string) string { return strings.Join(words(s), "") }

// referenceEndings may end a header in place of a unit, as in time_utc.
var referenceEndings = []string{"utc", "z", "iso", "unix", "epoch", "local", "wgs84", "msl", "amsl"}

// parseHeader gives the meanings of a header such as "Alt (ft)", "alt_ft" or "gps.altitudeFeet".
func parseHeader(header string) (key string, found []headerMeaning) {
	name, remark := header, ""
	if i := strings.IndexAny(header, "(["); i > 0 {
		name, remark = header[:i], header[i:]
	}
	key, hints := normalise(name), words(remark)
	if len(hints) == 1 && remark[0] == '[' && headerMeanings()[key+hints[0]] != nil &&
		len(hints[0]) == 1 && hints[0][0] <= '9' {
		key += hints[0] // an element of an array, as in GPS_coord[0]
	}
	found = headerMeanings()[key]
	for cut := len(key) - 1; found == nil && cut > 0 && cut >= len(key)-len("milliseconds"); cut-- {
		ending := key[cut:]
		for _, s := range headerMeanings()[key[:cut]] {
			_, isUnit := value.Scale(roles[s.role].quantity, ending)
			// A one-letter name needs its unit set apart, as in t_ms, or any short word might match.
			apart := len(words(name)) > 1
			if (cut > 1 || apart) && (isUnit || slices.Contains(referenceEndings, ending)) {
				found = append(found, s)
			}
		}
		if found != nil {
			key, hints = key[:cut], append(hints, ending)
		}
	}
	if dot := strings.IndexByte(name, '.'); found == nil && dot >= 0 {
		key, found = parseHeader(header[dot+1:])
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

func isHundreds(word string) bool {
	return word == "100" || word == "x100" || word == "100s" || word == "hundreds"
}

func unitAmong(words []string, r role) string {
	for _, word := range words {
		if word == "dddmm" {
			word = value.DegreesMinutes
		} else if word == "1e7" {
			word = "e7"
		} else if (word == "ft" || word == "feet") && slices.ContainsFunc(words, isHundreds) {
			word = "fl"
		}
		if _, ok := value.Scale(roles[r].quantity, word); ok {
			return word
		}
	}
	return ""
}
