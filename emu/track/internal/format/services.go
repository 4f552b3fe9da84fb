package format

import (
	"cmp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// A service is a source of JSON whose fixes are arrays, with meanings fixed by position.
type service struct {
	format  string
	list    string   // the key of the array of fixes
	beside  []string // keys of the same object, appended to each fix
	headers []string // of a fix's elements and then of beside, as a table would name them
}

var services = []service{
	{"opensky", "states", nil, []string{
		"icao24", "callsign", "", "time", "", "lon", "lat", "baroaltitude", "onground", "", "heading", "", "", "geoaltitude",
	}},
	{"opensky", "path", []string{"icao24", "callsign"},
		[]string{"time", "lat", "lon", "baroaltitude", "heading", "onground", "icao24", "callsign"}},
	{"readsb", "trace", []string{"icao", "timestamp"},
		[]string{"time", "lat", "lon", "alt_baro", "", "track", "", "", "", "", "alt_geom", "", "", "roll", "icao", ""}},
}

// readService reads o if it is a reply of OpenSky's REST API or a trace of readsb.
func (d *document) readService(o *object) bool {
	for _, s := range services {
		i := slices.IndexFunc(o.lists, func(l list) bool { return strings.EqualFold(l.key, s.list) })
		if i < 0 || !o.lists[i].value.Get("0").IsArray() {
			if cell, found := o.cell(s.list); found && cell == "" || i >= 0 && !o.lists[i].value.Get("0").Exists() {
				d.null = s.list
			}
			continue
		}
		var beside []string
		for _, key := range s.beside {
			cell, _ := o.cell(key)
			beside = append(beside, cell)
		}
		if len(beside) > 0 && beside[0] == "" {
			continue
		}
		d.layout = d.layoutOf(s.headers).layout
		d.format = s.format
		cells := make([]string, len(s.headers))
		width := len(cells) - len(beside)
		copy(cells[width:], beside)
		o.lists[i].value.ForEach(func(_, fix gjson.Result) bool {
			clear(cells[:width])
			elements := fix.Array()
			for i, element := range elements[:min(width, len(elements))] {
				cells[i] = cellOf(element)
			}
			if s.list == "trace" {
				d.tracePoint(cells, elements, beside[0], beside[1])
			} else {
				d.row(cells)
			}
			return d.Err() == nil
		})
		if registration, _ := o.cell("r"); s.list == "trace" {
			d.Find(beside[0], record.Worldwide).SetCallsign(registration)
		}
		// A track has a waypoint at each change of course or height, and at least every 15 minutes.
		if s.list == "path" {
			d.Sparse = 15 * 60
		}
		return true
	}
	return false
}

// feedHeaders name the elements of an aircraft in Flightradar24's feed.js.
var feedHeaders = []string{
	"icao", "lat", "lon", "track", "alt (ft)", "", "", "", "", "", "time", "", "", "", "onground", "", "callsign",
}

// readFeed reads o if it is Flightradar24's feed.js, which has an array for each flight under the flight's id.
func (d *document) readFeed(o *object) bool {
	if len(o.lists) == 0 || !slices.Contains(o.keys, "full_count") || !slices.Contains(o.keys, "version") {
		return false
	}
	l := d.layoutOf(feedHeaders)
	d.layout, l.format, l.flagsGround = l.layout, "fr24", l.has(roleGround) && l.has(roleAlt)
	for _, flight := range o.lists {
		if elements := flight.value.Array(); len(elements) >= len(feedHeaders) && d.Err() == nil {
			cells := make([]string, len(feedHeaders))
			for i := range cells {
				cells[i] = cellOf(elements[i])
			}
			cells[0] = cmp.Or(cells[0], flight.key)
			l.ground(cells)
			d.row(cells)
		}
	}
	return true
}

// tracePoint reads a point of a trace, whose time counts from the trace's own.
// Its stale flag only says that a silence came before: the position is good.
func (d *document) tracePoint(cells []string, elements []gjson.Result, icao, timestamp string) {
	start, err := d.Clock.Parse(timestamp, "", d.notation)
	if err != nil {
		d.Drop(record.NoTime, "the trace's timestamp: %v", err)
		return
	}
	a := d.Find(icao, record.Worldwide)
	before := len(a.Fixes)
	d.row(cells)
	if len(a.Fixes) > before {
		a.Fixes[before].T += start.Seconds
	}
	const details = 8
	if len(elements) > details {
		a.SetCallsign(elements[details].Get("flight").Str)
	}
}
