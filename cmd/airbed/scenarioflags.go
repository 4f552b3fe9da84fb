package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"reflect"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/nodes/addr"
)

// scenarioFlags are the flags with which run, up and plan choose and change a scenario.
type scenarioFlags struct {
	command        *cobra.Command
	tracks, sets   []string
	aircraft       int
	from, duration time.Duration
	seed           uint64
	trackOptions   func() (track.Options, error)
}

func addScenarioFlags(c *cobra.Command) *scenarioFlags {
	f := &scenarioFlags{command: c}
	flags := c.Flags()
	flags.StringArrayVar(&f.tracks, "tracks", nil, "fly the aircraft in this track `FILE` or folder (repeatable)")
	flags.IntVar(&f.aircraft, "aircraft", 0, "keep `N` aircraft that form a connected group")
	flags.Var((*timeValue)(&f.from), "from", "start the clock `T` into the tracks, such as 100s")
	flags.Var((*timeValue)(&f.duration), "duration", "last for `D`, such as 30s (default: as long as the tracks)")
	flags.Uint64Var(&f.seed, "seed", 0, "seed the random draws with `N` (default: the scenario's, or 1)")
	flags.StringArrayVar(&f.sets, "set", nil, "change a scenario's `key.path=value`, such as radio.range=150km (repeatable)")
	f.trackOptions = trackFlags(c)
	return f
}

// world resolves the scenario that args name, if any, with the flags applied,
// and prints its notes. Its errors are marked as bad input.
func (f *scenarioFlags) world(args []string) (*scenario.World, error) {
	s, err := f.scenario(args)
	if err != nil {
		return nil, badInput(err)
	}
	ctx := f.command.Context()
	stop := whileWaiting(f.command, func(_ context.Context, waited time.Duration) string {
		return fmt.Sprintf("preparing the scenario (%v so far)", waited)
	})
	world, err := scenario.Resolve(ctx, s)
	stop()
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	if err != nil {
		return nil, badInput(err)
	}
	for _, note := range world.Notes {
		progress(f.command, "note: %s", note)
	}
	return world, nil
}

func (f *scenarioFlags) scenario(args []string) (*scenario.Scenario, error) {
	given := f.command.Flags().Changed
	if given("aircraft") && (f.aircraft < 1 || f.aircraft > addr.MaxAircraft) {
		return nil, fmt.Errorf("--aircraft %d is outside 1..%d", f.aircraft, addr.MaxAircraft)
	}
	if given("duration") && f.duration < time.Millisecond {
		return nil, fmt.Errorf("--duration %v is too short; give 1ms or more, or leave it out", f.duration)
	}
	s, err := f.base(args)
	if err != nil {
		return nil, err
	}
	for flag, key := range map[string]string{"aircraft": "keep", "from": "from", "duration": "duration", "seed": "seed"} {
		if given(flag) {
			if err := s.SetFrom("--"+flag, key, f.command.Flag(flag).Value.String()); err != nil {
				return nil, err
			}
		}
	}
	for _, set := range f.sets {
		path, value, found := strings.Cut(set, "=")
		if !found {
			return nil, fmt.Errorf("--set %q has no value; write it like radio.range=150km", set)
		}
		if err := s.SetFrom("--set", path, value); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// base gives the scenario in the file, the one for the tracks, or the built-in one.
func (f *scenarioFlags) base(args []string) (*scenario.Scenario, error) {
	options, err := f.trackOptions()
	if err != nil {
		return nil, err
	}
	if len(f.tracks) == 0 && !reflect.ValueOf(options).IsZero() {
		return nil, errors.New("flags such as --region and --only apply to the files given with --tracks, " +
			"and there is none; for a scenario's own files use its keys, as in --set tracks.0.min_alt=FL100")
	}
	var sources []track.Source
	for _, file := range f.tracks {
		sources = append(sources, track.Source{File: file, Options: options})
	}
	switch {
	case len(args) == 0 && len(sources) > 0:
		return scenario.FromTracks(sources...), nil
	case len(args) == 0 && f.aircraft > 0:
		return scenario.Fleet(f.aircraft), nil
	case len(args) == 0:
		return scenario.Builtin(), nil
	}
	s, err := scenario.Load(args[0])
	if err != nil {
		return nil, err
	}
	for _, source := range sources {
		if source.File != "-" { // a flag's path starts here, not at the scenario
			if source.File, err = filepath.Abs(source.File); err != nil {
				return nil, err
			}
		}
		s.Tracks = append(s.Tracks, source)
	}
	return s, nil
}

// A timeValue is a flag that reads a time as a scenario does.
type timeValue time.Duration

func (t *timeValue) Type() string { return "time" }

func (t *timeValue) String() string {
	if *t == 0 {
		return "0" // which the help does not show as a default
	}
	return time.Duration(*t).String()
}

func (t *timeValue) Set(text string) error {
	d, err := scenario.ParseDuration(text)
	*t = timeValue(d)
	return err
}
