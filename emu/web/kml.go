package web

import (
	"bufio"
	"cmp"
	"fmt"
	"html"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/maplog"
	"github.com/airbed-net/airbed/emu/scenario"
)

// KML cannot move a line, so a link is drawn anew so many times in a plan.
const linkRedraws = 100

// The styles name no icon, since a viewer would fetch it.
const kmlHead = `<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2">
<Document>
<name>airbed plan</name>
<Style id="aircraft"><LineStyle><color>ff009fe6</color><width>2</width></LineStyle></Style>
<Style id="link"><LineStyle><color>ffe9b456</color><width>2</width></LineStyle></Style>
`

// WriteKML writes the tracks and links with their times. Tracks without dates start on 1 January 2000.
// Every aircraft must have a position.
func (p *Plan) WriteKML(w io.Writer) error {
	for _, a := range p.log.Aircraft {
		if !a.Positioned {
			return fmt.Errorf("KML needs positions, and %s has none", a.Name)
		}
	}
	k := kmlWriter{bufio.NewWriter(w), p.log, p.world.Start}
	if k.start.IsZero() {
		k.start = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	k.printf("%s<Folder><name>Aircraft</name>\n", kmlHead)
	for i := range p.log.Aircraft {
		k.track(i)
	}
	k.printf("</Folder>\n<Folder><name>Links</name>\n")
	k.links(p.world.Scenario.Duration.Seconds())
	k.printf("</Folder>\n</Document>\n</kml>\n")
	return k.out.Flush()
}

type kmlWriter struct {
	out   *bufio.Writer // keeps the first error
	log   maplog.Log
	start time.Time
}

func (k kmlWriter) printf(format string, args ...any) { fmt.Fprintf(k.out, format, args...) }

func (k kmlWriter) date(t float64) string {
	return k.start.Add(time.Duration(t * 1e9)).UTC().Round(time.Millisecond).Format(time.RFC3339Nano)
}

func (k kmlWriter) name(aircraft int) string { return html.EscapeString(k.log.Aircraft[aircraft].Name) }

// track has a part for each period in the air.
func (k kmlWriter) track(aircraft int) {
	k.printf("<Placemark><name>%s</name><styleUrl>#aircraft</styleUrl><gx:MultiTrack>\n", k.name(aircraft))
	var segment []maplog.Frame
	flush := func() {
		if len(segment) == 0 {
			return
		}
		k.printf("<gx:Track><altitudeMode>absolute</altitudeMode>\n")
		for _, frame := range segment {
			k.printf("<when>%s</when>\n", k.date(frame.T))
		}
		for _, frame := range segment {
			at := frame.At[aircraft]
			k.printf("<gx:coord>%.6f %.6f %.0f</gx:coord>\n", at[1], at[0], at[2])
		}
		k.printf("</gx:Track>\n")
		segment = nil
	}
	for _, frame := range k.log.Frames {
		if frame.At != nil && frame.At[aircraft] != nil {
			segment = append(segment, frame)
		} else if frame.At != nil {
			flush()
		}
	}
	flush()
	k.printf("</gx:MultiTrack></Placemark>\n")
}

// A stroke is a link as it was drawn at one time.
type stroke struct {
	link     maplog.Link
	since    float64
	from, to *maplog.Place
}

func (k kmlWriter) links(duration float64) {
	var places []*maplog.Place
	var redrawn float64
	strokes, latest := map[[2]int]stroke{}, map[[2]int]maplog.Link{}
	redraw := func(pair [2]int, t float64) {
		if old, drawn := strokes[pair]; drawn && t > old.since {
			k.stroke(old, t)
		}
		delete(strokes, pair)
		if link := latest[pair]; link[maplog.State] != maplog.Gone {
			strokes[pair] = stroke{link, t, places[pair[0]], places[pair[1]]}
		}
	}
	for _, frame := range k.log.Frames {
		if frame.At != nil {
			places = frame.At
		}
		for _, link := range frame.Links {
			was := latest[link.Pair()]
			if latest[link.Pair()] = link; was[maplog.State] != link[maplog.State] {
				redraw(link.Pair(), frame.T)
			}
		}
		if frame.At != nil && frame.T-redrawn >= duration/linkRedraws || frame.Speed == 0 {
			redrawn = frame.T
			byPair := func(x, y [2]int) int { return cmp.Or(x[0]-y[0], x[1]-y[1]) }
			for _, pair := range slices.SortedFunc(maps.Keys(strokes), byPair) {
				redraw(pair, frame.T)
			}
		}
	}
}

func (k kmlWriter) stroke(s stroke, until float64) {
	pair := s.link.Pair()
	k.printf("<Placemark><name>%s - %s</name><description>%v, %g µs, loss %v</description>",
		k.name(pair[0]), k.name(pair[1]), scenario.Rate(s.link[maplog.Rate]),
		s.link[maplog.Delay], scenario.Loss(s.link[maplog.Loss]))
	k.printf("<TimeSpan><begin>%s</begin><end>%s</end></TimeSpan><styleUrl>#link</styleUrl>", k.date(s.since), k.date(until))
	k.printf("<LineString><altitudeMode>absolute</altitudeMode>"+
		"<coordinates>%.6f,%.6f,%.0f %.6f,%.6f,%.0f</coordinates></LineString></Placemark>\n",
		s.from[1], s.from[0], s.from[2], s.to[1], s.to[0], s.to[2])
}
