package format

import (
	"bufio"
	"encoding/xml"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// gpx makes an aircraft of each trk. Routes and waypoints are plans, not flights.
type gpx struct {
	*record.File
	aircraft *record.Aircraft
	point    point
	unlocked bool
	planned  int
}

func readGPX(in *bufio.Reader, f *record.File) error {
	g := &gpx{File: f}
	if err := readXML(in, f, g); err != nil {
		return err
	}
	if f.NoRows() && g.planned > 0 {
		return f.Empty("no usable track: the file has %d route points or waypoints but no <trk> with times; "+
			"export the recorded track", g.planned)
	}
	return nil
}

func (g *gpx) open(name string, attributes []xml.Attr) error {
	switch name {
	case "trk":
		g.aircraft = g.New("")
	case "rtept", "wpt":
		g.planned++
	case "trkpt":
		g.point, g.unlocked = point{}, false
		for _, attribute := range attributes {
			switch strings.ToLower(attribute.Name.Local) {
			case "lat":
				g.point.lat = strings.TrimSpace(attribute.Value)
			case "lon":
				g.point.lon = strings.TrimSpace(attribute.Value)
			}
		}
	}
	return nil
}

func (g *gpx) close(name, parent, text string) error {
	switch {
	case g.aircraft == nil:
	case name == "name" && parent == "trk":
		g.aircraft.ID = text
	case name == "ele" && parent == "trkpt":
		g.point.alt = text
	case name == "time" && parent == "trkpt":
		g.point.when = text
	case name == "fix" && parent == "trkpt":
		g.unlocked = strings.EqualFold(text, "none")
	case name == "course":
		g.point.heading = text
	case name == "trkpt" && g.unlocked:
		g.Drop(record.NoLock, "the receiver had no fix")
	case name == "trkpt":
		addPoint(g.File, g.aircraft, g.point)
	}
	return nil
}
