package format

import (
	"bufio"
	"encoding/xml"
	"fmt"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// kml makes an aircraft of each Placemark that has tracks. Without any, as from
// Flightradar24, it joins up the Placemarks that are a Point with a time.
type kml struct {
	*record.File
	title   string
	folders []*folder // those that are open, outermost first
	closed  []*folder
	mark    placemark
	untimed int

	whens, coords, angles []string // of the track being read
	altitudeMode          string
}

type folder struct {
	name   string
	points []namedFix
}

type namedFix struct {
	name string
	record.Fix
}

type placemark struct {
	name, when, coordinates, heading string
	aircraft                         *record.Aircraft
	relative                         bool // of its Point, or of all its tracks
}

func readKML(in *bufio.Reader, f *record.File) error {
	k := &kml{File: f, folders: []*folder{{}}}
	if err := readXML(in, f, k); err != nil {
		return err
	}
	f.Line = 0
	if f.Kept == 0 {
		k.joinPoints()
	}
	if f.NoRows() && k.untimed > 0 {
		return f.Empty("no usable track: its %d points and lines have no times (no <when>), "+
			"so they cannot be replayed; export the track with time stamps, or as GPX", k.untimed)
	}
	return nil
}

func (k *kml) open(name string, _ []xml.Attr) error {
	switch name {
	case "folder", "document":
		k.folders = append(k.folders, &folder{})
	case "placemark":
		k.mark = placemark{}
	case "track":
		k.whens, k.coords, k.angles = nil, nil, nil
		k.altitudeMode = ""
	}
	return nil
}

func (k *kml) close(name, parent, text string) error {
	inner := k.folders[len(k.folders)-1]
	switch parent + ">" + name {
	case "placemark>name":
		k.mark.name = text
	case "document>name":
		k.title = text
	case "folder>name":
		inner.name = text
	case "timestamp>when", "timespan>begin":
		k.mark.when = text
	case "point>coordinates":
		k.mark.coordinates = text
	case "iconstyle>heading":
		k.mark.heading = text
	case "track>when":
		k.whens = append(k.whens, text)
	case "track>coord":
		k.coords = append(k.coords, text)
	case "track>angles":
		k.angles = append(k.angles, text)
	case "track>altitudemode":
		k.altitudeMode = text
	case "multitrack>altitudemode", "point>altitudemode":
		k.mark.relative = isRelativeMode(text)
	}
	switch name {
	case "track":
		if parent == "placemark" || parent == "multitrack" || parent == "multigeometry" {
			return k.closeTrack()
		}
	case "linestring":
		k.untimed++
	case "folder", "document":
		if k.folders = k.folders[:len(k.folders)-1]; len(inner.points) > 0 {
			k.closed = append(k.closed, inner)
		}
	case "placemark":
		k.closePlacemark(inner)
	}
	return nil
}

// closeTrack pairs the n-th time with the n-th position, however they were interleaved.
func (k *kml) closeTrack() error {
	if len(k.whens) == 0 {
		k.untimed += len(k.coords)
		return nil
	}
	if len(k.whens) != len(k.coords) {
		return fmt.Errorf("a track has %d <when> and %d <gx:coord>, so they cannot be paired; export it again",
			len(k.whens), len(k.coords))
	}
	if k.mark.aircraft == nil {
		k.mark.aircraft = k.New("")
	}
	for i, when := range k.whens {
		p := tuple(k.coords[i])
		// Tilt and roll pose a 3D model, in senses that writers disagree on.
		if p.when = when; len(k.angles) == len(k.whens) {
			p.heading, _, _ = strings.Cut(k.angles[i], " ")
		}
		p.relative = isRelativeMode(k.altitudeMode) || k.altitudeMode == "" && k.mark.relative
		addPoint(k.File, k.mark.aircraft, p)
	}
	return nil
}

func isRelativeMode(mode string) bool { return strings.HasPrefix(strings.ToLower(mode), "relativeto") }

func (k *kml) closePlacemark(inner *folder) {
	switch m := k.mark; {
	case m.aircraft != nil:
		m.aircraft.ID = m.name
	case m.coordinates != "" && m.when == "":
		k.untimed++
	case m.coordinates != "":
		p := tuple(m.coordinates)
		p.when, p.heading, p.relative = m.when, m.heading, m.relative
		if fix, ok := parsePoint(k.File, p); ok {
			inner.points = append(inner.points, namedFix{m.name, fix})
		}
	}
}

// tuple takes apart "lon,lat,alt" or "lon lat alt".
func tuple(s string) point {
	parts := strings.Fields(s)
	if len(parts) < 2 || strings.HasSuffix(parts[0], ",") || strings.Contains(s, ".") {
		parts = strings.Fields(strings.ReplaceAll(s, ",", " "))
	}
	parts = append(parts, "", "", "")
	return point{lon: parts[0], lat: parts[1], alt: parts[2]}
}

// joinPoints makes an aircraft of each folder, or of each name in it if the
// names recur at the same times and so are those of aircraft, not of points.
func (k *kml) joinPoints() {
	folders := append(k.closed, k.folders[0])
	for _, folder := range folders {
		names, times := map[string]bool{}, map[float64]bool{}
		for _, p := range folder.points {
			names[p.name], times[p.T] = true, true
		}
		n := len(folder.points)
		byName := len(names) > 1 && (2*len(names) <= n || 2*len(times) <= n)
		id := folder.name
		if len(k.closed) <= 1 && k.title != "" {
			id = k.title
		}
		whole := k.New(id)
		for _, p := range folder.points {
			if byName || len(names) == 1 && n > 1 && p.name != "" {
				k.Add(k.Find(p.name, record.InFile), p.Fix)
			} else {
				k.Add(whole, p.Fix)
			}
		}
	}
}
