package format

import (
	"cmp"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// RFC 7946 has no times. These are the properties in which programs list one for each position, best first.
var geoTimeKeys = []string{
	"coordinateProperties.times", "coordTimes", "datetimes", "times", "timestamps", "linestringTimestamps",
}

var geoLineTypes = []string{
	"LineString", "MultiLineString", "MultiPoint", "GeometryCollection", "MovingPoint", "MovingGeometryCollection",
}

// The names of the reference systems that are degrees of WGS 84, or within two metres of it.
var geoDegrees = regexp.MustCompile(`(?i)(crs:?84h?|[:/](4326|4979|4258|4269))$`)

// readGeoJSON reads o if it is a collection of features, or a line. A Point is left to be read as any object is.
func (d *document) readGeoJSON(o *object, v gjson.Result, outerKeys, outerCells []string) bool {
	kind, _ := o.cell("type")
	if kind != "FeatureCollection" && !o.hasLine() {
		return false
	}
	d.Format, d.Table = "geojson", true
	if crs, _ := o.cell("crs.properties.name"); crs != "" && !geoDegrees.MatchString(crs) {
		d.Fail(errProjected(crs))
		return true
	}
	if kind != "FeatureCollection" {
		return d.readFeature(o, v)
	}
	kept := d.Kept
	var others []gjson.Result
	v.Get("features").ForEach(func(_, feature gjson.Result) bool {
		var inner object
		if inner.flatten("", feature); !inner.hasLine() || !d.readFeature(&inner, feature) {
			others = append(others, feature)
		}
		return d.Err() == nil
	})
	if d.Kept > kept {
		// Beside tracks, Points are waypoints.
		if points := len(slices.DeleteFunc(others, func(f gjson.Result) bool { return !isPoint(f) })); points > 0 {
			d.Warn("Points beside the lines with times were skipped: %d", points)
		}
		return true
	}
	outerKeys, outerCells = d.inherited(append(o.keys, outerKeys...), append(o.cells, outerCells...))
	serial := d.serialIDs(others)
	for _, feature := range others {
		if d.Err() != nil {
			break
		}
		var inner object
		inner.flatten("", feature)
		if i := slices.Index(inner.keys, "id"); serial && i >= 0 {
			inner.keys[i] = ""
		}
		d.readObject(&inner, markOuter(outerKeys), outerCells)
	}
	return true
}

func errProjected(crs string) error {
	return fmt.Errorf("the coordinates are in %s, not in degrees of WGS 84; %s", quote(crs), viaOGR)
}

func isPoint(feature gjson.Result) bool { return feature.Get("geometry.type").Str == "Point" }

// hasLine reports whether o is a feature or a geometry with a list of positions.
func (o *object) hasLine() bool {
	return slices.ContainsFunc(o.lists, func(l list) bool {
		owner, key := "", l.key
		if dot := strings.LastIndexByte(key, '.'); dot >= 0 {
			owner, key = key[:dot+1], key[dot+1:]
		}
		if key != "coordinates" && key != "geometries" && key != "prisms" ||
			owner != "" && owner != "geometry." && owner != "temporalGeometry." {
			return false
		}
		kind, _ := o.cell(owner + "type")
		return slices.Contains(geoLineTypes, kind)
	})
}

// serialIDs reports whether the features' own ids only number them, as those of GDAL and GeoPandas do.
func (d *document) serialIDs(features []gjson.Result) bool {
	if _, mapped := d.Columns["id"]; mapped || len(features) < 2 {
		return false
	}
	seen := map[int]bool{}
	for _, feature := range features {
		n, ok := value.Digits(cellOf(feature.Get("id")))
		if !ok || seen[n] {
			return false
		}
		seen[n] = true
	}
	// In a snapshot with no other names, the numbers are all that tells the aircraft apart.
	var times [2]string
	for i := range times {
		var properties object
		properties.flatten("", features[i].Get("properties"))
		l := d.layoutOf(properties.keys)
		if l.has(roleID) || l.has(roleName) || !l.has(roleTime) {
			return true
		}
		times[i] = properties.cells[l.columns[roleTime][0].index]
	}
	return times[0] != times[1]
}

// positionsOf appends the positions of a geometry and, if it is an OGC Moving Feature's, their times.
func (d *document) positionsOf(geometry gjson.Result, positions, times []gjson.Result) (_, _ []gjson.Result) {
	for _, part := range geometry.Get("[geometries,prisms].0").Array() {
		positions, times = d.positionsOf(part, positions, times)
	}
	switch coordinates := geometry.Get("coordinates"); geometry.Get("type").Str {
	case "MovingPoint":
		if how := geometry.Get("interpolation").Str; how != "" && how != "Linear" {
			d.Warn("interpolation %s was flown as Linear", quote(how))
		}
		return append(positions, coordinates.Array()...), leaves(geometry.Get("datetimes"), times)
	case "LineString", "MultiPoint":
		positions = append(positions, coordinates.Array()...)
	case "MultiLineString":
		for _, line := range coordinates.Array() {
			positions = append(positions, line.Array()...)
		}
	}
	return positions, times
}

// leaves appends the plain values in nested arrays.
func leaves(v gjson.Result, all []gjson.Result) []gjson.Result {
	if !v.IsArray() {
		if v.Exists() {
			all = append(all, v)
		}
		return all
	}
	v.ForEach(func(_, element gjson.Result) bool {
		all = leaves(element, all)
		return true
	})
	return all
}

// series finds the property that lists a value for each position: the one that the user names, or one of keys, or
// one whose key would do as a table's header.
func (d *document) series(properties *object, r role, keys []string) (values []gjson.Result, key, unit string) {
	wanted, mapped := d.Columns[roles[r].name]
	if mapped {
		keys = []string{strings.TrimPrefix(wanted, "properties.")}
	} else {
		var all []string
		for _, l := range properties.lists {
			all = append(all, l.key)
		}
		for _, c := range d.layoutOf(all).columns[r] {
			keys = append(slices.Clip(keys), c.header)
		}
	}
	for _, key := range keys {
		if i := slices.IndexFunc(properties.lists, func(l list) bool { return normalise(l.key) == normalise(key) }); i >= 0 {
			return leaves(properties.lists[i].value, nil), key, unitAmong(words(key), r)
		}
	}
	return nil, "", ""
}

// readFeature makes an aircraft of a line, or counts it if it has no times. It reports whether it has done either.
func (d *document) readFeature(o *object, v gjson.Result) bool {
	var properties object
	properties.flatten("", v.Get("properties"))
	geometry := v
	for _, key := range []string{"geometry", "temporalGeometry"} {
		if g := v.Get(key); g.IsObject() {
			geometry = g
		}
	}
	positions, times := d.positionsOf(geometry, nil, nil)
	timeKey, timeUnit := "datetimes", ""
	if times == nil {
		times, timeKey, timeUnit = d.series(&properties, roleTime, geoTimeKeys)
	}
	// Kepler.gl has the time as a fourth coordinate. No altitude is as large as a date, so it may also be the third.
	timeAt := 3
	if len(positions) > 0 && times == nil && value.Dated(positions[0].Get("2").Float()) {
		timeAt = 2
	}
	switch {
	case times == nil && (len(positions) == 0 || len(positions[0].Array()) <= timeAt):
		if d.layoutOf(o.keys).placed() {
			return false // its properties are a table's row
		}
		d.untimed++
		return true
	case times != nil && len(times) != len(positions):
		d.Fail(fmt.Errorf("a line has %d positions and %d times in %s; it needs one time for each",
			len(positions), len(times), quote(timeKey)))
		return true
	case timeKey == "datetimes":
		d.Sparse = math.Inf(1) // a Moving Feature moves evenly between its times, however far apart
	}
	altitudes, _, altUnit := d.series(&properties, roleAlt, []string{"altitudes", "elevations"})
	scale := func(unit string) float64 {
		x, _ := value.Scale(value.Length, strings.ToLower(cmp.Or(d.Units["alt"], unit, "m")))
		return x
	}
	_, altMapped := d.Columns["alt"]
	timeUnit = strings.ToLower(cmp.Or(d.Units["time"], timeUnit))
	line := &record.Aircraft{}
	for i, position := range positions {
		var cells [4]string
		for j, element := range position.Array() {
			if j < len(cells) {
				cells[j] = cellOf(element)
			}
		}
		when, metres := cells[timeAt], scale("")
		if cells[timeAt] = ""; times != nil {
			when = cellOf(times[i])
		}
		if len(altitudes) == len(positions) && (altMapped || cells[2] == "") {
			cells[2], metres = cellOf(altitudes[i]), scale(altUnit)
		}
		p := point{lon: cells[0], lat: cells[1], alt: cells[2], when: when}
		if fix, ok := d.timedPoint(p, timeUnit); ok && d.Err() == nil {
			fix.Alt *= metres
			d.Add(line, fix)
		}
	}
	if len(line.Fixes) > 0 {
		if times == nil && timeUnit == "" && !value.Dated(line.Fixes[0].T) {
			d.Warn("the fourth coordinate was read as seconds from the start; --unit time=ms says otherwise")
		}
		d.keepLine(o, &properties, line.Fixes)
	}
	return true
}

// keepLine makes an aircraft of a line's fixes, named by its properties or else by the feature's id.
func (d *document) keepLine(feature, properties *object, fixes []record.Fix) {
	cell := func(r role) string {
		if wanted, mapped := d.Columns[roles[r].name]; mapped {
			cell, _ := properties.cell(strings.TrimPrefix(wanted, "properties."))
			return cell
		}
		if l := d.layoutOf(properties.keys); l.has(r) {
			return properties.cells[l.columns[r][0].index]
		}
		return ""
	}
	own, _ := feature.cell("id")
	a := d.New(cmp.Or(cell(roleID), cell(roleName), own))
	a.SetCallsign(cell(roleName))
	a.Fixes = fixes
}

// addPoint adds the plain values of a GeoJSON Point's position.
func (o *object) addPoint(position gjson.Result) {
	o.add("lon", position.Get("0").Raw)
	o.add("lat", position.Get("1").Raw)
	o.add("ele", position.Get("2").Raw)
	if when := position.Get("3"); when.Type == gjson.String || value.Dated(when.Float()) {
		o.add("time", cellOf(when))
	}
}

// finishGeoJSON accounts for the lines that had no times.
func (d *document) finishGeoJSON() error {
	switch {
	case d.untimed > 0 && d.Kept == 0 && d.Dropped[record.Unreadable]+d.Dropped[record.OutOfRange] == 0:
		return d.Empty(`no usable track: the GeoJSON lines have no times; ` +
			`list one for each position in "properties": {"times": [...]}, ` +
			"or add it as a fourth coordinate, or name the property that lists them with --column time=KEY")
	case d.untimed > 0:
		d.Warn("lines without times were skipped: %d", d.untimed)
	}
	return nil
}
