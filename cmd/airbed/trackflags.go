package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/track"
)

// trackFlags gives a command the flags that say how to read track files and
// what to keep of them. The function returned gives their values, once parsed.
func trackFlags(c *cobra.Command) func() (track.Options, error) {
	var o track.Options
	flags := c.Flags()
	region := flags.String("region", "", "keep tracks inside `SOUTH,WEST,NORTH,EAST`, in degrees")
	flags.StringVar(&o.MinAlt, "min-alt", "", "keep tracks above this `altitude`: 3000m, 10000ft or FL100")
	flags.StringVar(&o.MaxAlt, "max-alt", "", "keep tracks below this `altitude`")
	flags.StringSliceVar(&o.Names, "only", nil,
		"keep the aircraft with these `names`, ids or callsigns; * and ? are wildcards")
	flags.BoolVar(&o.Align, "align", false, "start every track file at the same time")
	origin := flags.String("origin", "",
		"place x, y, z and heights above take-off at `LAT,LON[,ALT]` (default 47,8,3000 for x, y, z)")
	flags.DurationVar(&o.Gap, "gap", 0, "an aircraft silent for longer is absent (default 1m, or more in a sparse file)")
	flags.StringVar(&o.MaxSpeed, "max-speed", "",
		"drop jumps faster than this `speed` (default 600m/s, or more for a fast aircraft)")
	flags.StringVar(&o.Format, "format", "", "the track files' `format`, if it is not recognised")
	columns := flags.StringArray("column", nil, "read a column as `MEANING=HEADER`, such as alt=Level (repeatable)")
	units := flags.StringArray("unit", nil, "give a column's unit as `MEANING=UNIT`, such as alt=ft (repeatable)")
	flags.StringVar(&o.Zone, "zone", "", "the `zone` of track times that name none: +02:00 or Europe/Paris (default UTC)")
	flags.StringVar(&o.Dates, "dates", "", "read a date such as 01/02/2024 in this `order`: dmy or mdy")
	flags.StringVar(&o.Encoding, "encoding", "",
		"the `code-page` of track files that are not Unicode (default windows-1252)")

	return func() (_ track.Options, err error) {
		if o.Columns, err = meanings("column", *columns); err != nil {
			return o, err
		}
		if o.Units, err = meanings("unit", *units); err != nil {
			return o, err
		}
		if *region != "" {
			r := &track.Region{}
			if rest, ok := leadingDegrees(*region, &r.South, &r.West, &r.North, &r.East); !ok || rest != "" {
				return o, fmt.Errorf("--region %q is not SOUTH,WEST,NORTH,EAST in degrees, such as 49,-6,56,2", *region)
			}
			o.Region = r
		}
		if *origin != "" {
			at, ok := &track.Origin{}, false
			if at.Alt, ok = leadingDegrees(*origin, &at.Lat, &at.Lon); !ok {
				return o, fmt.Errorf("--origin %q is not LAT,LON or LAT,LON,ALT, such as 47,8,3000", *origin)
			}
			o.Origin = at
		}
		return o, o.Validate()
	}
}

func meanings(flag string, pairs []string) (map[string]string, error) {
	if len(pairs) == 0 {
		return nil, nil
	}
	all := map[string]string{}
	for _, pair := range pairs {
		meaning, text, found := strings.Cut(pair, "=")
		if !found {
			return nil, fmt.Errorf("--%s %q has no meaning before it; write it like alt=%[2]s", flag, pair)
		}
		all[meaning] = text
	}
	return all, nil
}

// leadingDegrees parses the numbers at the start of a list with commas.
func leadingDegrees(list string, into ...*float64) (rest string, ok bool) {
	for _, degrees := range into {
		var item string
		var err error
		item, list, _ = strings.Cut(list, ",")
		if *degrees, err = strconv.ParseFloat(strings.TrimSpace(item), 64); err != nil {
			return "", false
		}
	}
	return list, true
}
