package format

import (
	"bufio"
	"math"
	"regexp"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// DJI publishes no description of its subtitles, and each model words them its own way.
var (
	srtCue      = regexp.MustCompile(`^(\d+):(\d\d):(\d\d)[,.](\d{3}) *-->`)
	srtStamp    = regexp.MustCompile(`(\d{4})[-.](\d\d?)[-.](\d\d?) (\d\d?:\d\d:\d\d)(?:[,.:](\d{3}))?`)
	srtLat      = regexp.MustCompile(`latitude *: *([^\] ]*)`)
	srtLon      = regexp.MustCompile(`longt?itude *: *([^\] ]*)`)
	srtGPS      = regexp.MustCompile(`\b(?:gps|rtk) *\(([^,)]*),([^,)]*),?([^)]*)\)`)
	srtAltitude = regexp.MustCompile(`\b(?:abs_alt|altitude) *: *(-?[\d.]+) *(ft)?`)
	srtHeight   = regexp.MustCompile(`(?:\b(?:rel_alt|barometer|hb) *[:(]|, h[ =]) *(-?[\d.]+) *(ft)?`)
	srtAttitude = regexp.MustCompile(`f\.pry *\( *(-?[\d.]+)[^,]*, *(-?[\d.]+)[^,]*, *(-?[\d.]+)`)
)

// isSRT looks for a subtitle's number, and then its times or a position.
func isSRT(head string) bool {
	number, rest, _ := strings.Cut(head, "\n")
	_, numbered := value.Digits(strings.TrimSpace(number))
	rest = strings.TrimSpace(rest)
	return numbered && (srtCue.MatchString(rest) || srtLat.MatchString(rest[:min(len(rest), 200)]))
}

type srt struct {
	*record.File
	aircraft *record.Aircraft
	text     []byte  // of the present subtitle, in lower case
	start    int     // its first line
	cue      float64 // when in the video it appears, or NaN

	zero     float64     // the camera's time at the start of the video
	measured bool        // some fix had an altitude, which decided Relative
	repeat   *record.Fix // the latest frame, if it was held back for repeating the position
}

func readSRT(in *bufio.Reader, f *record.File) error {
	s := &srt{File: f, aircraft: f.New(""), cue: math.NaN()}
	f.Locate = func() int { return s.start }
	rows := &lines{in: in, file: f}
	for rows.next() {
		line := strings.ToLower(strings.TrimSpace(rows.text))
		if _, numbered := value.Digits(line); numbered {
			s.subtitle()
		} else if cue := srtCue.FindStringSubmatch(line); cue != nil {
			s.subtitle()
			s.cue = 0
			for i, unit := range []float64{3600, 60, 1, 1e-3} {
				x, _ := value.Plain(cue[i+1])
				s.cue += x * unit
			}
		} else if s.text = append(append(s.text, line...), ' '); len(s.text) > record.MaxLine {
			return f.Errorf("%w", errLongLine())
		}
	}
	s.subtitle()
	if s.repeat != nil {
		f.Add(s.aircraft, *s.repeat)
	}
	if err := rows.done(); err != nil {
		return err
	}
	if f.Kept == 0 && f.Dropped[record.NoPosition] > 0 && len(f.Dropped) == 1 {
		return f.Empty("no usable track: these SRT subtitles hold no position; export the drone's flight log as CSV")
	}
	if s.zero != 0 && f.Clock.Zone == nil {
		f.Warn("the camera's clock is local time, and was read as UTC; --zone gives its zone")
	}
	return nil
}

// subtitle ends the present subtitle, and adds its fix.
func (s *srt) subtitle() {
	text, cue := strings.TrimSpace(string(s.text)), s.cue
	defer func() { s.text, s.cue, s.start = s.text[:0], math.NaN(), s.Line }()
	if text == "" {
		return
	}
	p := srtPosition(text)
	p.when = "0"
	if attitude := srtAttitude.FindStringSubmatch(text); attitude != nil {
		p.pitch, p.bank, p.heading = attitude[1], attitude[2], attitude[3]
	}
	fix, ok := parsePoint(s.File, p)
	if !ok {
		return
	}
	if fix.T = s.time(text, cue); math.IsNaN(fix.T) {
		s.Drop(record.NoTime, "the subtitle has no time")
		return
	}
	fix.Alt = s.altitude(text)
	s.add(fix)
}

func srtPosition(text string) (p point) {
	if lat, lon := srtLat.FindStringSubmatch(text), srtLon.FindStringSubmatch(text); lat != nil && lon != nil {
		return point{lat: lat[1], lon: lon[1]}
	}
	gps := srtGPS.FindStringSubmatch(text)
	if gps == nil {
		return p
	}
	// Most models write the longitude, the latitude and a count of satellites. The Matrice 300
	// writes the latitude first, and metres last.
	p.lon, p.lat = strings.TrimSpace(gps[1]), strings.TrimSpace(gps[2])
	if strings.HasSuffix(gps[3], "m") {
		p.lat, p.lon = p.lon, p.lat
	}
	return p
}

// time is the camera's clock. Where that has only whole seconds, or is absent, the video's clock counts on from it.
func (s *srt) time(text string, cue float64) float64 {
	m := srtStamp.FindStringSubmatch(text)
	if m == nil {
		return s.zero + cue
	}
	stamp, err := s.Clock.Parse(m[1]+"-"+m[2]+"-"+m[3]+" "+m[4], "", value.Notation{})
	if err != nil {
		return math.NaN()
	}
	milliseconds, exact := value.Digits(m[5])
	t := stamp.Seconds + float64(milliseconds)/1e3
	if !exact && math.Abs(s.zero+cue-t) < 2 {
		return s.zero + cue
	}
	s.zero = t - cue
	return t
}

// altitude is above sea level if the first subtitle with any has that, and else above take-off.
func (s *srt) altitude(text string) float64 {
	m := srtAltitude.FindStringSubmatch(text)
	if !s.measured {
		s.Relative = m == nil && srtHeight.MatchString(text)
		s.measured = m != nil || s.Relative
	}
	if s.Relative {
		m = srtHeight.FindStringSubmatch(text)
	}
	if m != nil {
		return metres(m[1], m[2] == "ft")
	}
	return math.NaN()
}

// add keeps one a second of the frames that repeat a position. The camera has many frames to each
// of the receiver's fixes, and with them all the drone would stop and leap.
func (s *srt) add(fix record.Fix) {
	if s.repeat != nil {
		s.Drop(record.RepeatedFix, "the frame has the position of the one before")
		s.repeat = nil
	}
	if n := len(s.aircraft.Fixes); n > 0 {
		if last := s.aircraft.Fixes[n-1]; last.Lat == fix.Lat && last.Lon == fix.Lon && math.Abs(fix.T-last.T) < 0.99 {
			s.repeat = &fix
			return
		}
	}
	s.Add(s.aircraft, fix)
}
