package track

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/track/internal/format"
	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
	"github.com/airbed-net/airbed/internal/text"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// defaultOrigin is high enough that the horizon does not cut the links of a flat scenario.
var defaultOrigin = geo.Position{Lat: 47, Lon: 8, Alt: 3000}

// settings are Options, parsed.
type settings struct {
	Options
	hints          record.Hints
	origin         geo.Position
	originHasAlt   bool
	maxSpeed       float64
	from, to       moment
	minAlt, maxAlt float64
	names          []*regexp.Regexp
}

// A moment is Unix time, or seconds since the first fix.
type moment struct {
	seconds  float64
	relative bool
}

func (m moment) after(start float64) float64 {
	if m.relative {
		return start + m.seconds
	}
	return m.seconds
}

func (s *settings) fallbackAlt() float64 {
	if s.originHasAlt {
		return s.origin.Alt
	}
	return 0
}

// Validate finds mistakes in o without reading any file.
func (o Options) Validate() error {
	_, err := o.parse()
	return err
}

func (o Options) parse() (*settings, error) {
	s := &settings{
		Options: o, origin: defaultOrigin, hints: record.Hints{Columns: o.Columns, Units: o.Units},
		from: moment{seconds: math.Inf(-1)}, to: moment{seconds: math.Inf(1)}, minAlt: math.Inf(-1), maxAlt: math.Inf(1),
	}
	originAlt := ""
	if o.Origin != nil {
		s.origin.Lat, s.origin.Lon, originAlt, s.originHasAlt = o.Origin.Lat, o.Origin.Lon, o.Origin.Alt, o.Origin.Alt != ""
	}
	if err := errors.Join(
		parseOption("zone", o.Zone, &s.hints.Clock.Zone, value.ParseZone),
		parseOption("dates", o.Dates, &s.hints.Clock.Order, parseOrder),
		parseOption("origin alt", originAlt, &s.origin.Alt, value.Altitude),
		parseOption("max_speed", o.MaxSpeed, &s.maxSpeed, value.Speed),
		parseOption("min_alt", o.MinAlt, &s.minAlt, value.Altitude),
		parseOption("max_alt", o.MaxAlt, &s.maxAlt, value.Altitude),
		parseOption("from", o.From, &s.from, s.parseMoment),
		parseOption("to", o.To, &s.to, s.parseMoment),
		format.CheckHints(o.Columns, o.Units),
		text.CheckCodePage(o.Encoding),
	); err != nil {
		return nil, err
	}
	for _, pattern := range o.Names {
		wild := strings.NewReplacer(`\*`, ".*", `\?`, ".").Replace(regexp.QuoteMeta(strings.TrimSpace(pattern)))
		matcher, err := regexp.Compile("(?is)^" + wild + "$")
		if err != nil {
			return nil, fmt.Errorf("names: %q is not a usable pattern", pattern)
		}
		s.names = append(s.names, matcher)
	}
	onGlobe := func(lat, lon float64) bool { return math.Abs(lat) <= 90 && math.Abs(lon) <= 180 }
	switch r := o.Region; {
	case o.Format != "" && !slices.Contains(format.Names(), strings.ToLower(o.Format)):
		return nil, fmt.Errorf("format: %q is not one of %s", o.Format, strings.Join(format.Names(), ", "))
	case !onGlobe(s.origin.Lat, s.origin.Lon):
		return nil, errors.New("origin: lat must be within -90..90 and lon within -180..180")
	case r != nil && !(onGlobe(r.South, r.West) && onGlobe(r.North, r.East) && r.South < r.North && r.West != r.East):
		return nil, errors.New("region: give south, west, north and east in degrees, with south less than north")
	case s.minAlt > s.maxAlt:
		return nil, fmt.Errorf("min_alt %s is above max_alt %s", o.MinAlt, o.MaxAlt)
	case s.from.relative == s.to.relative && s.from.seconds > s.to.seconds:
		return nil, fmt.Errorf("from %s is after to %s", o.From, o.To)
	case o.Gap < 0:
		return nil, fmt.Errorf("gap: %v is negative", o.Gap)
	}
	return s, nil
}

// parseOption sets *into from text, unless that is empty.
func parseOption[T any](key, text string, into *T, parse func(string) (T, error)) (err error) {
	if text = strings.TrimSpace(text); text == "" {
		return nil
	}
	if *into, err = parse(text); err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}

func parseOrder(s string) (value.Order, error) {
	switch strings.ToLower(s) {
	case "dmy":
		return value.DayFirst, nil
	case "mdy":
		return value.MonthFirst, nil
	}
	return 0, fmt.Errorf("%q is neither dmy nor mdy", s)
}

func (s *settings) parseMoment(text string) (moment, error) {
	if d, err := time.ParseDuration(text); err == nil && d >= 0 {
		return moment{d.Seconds(), true}, nil
	}
	clock := s.hints.Clock
	instant, err := clock.Parse(text, "", value.Notation{})
	if err != nil || clock.Ambiguous != "" || !value.Dated(instant.Seconds) {
		return moment{}, fmt.Errorf("%q is neither a time since the first fix, "+
			"such as 90s or 10m, nor a date and time, such as 2024-02-01T14:30:00Z", text)
	}
	return moment{seconds: instant.Seconds}, nil
}
