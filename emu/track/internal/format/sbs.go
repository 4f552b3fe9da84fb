package format

import (
	"bufio"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// The fields of a BaseStation message.
const (
	sbsKind      = 1
	sbsAddress   = 4
	sbsGenerated = 6 // a date, then a time
	sbsLogged    = 8
	sbsCallsign  = 10
	sbsAltitude  = 11
	sbsTrack     = 13
	sbsLat       = 14
	sbsLon       = 15
	sbsGround    = 21
)

// sbsMessage splits a line, and finds the message after whatever a logger put before it.
func sbsMessage(line string, cells []string) (all []string, start int) {
	delimiter := byte(',')
	for _, d := range []byte(";\t") {
		if strings.Count(line, string(d)) > sbsCallsign {
			delimiter = d
		}
	}
	all, _ = split(line, delimiter, cells[:0])
	return all, slices.IndexFunc(all[:min(len(all), 3)], func(cell string) bool {
		word := cell[strings.LastIndexAny(cell, " \t")+1:]
		return strings.EqualFold(word, "MSG") || strings.EqualFold(word, "MLAT")
	})
}

func isSBS(head string) bool {
	return anyLine(head, func(line string) bool {
		if !strings.Contains(line, "msg") && !strings.Contains(line, "mlat") {
			return false
		}
		cells, start := sbsMessage(line, nil)
		return start >= 0 && len(cells) > start+sbsLon && len(cells[start+sbsKind]) == 1 && cells[start+sbsKind][0]-'1' < 8
	})
}

func readSBS(in *bufio.Reader, f *record.File) error {
	rows := &lines{in: in, file: f}
	var cells []string
	zoneKnown := f.Clock.Zone != nil
	for rows.next() {
		var start int
		if cells, start = sbsMessage(rows.text, cells); start < 0 {
			if strings.Trim(rows.text, ",;\t ") != "" &&
				!slices.Contains([]string{"SEL", "ID", "AIR", "STA", "CLK"}, strings.ToUpper(cells[0])) {
				f.Drop(record.NotMessage, "%s is not a BaseStation message", quote(rows.text))
			}
			continue
		}
		m := cells[start:]
		if len(m) <= sbsCallsign || m[sbsAddress] == "" || rows.open && len(m) <= sbsLon+1 {
			f.Drop(record.Unreadable, "the message is cut short or has no address")
			continue
		}
		for len(m) <= sbsGround {
			m = append(m, "")
		}
		a := f.Find(m[sbsAddress], record.Worldwide)
		a.SetCallsign(strings.TrimRight(m[sbsCallsign], "@"))
		if m[sbsLat] == "" && m[sbsLon] == "" {
			continue // most kinds of message carry no position
		}
		// With Mode S an H marks a height from GNSS.
		p := point{lat: m[sbsLat], lon: m[sbsLon], alt: strings.TrimSuffix(m[sbsAltitude], "H"), heading: m[sbsTrack]}
		stamp := cells[0]
		if start == 0 {
			stamp = strings.TrimSpace(stamp[:max(0, strings.LastIndexAny(stamp, " \t"))])
		}
		for _, at := range []int{sbsGenerated, sbsLogged} {
			if p.when == "" && m[at+1] != "" {
				p.when = m[at] + " " + m[at+1]
			}
		}
		if p.when == "" {
			p.when = stamp
		} else if !zoneKnown && stamp != "" {
			zoneKnown = true
			learnZone(f, p.when, stamp)
		}
		if fix, ok := parsePoint(f, p); ok {
			fix.Alt *= value.Foot
			if math.IsNaN(fix.Alt) && (m[sbsKind] == "2" || m[sbsGround] == "-1" || m[sbsGround] == "1") {
				fix.Flags |= record.Ground
			}
			f.Add(a, fix)
		}
	}
	return rows.done()
}

// learnZone finds the zone of the receiver's clock, from the time that a logger put before a message.
func learnZone(f *record.File, local, stamp string) {
	var clock value.Clock
	receiver, errReceiver := clock.Parse(local, "", value.Notation{})
	logger, errLogger := clock.Parse(stamp, "", value.Notation{})
	const quarterHour = 900
	ahead := receiver.Seconds - logger.Seconds
	offset := math.Round(ahead/quarterHour) * quarterHour
	if errReceiver == nil && errLogger == nil && offset != 0 && math.Abs(offset) <= 14*3600 && math.Abs(ahead-offset) < 60 {
		f.Clock.Zone = time.FixedZone("", int(offset))
		f.Warn("the messages' clock was read as UTC%s, to agree with the times before them",
			time.Time{}.In(f.Clock.Zone).Format("-07:00"))
	}
}
