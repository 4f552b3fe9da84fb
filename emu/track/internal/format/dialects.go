package format

import (
	"maps"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// A dialect is the objects of a service whose format fixes units and meanings that their keys leave unsaid.
// Keys are in lower case, and without those of the objects around them.
type dialect struct {
	format  string
	marks   []string          // keys that together show the service
	headers map[string]string // how a table would name a key; "" hides it
}

var dialects = []dialect{
	// Virtual Radar Server, and version 1 of ADS-B Exchange's API
	{"vrs", []string{"icao", "postime"}, map[string]string{
		"alt": "alt_baro", "galt": "alt_geom", "gnd": "onground", "call": "callsign", "trak": "track",
	}},
	// dump1090 before version 3.6
	{"readsb", []string{"hex", "seen", "altitude"}, map[string]string{"altitude": "alt_baro"}},
	{"stratux", []string{"icao_addr", "position_valid"},
		map[string]string{"icao_addr": "id", "alt": "alt (ft)", "last_seen": "time"}},
	{"fr24", []string{"lng", "spd", "ts", "hd"}, map[string]string{"alt": "alt (ft)", "hd": "heading"}},
	{"firehose", []string{"ident", "clock", "air_ground"}, map[string]string{
		"clock": "timestamp", "alt": "alt (ft)", "air_ground": "onground",
	}},
	{"vatsim", []string{"cid", "last_updated", "altitude"},
		map[string]string{"last_updated": "time", "altitude": "alt (ft)"}},
	{"ivao", []string{"altitudedifference", "onground"}, map[string]string{"altitude": "alt (ft)"}},
	{"airlabs", []string{"hex", "updated", "dir"}, map[string]string{"updated": "time", "alt": "alt (m)", "dir": "track"}},
	{"gpsd", []string{"class", "mode", "lat"},
		map[string]string{"altmsl": "altmsl (m)", "alt": "alt (m)", "althae": "geoaltitude"}},
	// MAVLink's GLOBAL_POSITION_INT and GPS_RAW_INT, as mavlogdump.py writes them
	{"mavlink", []string{"time_boot_ms", "relative_alt", "vx", "hdg"}, mavlinkIntegers},
	{"mavlink", []string{"time_usec", "fix_type", "cog", "vel"}, mavlinkIntegers},
}

var mavlinkIntegers = map[string]string{"lat": "lat (e7)", "lon": "lon (e7)", "alt": "alt (mm)", "hdg": "", "yaw": ""}

// A jsonLayout is the layout of objects that have the same keys.
type jsonLayout struct {
	*layout
	// The service gives an aircraft on the ground its airfield's altitude, and only a flag tells.
	flagsGround bool
}

func newJSONLayout(keys []string, hints record.Hints) jsonLayout {
	names := make([]string, len(keys))
	for i, key := range keys {
		names[i] = strings.ToLower(key[strings.LastIndexByte(key, '.')+1:])
	}
	found := slices.IndexFunc(dialects, func(d dialect) bool {
		return !slices.ContainsFunc(d.marks, func(mark string) bool { return !slices.Contains(names, mark) })
	})
	headers := slices.Clone(keys)
	if found >= 0 {
		for i, key := range keys {
			if header, known := dialects[found].headers[names[i]]; known && header != "" {
				headers[i] = key[:strings.LastIndexByte(key, '.')+1] + header
			} else if known {
				headers[i] = ""
			}
		}
	}
	// The user names a key as the file has it, with or without those of the objects around it.
	hints.Columns = maps.Clone(hints.Columns)
	for meaning, wanted := range hints.Columns {
		for _, among := range [][]string{names, keys} {
			i := slices.Index(among, wanted)
			if i < 0 {
				i = slices.IndexFunc(among, func(key string) bool { return normalise(key) == normalise(wanted) })
			}
			if i >= 0 && wanted != "" {
				hints.Columns[meaning] = headers[i]
			}
		}
	}
	l := newLayout(headers, hints)
	if found < 0 {
		return jsonLayout{layout: l}
	}
	l.format = dialects[found].format
	return jsonLayout{l, l.has(roleGround) && l.has(roleAlt)}
}

// ground puts an aircraft on the ground if its flag says so.
func (l jsonLayout) ground(cells []string) {
	if l.flagsGround && slices.Contains([]string{"1", "true", "g"}, strings.ToLower(cells[l.columns[roleGround][0].index])) {
		cells[l.columns[roleAlt][0].index] = "ground"
	}
}
