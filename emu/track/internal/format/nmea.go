package format

import (
	"bufio"
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// nmeaFields is how many fields each sentence that is read has at least, with its address.
var nmeaFields = map[string]int{"GGA": 11, "RMC": 10, "GLL": 5, "GNS": 10, "ZDA": 5, "VTG": 5, "HDT": 2}

var (
	nmeaAddress = regexp.MustCompile(`(?i)\$[a-z][a-z0-9](gga|rmc|gll|gns|zda|gsv|gsa|vtg|wpl|rte),`)
	// The receiver's time in an IEC 61162-450 tag block.
	nmeaTagTime = regexp.MustCompile(`[\\,]c:(\d+)`)
)

// isNMEA leaves a table that has sentences in one of its columns to be read as a table.
func isNMEA(head string) bool {
	at := nmeaAddress.FindStringIndex(head)
	return at != nil && !anyLine(head[:at[0]], func(line string) bool {
		return slices.ContainsFunc([]byte(",;\t"), func(delimiter byte) bool {
			cells, _ := split(line, delimiter, nil)
			return len(newLayout(cells, record.Hints{}).missingRoles()) == 0
		})
	})
}

// An nmeaEpoch is what the sentences of one time of day say. What none has given is NaN.
type nmeaEpoch struct {
	ofDay, date     float64
	lat, lon, alt   float64
	heading, course float64
	void            bool // a sentence said that the receiver had no fix
}

func newNMEAEpoch(ofDay float64) nmeaEpoch {
	none := math.NaN()
	return nmeaEpoch{ofDay, none, none, none, none, none, none, false}
}

type nmea struct {
	*record.File
	aircraft *record.Aircraft
	epoch    nmeaEpoch
	summed   map[string]bool // the addresses that have come with a checksum

	previous     float64 // the time of the latest epoch
	begun, dated bool
	loggerDate   float64 // what to add to undated times, by a logger's clock; 0 if unknown
}

func readNMEA(in *bufio.Reader, f *record.File) error {
	n := &nmea{File: f, aircraft: f.New(""), epoch: newNMEAEpoch(math.NaN()), summed: map[string]bool{}}
	rows := &lines{in: in, file: f}
	for rows.next() {
		// A serial log may have lost a line end, or have binary messages between its sentences.
		prefix, rest, _ := strings.Cut(rows.text, "$")
		for sentence := range strings.SplitSeq(rest, "$") {
			if fields, suffix := n.check(sentence); fields != nil {
				n.sentence(fields)
				n.noteLoggerTime(prefix, suffix)
			}
		}
	}
	n.flush()
	if !n.dated && n.loggerDate != 0 {
		f.Warn("the sentences have no date, so it was taken from the logger's time beside them")
		n.redate(n.loggerDate)
	}
	f.Clock.OfDay = !n.dated
	if err := rows.done(); err != nil || !f.NoRows() {
		return err
	}
	return f.Empty("no usable track: the NMEA log has no GGA, RMC, GLL or GNS sentence, so no position with a time")
}

// check gives the fields of a whole sentence of a kind that is read, and the text after it.
func (n *nmea) check(sentence string) (fields []string, suffix string) {
	// An address is a talker and a kind. One that starts with P is a maker's own.
	if strings.IndexByte(sentence, ',') != 5 || sentence[0]|0x20 == 'p' {
		return nil, ""
	}
	address, need := strings.ToUpper(sentence[:5]), nmeaFields[strings.ToUpper(sentence[2:5])]
	if need == 0 {
		return nil, ""
	}
	body, tail, summed := strings.Cut(sentence, "*")
	var sum byte
	for i := range len(body) {
		sum ^= body[i]
	}
	digits := tail[:min(2, len(tail))]
	stated, err := strconv.ParseUint(strings.TrimSpace(digits), 16, 8)
	fields = strings.Split(strings.ToUpper(strings.TrimSpace(body)), ",")
	switch {
	case summed && (err != nil || byte(stated) != sum):
		n.Drop(record.Unreadable, "the %s sentence is damaged: its checksum is %q, and its text gives %02X",
			address, digits, sum)
	case len(fields) < need || !summed && n.summed[address]:
		n.Drop(record.Unreadable, "the %s sentence is cut short", address)
	default:
		n.summed[address] = summed
		return append(fields, "", "", ""), tail[len(digits):] // later versions of the standard added fields
	}
	return nil, ""
}

func (n *nmea) sentence(f []string) {
	e := &n.epoch
	switch f[0][len(f[0])-3:] {
	case "GGA":
		if n.place(f[1], f[2:6], f[6] != "0") {
			n.altitude(f[9], f[10])
		}
	case "GNS": // a mode for each constellation
		if n.place(f[1], f[2:6], f[6] == "" || strings.Trim(f[6], "N") != "") {
			n.altitude(f[9], "M")
		}
	case "GLL":
		if f[5] != "" || math.IsNaN(e.ofDay) { // before version 2 it had no time
			n.place(f[5], f[1:5], f[6] != "V" && f[7] != "N")
		}
	case "RMC":
		if n.place(f[1], f[3:7], f[2] != "V" && f[12] != "N") {
			n.course(f[8], f[7])
			if len(f[9]) == 6 {
				n.date(f[9][:2], f[9][2:4], f[9][4:])
			}
		}
	case "ZDA":
		if f[1] != "" && n.enter(f[1]) {
			n.date(f[2], f[3], f[4])
		}
	case "VTG":
		if f[2] != "T" { // before version 2.3 it could have no letters
			n.course(f[1], f[3])
		} else {
			n.course(f[1], f[5])
		}
	case "HDT":
		if heading, ok := value.Plain(f[1]); ok {
			e.heading = heading
		}
	}
}

// enter begins the epoch of a time, hhmmss.ss, unless that is the present one.
func (n *nmea) enter(clock string) bool {
	x, ok := value.Plain(clock)
	ofDay, real := value.FromHHMMSS(x)
	if x >= 235960 && x < 235961 { // a leap second, which Unix time does not have
		ofDay, real = value.Day+x-235960, true
	}
	if !ok || !real {
		n.Drop(record.Unreadable, "time %s is not hhmmss", quote(clock))
		return false
	}
	if ofDay = math.Round(ofDay*1e3) / 1e3; ofDay != n.epoch.ofDay {
		n.flush()
		n.epoch = newNMEAEpoch(ofDay)
	}
	return true
}

// place reads a time, and a latitude and longitude with their hemispheres. It reports whether they are a fix.
func (n *nmea) place(clock string, at []string, valid bool) bool {
	switch {
	case clock == "" && !valid:
		n.Drop(record.NoLock, "the receiver had no fix")
		return false
	case clock == "":
		n.Drop(record.NoTime, "the sentence has no time; log GGA or RMC sentences")
		return false
	case !n.enter(clock):
		return false
	case !valid || at[0] == "" && at[2] == "":
		n.epoch.void = true
		return false
	}
	lat, okLat := nmeaAngle(at[0], at[1], "N", "S")
	lon, okLon := nmeaAngle(at[2], at[3], "E", "W")
	if !okLat || !okLon || math.Abs(lat) > 90 || math.Abs(lon) > 180 {
		n.Drop(record.Unreadable, "position %s is not ddmm.mm,N,dddmm.mm,E", quote(strings.Join(at, ",")))
		return false
	}
	if math.IsNaN(n.epoch.lat) {
		n.epoch.lat, n.epoch.lon = lat, lon
	}
	return true
}

// nmeaAngle reads degrees and minutes that are written as one number.
func nmeaAngle(s, hemisphere, positive, negative string) (float64, bool) {
	x, ok := value.Plain(s)
	angle, real := value.FromDegreesMinutes(x)
	if hemisphere == negative {
		angle = -angle
	}
	return angle, ok && real && x >= 0 && (hemisphere == positive || hemisphere == negative)
}

// altitude reads a height above mean sea level.
func (n *nmea) altitude(s, unit string) {
	if alt := metres(s, strings.HasPrefix(unit, "F")); !math.IsNaN(alt) {
		n.epoch.alt = alt
	}
}

// course reads the track over the ground, which is noise below a walking pace.
func (n *nmea) course(degrees, knots string) {
	course, ok := value.Plain(degrees)
	if speed, _ := value.Plain(knots); ok && speed >= 2 {
		n.epoch.course = course
	}
}

func (n *nmea) date(day, month, year string) {
	d, _ := value.Digits(day)
	m, _ := value.Digits(month)
	y, ok := value.Digits(year)
	// A receiver that has not yet learnt the date counts from the start of GPS time, in January 1980.
	const unset = 347155200 // 1981
	if midnight, real := value.Midnight(y, m, d); ok && real && midnight >= unset {
		n.epoch.date = midnight
	}
}

// now is the present epoch's time, were it to have no date of its own.
func (n *nmea) now() float64 {
	if !n.begun {
		return n.epoch.ofDay
	}
	return value.NearestDay(n.previous, n.epoch.ofDay)
}

// flush ends the present epoch, and adds its fix.
func (n *nmea) flush() {
	e := n.epoch
	placed := !math.IsNaN(e.lat)
	if !placed && e.void {
		n.Drop(record.NoLock, "the receiver had no fix")
	}
	if !placed && (e.void || math.IsNaN(e.date)) {
		return // without a fix, the receiver's clock may not be set
	}
	t := n.now()
	// Some receivers change the date a moment before or after midnight.
	atMidnight := n.begun && math.Abs(t-n.previous) < 60 && math.Abs(math.Remainder(e.ofDay, value.Day)) < 5
	switch stated := e.date + e.ofDay; {
	case math.IsNaN(stated):
	case !n.dated:
		n.redate(math.Round(stated - t))
		t = stated
	case !atMidnight:
		t = stated
	}
	n.previous, n.begun = t, true
	if placed {
		fix := record.NewFix(t, e.lat, e.lon, e.alt)
		if fix.Heading = float32(e.heading); math.IsNaN(e.heading) {
			fix.Heading = float32(e.course)
		}
		n.Add(n.aircraft, fix)
	}
}

// redate gives a date to the fixes that came before the first one.
func (n *nmea) redate(shift float64) {
	n.Shift(shift)
	n.dated = true
}

// noteLoggerTime keeps the date of a time that a logger wrote before or after a sentence.
func (n *nmea) noteLoggerTime(texts ...string) {
	if n.dated || n.loggerDate != 0 || math.IsNaN(n.epoch.lat) {
		return
	}
	for _, text := range texts {
		if tag := nmeaTagTime.FindStringSubmatch(text); tag != nil {
			text = tag[1]
		}
		clock := value.Clock{Zone: n.Clock.Zone, Order: n.Clock.Order}
		logged, err := clock.Parse(strings.Trim(text, " \t,;:|[]()<>\"-"), "", value.Notation{})
		if err == nil && value.Dated(logged.Seconds) && clock.Ambiguous == "" {
			n.loggerDate = cmp.Or(n.loggerDate, math.Round((logged.Seconds-n.now())/value.Day)*value.Day)
		}
	}
}
