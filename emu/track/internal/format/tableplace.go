package format

import (
	"math"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// place reads the row's latitude and longitude, or its x and y.
func (t *table) place(fix *record.Fix) bool {
	var north, east string
	northRole, eastRole := roleLat, roleLon
	switch {
	case t.has(roleLat) && t.has(roleLon):
		north, east = t.cell(roleLat), t.cell(roleLon)
	case t.has(rolePosition):
		northRole, eastRole = rolePosition, rolePosition
		north, east = t.positionCell()
	default:
		northRole, eastRole = roleY, roleX
		north, east = t.cell(roleY), t.cell(roleX)
	}
	if value.Missing(north) || value.Missing(east) {
		t.Drop(record.NoPosition, "the position is empty")
		return false
	}
	if t.has(roleLock) && !t.hasFix() {
		return false
	}
	if northRole == roleY {
		return t.placeXY(fix)
	}
	if !t.inFrame(false) {
		return false
	}
	if !t.positionDetected && northRole == roleLat {
		t.detectPositionFormat(north, east)
	}
	var ok bool
	if fix.Lat, ok = t.coordinate(north, northRole, "NS"); !ok {
		t.Drop(record.Unreadable, "latitude %s is not a number; write it like 51.47", quote(north))
		return false
	}
	if fix.Lon, ok = t.coordinate(east, eastRole, "EW"); !ok {
		t.Drop(record.Unreadable, "longitude %s is not a number; write it like -0.45", quote(east))
		return false
	}
	if t.has(roleLatMinutes) && t.has(roleLonMinutes) {
		t.addMinutes(&fix.Lat, roleLatMinutes, roleLatSeconds)
		t.addMinutes(&fix.Lon, roleLonMinutes, roleLonSeconds)
	}
	if t.southward {
		fix.Lat = -math.Abs(fix.Lat)
	}
	if t.westward {
		fix.Lon = -math.Abs(fix.Lon)
	}
	return (!t.has(roleNorthSouth) || t.sign(&fix.Lat, roleNorthSouth, "NS")) &&
		(!t.has(roleEastWest) || t.sign(&fix.Lon, roleEastWest, "EW"))
}

// addMinutes adds the columns of minutes and seconds to whole degrees.
func (t *table) addMinutes(degrees *float64, minutes, seconds role) {
	fraction := t.number(minutes) / 60
	if s := t.number(seconds); s > 0 {
		fraction += s / 3600
	}
	if *degrees == math.Trunc(*degrees) && fraction >= 0 && fraction < 1 {
		*degrees += math.Copysign(fraction, *degrees)
	} else {
		t.notUnderstood(minutes, "it was not added to the degrees")
	}
}

// inFrame holds a file to either metres or degrees.
func (t *table) inFrame(cartesian bool) bool {
	if !t.started {
		t.Cartesian = cartesian
	} else if t.Cartesian != cartesian {
		t.Drop(record.Unreadable, "rows in degrees and rows in metres are mixed")
	}
	return t.Cartesian == cartesian
}

// detectPositionFormat finds what the first position shows and its headers do not.
func (t *table) detectPositionFormat(north, east string) {
	lat, lon := &t.columns[roleLat][0], &t.columns[roleLon][0]
	after := func(c *column) column { return column{index: c.index + 1, header: "the column after " + c.header} }
	isLetter := func(s, hemispheres string) bool {
		return len(s) == 1 && strings.Contains(hemispheres, strings.ToUpper(s))
	}
	if !t.has(roleNorthSouth) && !t.has(roleEastWest) && !t.chosen[roleNorthSouth] && !t.chosen[roleEastWest] &&
		isLetter(t.text(after(lat)), "NS") && isLetter(t.text(after(lon)), "EW") {
		t.columns[roleNorthSouth], t.columns[roleEastWest] = []column{after(lat)}, []column{after(lon)}
	}
	wholeDigits := func(s string) int { return leadingDigits(strings.TrimLeft(s, "NSEW-+ ")) }
	northDigits, eastDigits := wholeDigits(north), wholeDigits(east)
	lettered := t.has(roleNorthSouth) || strings.ContainsAny(north, "NS")
	unit := ""
	switch {
	case lat.unit != "" || lon.unit != "":
	case lettered && northDigits <= 4 && eastDigits <= 5 && (northDigits == 4 || eastDigits >= 4): // as in NMEA
		unit = value.DegreesMinutes
	case t.format == "blackbox" && max(northDigits, eastDigits) > 3:
		unit = "e7"
	}
	if unit != "" {
		lat.setUnit(roleLat, unit)
		lon.setUnit(roleLon, unit)
	}
	// A receiver's 0,0 shows nothing.
	t.positionDetected = strings.Trim(north+east, "0.,NSEW ") != ""
	if alt := t.columns[roleAlt]; t.format == "blackbox" && len(alt) > 0 && alt[0].unit == "" {
		alt[0].setUnit(roleAlt, "dm")
		t.Warn("%q was read as tenths of a metre, as Betaflight 4 logs it; --unit alt=m says otherwise", alt[0].header)
	}
}

func (t *table) coordinate(s string, r role, hemispheres string) (float64, bool) {
	c := &t.columns[r][0]
	if c.scale != 1 {
		x, ok := t.notation.Number(s)
		return value.Apply(x, c.scale), ok
	}
	if r != rolePosition || t.format != "fr24" && t.format != "edgetx" { // one text, which a spreadsheet leaves as it is
		t.notation.Learn(s)
	}
	x, ok := value.Coordinate(s, hemispheres)
	if ok && c.unit == value.DegreesMinutes {
		return value.FromDegreesMinutes(x)
	}
	return x, ok
}

// sign applies a column of N and S, or of E and W.
func (t *table) sign(degrees *float64, r role, hemispheres string) bool {
	s := t.cell(r)
	switch letter := hemisphereOf(s); {
	case letter == hemispheres[1]:
		*degrees = -math.Abs(*degrees) // some loggers write the sign as well
	case letter == hemispheres[0] && *degrees >= 0, s == "" && *degrees <= 0:
	default:
		t.Drop(record.Unreadable, "%q says %s, which is not the hemisphere of %v; --column %s= ignores the column",
			t.columns[r][0].header, quote(s), *degrees, roles[r].name)
		return false
	}
	return true
}

func hemisphereOf(s string) byte {
	switch s = strings.ToUpper(s); s {
	case "N", "S", "E", "W", "NORTH", "SOUTH", "EAST", "WEST":
		return s[0]
	}
	return 0
}

// positionCell takes apart a cell that has both coordinates.
func (t *table) positionCell() (lat, lon string) {
	s := t.cell(rolePosition)
	if len(s) > 5 && strings.EqualFold(s[:5], "point") { // well-known text
		parts := append(strings.Fields(strings.Trim(s[5:], "Zz() ")), "", "")
		return parts[1], parts[0]
	}
	if lat, lon = splitPosition(s); t.lonFirst {
		return lon, lat
	}
	return lat, lon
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

// placeXY reads metres from an origin, which the row may itself put on the globe.
func (t *table) placeXY(fix *record.Fix) bool {
	east, north := t.number(roleX), t.number(roleY)
	if math.IsNaN(east + north) {
		t.Drop(record.Unreadable, "x %s and y %s are not both numbers", quote(t.cell(roleX)), quote(t.cell(roleY)))
		return false
	}
	x, y := t.columns[roleX][0], t.columns[roleY][0]
	if strings.HasPrefix(t.key(roleAltUnit), "unit") && x.unit+y.unit == "" {
		if !t.altitudeUnit(&x) {
			return false
		}
		east, north = east*x.scale, north*x.scale
	}
	if !t.positionDetected {
		const lowest, highest, flat = 6.35e6, 6.5e6, 100e3
		z := t.number(roleZ)
		radius := geo.Vector{X: east, Y: north, Z: z}.Norm()
		t.positionDetected = radius != 0
		t.geocentric = strings.Contains(strings.ToLower(t.columns[roleX][0].header), "ecef") ||
			math.Abs(z) > flat && radius > lowest && radius < highest
	}
	switch t.frame() {
	case "ecef":
		z := t.number(roleZ)
		if math.IsNaN(z) || east == 0 && north == 0 && z == 0 {
			t.Drop(record.NoPosition, "a position from the Earth's centre needs x, y and z, not all 0")
			return false
		}
		fix.Position = geo.Vector{X: east, Y: north, Z: z}.Position()
		return t.inFrame(false)
	case "ned":
		east, north = north, east
	}
	ref, referenced := t.reference()
	if !referenced {
		if t.started && !t.Cartesian && t.has(roleRefLat) {
			t.Drop(record.NoLock, "the row has no reference point")
			return false
		}
		fix.Lat, fix.Lon = north, east
		return t.inFrame(true)
	}
	if t.Cartesian { // an estimator runs before it knows where it is
		for _, a := range t.Aircraft {
			for range a.Fixes {
				t.Drop(record.NoLock, "the rows before this have no reference point")
			}
			t.Kept, a.Fixes = t.Kept-len(a.Fixes), nil
		}
		t.Cartesian = false
	}
	if t.format == "px4" {
		// PX4 maps a sphere, so its metres are scaled to the ellipsoid's.
		const perDegree, step = px4Radius * degree, 1e-4
		length := func(lat, lon float64) float64 {
			return geo.Distance(ref, geo.Position{Lat: ref.Lat + lat, Lon: ref.Lon + lon}) / step
		}
		north *= length(step, 0) / perDegree
		east *= length(0, step) / (perDegree * math.Cos(ref.Lat*math.Pi/180))
	}
	at := geo.Offset(ref, east, north)
	fix.Lat, fix.Lon = at.Lat, at.Lon
	return true
}

// frame is "ned", "ecef", "enu" or, if nothing says, empty.
func (t *table) frame() string {
	if t.geocentric {
		return "ecef"
	}
	s := t.cell(roleFrame)
	if _, counted := value.Plain(s); value.Missing(s) || counted && t.key(roleFrame) == "frame" { // of a video
		return ""
	}
	for _, word := range words(s) {
		switch word {
		case "ned", "ecef":
			if t.key(roleX) == "east" { // the headers have said it
				return ""
			}
			return word
		case "enu":
			return word
		}
	}
	t.notUnderstood(roleFrame, "x was read as east, y as north and z as up")
	return ""
}

// reference is where the row says that x and y are 0, at sea level.
func (t *table) reference() (geo.Position, bool) {
	if !t.has(roleRefLat) || t.refValid >= 0 && isFalse(t.text(column{index: t.refValid})) {
		return geo.Position{}, false
	}
	t.notation.Learn(t.cell(roleRefLat))
	ref := geo.Position{Lat: t.number(roleRefLat), Lon: t.number(roleRefLon)}
	if !(math.Abs(ref.Lat) <= 90) && !value.Missing(t.cell(roleRefLat)) {
		t.notUnderstood(roleRefLat, "x and y were not placed by it")
	}
	return ref, math.Abs(ref.Lat) <= 90 && math.Abs(ref.Lon) <= 360 && ref != geo.Position{}
}
