package format

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// recognise applies what is known of the programs whose headers leave units and frames unsaid.
func (l *layout) recognise(known map[string]column) {
	has := func(keys ...string) bool {
		return !slices.ContainsFunc(keys, func(key string) bool { _, found := known[key]; return !found })
	}
	switch {
	case has("icao24", "baroaltitude"):
		l.format = "opensky"
	case has("hex", "seenpos"), has("hex", "seen"):
		l.format = "readsb" // whose t is the aircraft's type
		l.columns[roleTime] = slices.DeleteFunc(l.columns[roleTime], func(c column) bool { return c.key == "t" })
	case has("icao24", "groundspeed"): // the traffic library
		l.assume(roleAlt, "ft", "altitude", "geoaltitude")
	case has("position", "direction", "callsign"), has("gspeed", "vspeed"), has("networktime", "hex"):
		l.format = "fr24"
		l.assume(roleAlt, "ft", "altitude", "alt")
	case has("altitudechange", "groundspeed"): // FlightAware's AeroAPI
		l.assume(roleAlt, "fl", "altitude")
	case has("timestamp", "course", "bank", "horizontalerror", "verticalerror"):
		l.foreFlight()
	case has("lcldate", "utcofst"), has("utcoffset", "gpsfixstatus"):
		l.format = "garmin"
		l.assume(roleAlt, "ft", "altgps")
		if has("magvar") && l.key(roleHeading) == "hdg" {
			l.variation = known["magvar"].index
		}
	case has("osdlatitude"):
		l.format = "dji"
		l.ignore(roleAlt, roleID, roleName, roleLock, roleAltRef, roleAltUnit, roleAltValid)
	case has("timebootms"), has("timeusec", "satellitesvisible"), has("satellitesvisible", "fixtype", "eph"):
		l.mavlink(has("vx"))
	case has("timestamp", "eph", "epv"), has("timestamp", "xyvalid"), has("timestamp", "yawspeed"),
		has("timestamp", "timestampsample"), has("timestamp", "reflat", "eph"), has("timestamp", "reftimestamp"):
		l.px4(known)
	case has("gms", "gwk"):
		l.format = "ardupilot"
		l.assume(roleAlt, "m", "alt")
	case has("posx", "posy", "posz", "qw") && (has("imagefile") || has("vehiclename")):
		l.format = "airsim"
		l.northEastDown()
	case has("gpscoord0", "gpscoord1"):
		l.format = "blackbox"
		l.assume(roleTime, "us", "time")
		l.ignore(roleHeading, rolePitch, roleBank) // heading[0] is the roll
		if has("gpsfixtype") {                     // INAV
			l.assume(roleAlt, "m", "gpsaltitude")
		}
	case has("date", "time", "gps") && !l.placed():
		l.edgeTX(known)
	case has("tag", "latitudens", "longitudeew"):
		l.format = "columbus"
		l.assume(roleDate, value.YYMMDD, "date")
		l.assume(roleAlt, "m", "height")
	case has("datetime"):
		// Airdata and Litchi date each row to the second, and count milliseconds beside it.
		for _, c := range l.columns[roleTime] {
			if c.key == "time" && c.unit == "millisecond" {
				l.format, l.columns[roleElapsed] = "airdata", []column{c}
			}
		}
		if l.format == "airdata" && !has("altitudeabovesealevel") && !l.has(roleHeight) {
			l.move(roleAlt, roleHeight, anyColumn)
		}
	}
	if l.format != "" {
		l.qualifiers = nil
	}
}

// assume gives a unit to the columns with these keys whose headers state none.
func (l *layout) assume(r role, unit string, keys ...string) {
	for i, c := range l.columns[r] {
		name := c.header[strings.LastIndexByte(c.header, '.')+1:]
		if slices.Contains(keys, c.key) && normalise(name) == c.key && unitAmong(words(c.remark()), r) == "" {
			l.columns[r][i].unit = unit
		}
	}
}

func (l *layout) ignore(some ...role) {
	for _, r := range some {
		l.columns[r] = nil
	}
}

// northEastDown takes x, y and z for metres north, east and down.
func (l *layout) northEastDown() {
	if !l.has(roleX) || !l.has(roleY) {
		return
	}
	if x := l.columns[roleX][0]; slices.Contains([]string{"x", "posx", "position0"}, x.key) && !x.says("east") &&
		!l.columns[roleY][0].says("north") {
		l.columns[roleX], l.columns[roleY] = l.columns[roleY], l.columns[roleX]
	}
	l.move(roleZ, roleDown, anyColumn)
	for _, r := range []role{roleX, roleY, roleDown} {
		l.assume(r, "m", l.key(r))
	}
	l.ignore(roleFrame)
}

// foreFlight is a track log, whose altitudes are feet.
func (l *layout) foreFlight() {
	l.format = "foreflight"
	for i, c := range l.columns[roleAlt] {
		l.columns[roleAlt][i].setUnit(roleAlt, cmp.Or(c.unit, "ft"))
	}
}

// px4 is a topic as ulog2csv writes it.
func (l *layout) px4(known map[string]column) {
	l.format = "px4"
	l.ignore(roleID)
	l.assume(roleTime, "us", "timestamp")
	l.assume(roleHeading, "rad", "heading", "yaw")
	l.assume(roleAlt, "m", "alt")
	l.northEastDown()
	if c, found := known["xyglobal"]; found {
		l.refValid = c.index
	}
	if _, found := known["fixtype"]; found { // the receiver's own topic, in integers
		l.integerPosition()
	}
}

// mavlink is a message's fields as they were sent.
func (l *layout) mavlink(velocities bool) {
	l.format = "mavlink"
	l.integerPosition()
	l.assume(roleHeight, "mm", "relativealt")
	l.assume(roleHeading, "cdeg", "hdg", "yaw")
	if velocities {
		l.northEastDown()
	}
}

func (l *layout) integerPosition() {
	l.assume(roleLat, "e7", "lat")
	l.assume(roleLon, "e7", "lon")
	l.assume(roleAlt, "mm", "alt")
}

// edgeTX is the log of a radio that runs EdgeTX or OpenTX. Its Alt is zeroed
// before take-off, and its GAlt is above sea level.
func (l *layout) edgeTX(known map[string]column) {
	l.format, l.columns[rolePosition] = "edgetx", []column{known["gps"]}
	l.move(roleAlt, roleHeight, func(c column) bool { return c.key == "alt" })
	if c, found := known["galt"]; found {
		c.unit = unitAmong(words(c.remark()), roleAlt)
		l.columns[roleAlt] = []column{c}
	}
}

// adjust corrects what a program writes in a way of its own.
func (t *table) adjust(fix *record.Fix) {
	if t.format == "foreflight" && fix.Heading < 0 { // not moving
		fix.Heading = float32(math.NaN())
	}
	if t.variation >= 0 && !t.chosen[roleHeading] {
		if east, ok := t.notation.Number(t.text(column{index: t.variation})); ok {
			fix.Heading = float32(math.Mod(float64(fix.Heading)+east+360, 360))
		}
	}
}
