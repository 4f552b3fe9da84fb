package format

import (
	"bufio"
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// igcFixLength is a B record without extensions: B HHMMSS DDMMmmmN DDDMMmmmE A PPPPP GGGGG.
const igcFixLength = 35

func isIGC(head string) bool {
	return anyLine(head, func(line string) bool {
		if len(line) < igcFixLength || line[0] != 'b' {
			return strings.HasPrefix(line, "hfdte")
		}
		_, timed := value.Digits(line[1:10])
		return timed && strings.Contains("ns", line[14:15]) && strings.Contains("ew", line[23:24])
	})
}

type igc struct {
	*record.File
	aircraft   *record.Aircraft
	extensions map[string][2]int // the bytes of a B record that each occupies
	pressures  []float64         // the pressure altitude of each fix kept

	dated, anchored bool    // anchored: previous is a fix of the present date
	date, previous  float64 // the latest date record, and the latest fix
}

func readIGC(in *bufio.Reader, f *record.File) error {
	g := &igc{File: f, aircraft: f.New(""), extensions: map[string][2]int{}}
	var glider, competition string
	rows := &lines{in: in, file: f}
	for rows.next() {
		line := strings.TrimSpace(rows.text)
		switch upper := strings.ToUpper(line); {
		case strings.HasPrefix(upper, "B"):
			g.fix(upper)
		case strings.HasPrefix(upper, "I"):
			g.declare(upper)
		case len(line) > 5 && upper[0] == 'H':
			content := line[5:]
			if _, after, found := strings.Cut(content, ":"); found {
				content = after
			}
			switch content = strings.TrimSpace(content); strings.ToUpper(line[2:5]) {
			case "DTE":
				g.setDate(content)
			case "GID":
				glider = igcName(content)
			case "CID":
				competition = igcName(content)
			}
		}
	}
	g.aircraft.ID = cmp.Or(glider, competition)
	g.chooseAltitude()
	f.Clock.OfDay = !g.dated
	return rows.done()
}

// igcName is empty for the words with which recorders fill an unset header.
func igcName(s string) string {
	switch strings.ToLower(s) {
	case "nkn", "unknown", "not set", "not_set":
		return ""
	}
	if value.Missing(s) {
		return ""
	}
	return s
}

func (g *igc) setDate(content string) {
	n, ok := value.Digits(content[:min(6, len(content))])
	date, real := value.Midnight(n%100, n/100%100, n/10000)
	switch {
	case !ok || !real:
		g.Warn("line %d: the date %s is not DDMMYY, and was ignored", g.Line, quote(content))
	case !g.dated:
		g.Shift(date)
		g.dated, g.date, g.previous = true, date, g.previous+date
	case date == g.date: // a repeated header must not undo a midnight
	case g.Kept == 0:
		g.Warn("line %d: a second, different date before any fix was ignored", g.Line)
	default:
		g.date, g.anchored = date, false
	}
}

// declare reads an I record, which lists the extensions as first byte, last byte and code.
func (g *igc) declare(line string) {
	for i := 3; i+7 <= len(line); i += 7 {
		first, _ := value.Digits(line[i : i+2])
		last, _ := value.Digits(line[i+2 : i+4])
		if first > igcFixLength && last >= first {
			g.extensions[line[i+4:i+7]] = [2]int{first - 1, last}
		}
	}
}

// decimals reads an extension that holds further decimal places.
func (g *igc) decimals(line, code string) float64 {
	if at, ok := g.extensions[code]; ok && at[1] <= len(line) {
		if n, ok := value.Digits(line[at[0]:at[1]]); ok {
			return float64(n) / math.Pow10(at[1]-at[0])
		}
	}
	return 0
}

func (g *igc) fix(line string) {
	if len(line) < igcFixLength {
		g.Drop(record.Unreadable, "the B record has %d characters, and needs %d", len(line), igcFixLength)
		return
	}
	good := true
	field := func(from, to, limit int) float64 {
		n, ok := value.Digits(line[from:to])
		good = good && ok && n <= limit
		return float64(n)
	}
	sign := func(at int, hemispheres string) float64 {
		i := strings.IndexByte(hemispheres, line[at])
		good = good && i >= 0
		return float64(1 - 2*i)
	}
	ofDay := field(1, 3, 24)*3600 + field(3, 5, 59)*60 + field(5, 7, 60) + g.decimals(line, "TDS")
	lat := sign(14, "NS") * (field(7, 9, 99) + (field(9, 14, 60000)+g.decimals(line, "LAD"))/60000)
	lon := sign(23, "EW") * (field(15, 18, 180) + (field(18, 23, 60000)+g.decimals(line, "LOD"))/60000)
	pressure, errPressure := strconv.Atoi(line[25:30])
	gnss, errGNSS := strconv.Atoi(line[30:35])
	switch {
	case !good || errPressure != nil || errGNSS != nil:
		g.Drop(record.Unreadable, "%s is not a B record", quote(line))
		return
	case line[24] == 'V':
		g.Drop(record.NoLock, "the fix is flagged V, as not valid")
		return
	}
	t := value.NearestDay(g.previous, ofDay)
	// A date written at midnight may come a fix early or late.
	if atMidnight := g.Kept > 0 && math.Abs(t-g.date) < 3600; !g.anchored && !atMidnight {
		t = g.date + ofDay
	}
	g.previous, g.anchored = t, true
	if g.Add(g.aircraft, record.NewFix(t, lat, lon, float64(gnss))); len(g.aircraft.Fixes) > len(g.pressures) {
		g.pressures = append(g.pressures, float64(pressure))
	}
}

// chooseAltitude falls back on pressure altitude for a recorder that writes no GNSS altitude.
func (g *igc) chooseAltitude() {
	differ := false
	for i, fix := range g.aircraft.Fixes {
		if fix.Alt != 0 {
			return
		}
		differ = differ || g.pressures[i] != 0
	}
	if differ {
		g.Warn("every GNSS altitude is 0, so pressure altitudes were used")
		for i, pressure := range g.pressures {
			g.aircraft.Fixes[i].Alt = pressure
		}
	}
}
