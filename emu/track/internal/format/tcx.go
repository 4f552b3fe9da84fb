package format

import (
	"bufio"
	"encoding/xml"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// tcx makes an aircraft of each Activity or Course in Garmin's Training Center XML.
type tcx struct {
	*record.File
	aircraft *record.Aircraft
	point    point
}

func readTCX(in *bufio.Reader, f *record.File) error { return readXML(in, f, &tcx{File: f}) }

func (t *tcx) open(name string, _ []xml.Attr) error {
	switch name {
	case "activity", "course", "run":
		t.aircraft = t.New("")
	case "trackpoint":
		t.point = point{}
	}
	return nil
}

func (t *tcx) close(name, parent, text string) error {
	switch {
	case t.aircraft == nil:
	case name == "name" && parent == "course":
		t.aircraft.ID = text
	case name == "time":
		t.point.when = text
	case name == "latitudedegrees":
		t.point.lat = text
	case name == "longitudedegrees":
		t.point.lon = text
	case name == "altitudemeters":
		t.point.alt = text
	case name == "trackpoint":
		addPoint(t.File, t.aircraft, t.point)
	}
	return nil
}
