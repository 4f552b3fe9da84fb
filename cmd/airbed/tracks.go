package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/track"
)

func init() { register(newTracksCommand) }

func newTracksCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "tracks FILE...",
		GroupID: groupStudy,
		Short:   "Show what was read from track files",
		Long: `Show the aircraft in track files, and what was dropped from them and why.

Formats are recognised by content:
  traffic     OpenSky, Flightradar24, readsb, ADS-B Exchange, SBS
  recorders   KML, GPX, IGC, NMEA, TCX, GeoJSON, ForeFlight, Garmin
  drones      MAVLink .tlog, ArduPilot .bin, PX4 .ulg, DJI .srt, and the CSV of
              DJI, Airdata, EdgeTX, Betaflight and INAV
  missions    QGroundControl .plan, QGC WPL
  simulators  Tacview ACMI, CZML, ns-2, BonnMotion, EMANE EEL
  tables      any CSV, JSON or Parquet with a time and a position

A FILE may be packed, a folder, or - for standard input.`,
		Example: `  airbed tracks states.csv.gz --region 49,-6,56,2 --min-alt FL100
  airbed tracks monday.igc tuesday.igc --align
  airbed tracks log.csv --column time=Clock --column alt=Level --unit alt=ft`,
		Args: cobra.MinimumNArgs(1),
	}
	asJSON := jsonFlag(c)
	chosen := trackFlags(c)
	from := c.Flags().String("from", "", "keep from this `time`: since the first fix (10m), or a date and time")
	to := c.Flags().String("to", "", "keep up to this `time`")
	duration := c.Flags().Duration("duration", 0, "keep this long, instead of --to")
	c.MarkFlagsMutuallyExclusive("to", "duration")
	c.RunE = func(c *cobra.Command, files []string) error {
		options, err := chosen()
		if err != nil {
			return badInput(err)
		}
		if options.From, options.To = *from, *to; c.Flags().Changed("duration") {
			start, err := time.ParseDuration(cmp.Or(*from, "0s"))
			if err != nil || *duration <= 0 {
				return badInput(errors.New("--duration must be positive, and goes with a --from such as 10m; " +
					"after a date use --to"))
			}
			options.To = (start + *duration).String()
		}
		if err := options.Validate(); err != nil {
			return badInput(err)
		}
		var sources []track.Source
		for _, file := range files {
			sources = append(sources, track.Source{File: file, Options: options})
		}
		slow := time.AfterFunc(2*time.Second, func() { progress(c, "reading tracks...") })
		set, err := track.ReadAll(c.Context(), sources)
		slow.Stop()
		if err != nil {
			return cmp.Or(c.Context().Err(), badInput(err))
		}
		for _, warning := range set.Warnings {
			progress(c, "warning: %s", warning)
		}
		if *asJSON {
			return printJSON(c, tracksJSON(set))
		}
		return printTracks(c, set)
	}
	return c
}

func tracksJSON(set *track.Set) any {
	type aircraft struct {
		ID       string             `json:"id"`
		Name     string             `json:"name"`
		Callsign string             `json:"callsign,omitempty"`
		Format   string             `json:"format"`
		Fixes    int                `json:"fixes"`
		Gaps     int                `json:"gaps"`
		Start    float64            `json:"start_s"`
		End      float64            `json:"end_s"`
		Until    float64            `json:"until_s"`
		First    map[string]float64 `json:"first"`
	}
	var all []aircraft
	for _, t := range set.Tracks {
		r := t.Recorded
		first := map[string]float64{"lat": r.First.Lat, "lon": r.First.Lon, "alt_m": math.Round(r.First.Alt*1e6) / 1e6}
		if xyz := r.FirstXYZ; xyz != nil {
			first = map[string]float64{"x": xyz[0], "y": xyz[1], "z": xyz[2]}
		}
		_, until := t.Span()
		all = append(all, aircraft{t.ID, t.Name, r.Callsign, r.Format, r.Fixes, r.Gaps, r.Start, r.End, until, first})
	}
	return map[string]any{"aircraft": all, "dropped": set.Dropped}
}

func printTracks(c *cobra.Command, set *track.Set) error {
	since := func(seconds float64) string { return fmt.Sprintf("%.1fs", seconds) }
	start, end := set.Tracks[0].Span()
	rows := [][]string{{"NAME", "ID", "FORMAT", "FIXES", "GAPS", "FROM", "TO", "FIRST POSITION"}}
	fixes := 0
	for _, t := range set.Tracks {
		r := t.Recorded
		first := fmt.Sprintf("%.5f, %.5f, %.0f m", r.First.Lat, r.First.Lon, r.First.Alt)
		if xyz := r.FirstXYZ; xyz != nil {
			first = fmt.Sprintf("x %.1f, y %.1f, z %.1f m", xyz[0], xyz[1], xyz[2])
		}
		from, to := t.Span()
		id := strconv.QuoteToGraphic(t.ID) // a file's text must not steer the terminal
		rows = append(rows, []string{
			t.Name, id[1 : len(id)-1], r.Format, strconv.Itoa(r.Fixes), strconv.Itoa(r.Gaps), since(from - start),
			since(to - start), first,
		})
		fixes, end = fixes+r.Fixes, max(end, to)
	}
	if err := printTable(c, rows); err != nil {
		return err
	}
	summary := fmt.Sprintf("\nkept %d fixes of %d aircraft over %s", fixes, len(set.Tracks), since(end-start))
	if set.Dated {
		summary += " from " + time.Unix(int64(start), 0).UTC().Format(time.RFC3339)
	}
	for _, reason := range slices.Sorted(maps.Keys(set.Dropped)) {
		summary += fmt.Sprintf("\ndropped %d: %s", set.Dropped[reason], reason)
	}
	_, err := fmt.Fprintln(c.OutOrStdout(), summary)
	return err
}
