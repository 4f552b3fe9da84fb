package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
)

var growthSizes = []int{25, 50, 100, 175}

const largeSize = 250

func measureGrowth(ctx context.Context, b *bench) error {
	return b.repeat(1, func() error {
		for _, size := range growthSizes {
			if err := b.flyBuiltin(ctx, size, 8*time.Second); err != nil {
				return err
			}
		}
		return nil
	})
}

func measureLarge(ctx context.Context, b *bench) error {
	return b.repeat(1, func() error { return b.flyBuiltin(ctx, largeSize, 30*time.Second) })
}

// flyBuiltin takes the channel's own loss away, so that every packet missing is the testbed's doing.
func (b *bench) flyBuiltin(ctx context.Context, size int, duration time.Duration) error {
	return b.fly(ctx, size, duration, "--set", "step=1s", "--set", "radio.loss=0%")
}

func measureReal(ctx context.Context, b *bench) error {
	tracks := b.tracks
	if samples := os.Getenv("AIRBED_SAMPLES"); samples != "" {
		tracks = cmp.Or(tracks, filepath.Join(samples, "tracks/opensky-csv/uk-2021-07-12-dense.csv.gz"))
	}
	if tracks == "" {
		return errors.New("give --tracks a file with 100 aircraft in the air for 5 minutes")
	}
	b.note("%s", filepath.Base(tracks))
	return b.repeat(1, func() error { return b.fly(ctx, 100, 5*time.Minute, "--tracks", tracks, "--set", "step=100ms") })
}

// fly replays a fleet with the whole stack to its end, and records what that cost and how well it went.
func (b *bench) fly(ctx context.Context, size int, duration time.Duration, args ...string) error {
	add := func(name string, value float64) { b.add(fmt.Sprint(size, " ", name), value) }
	args = append(args, "--aircraft", fmt.Sprint(size), "--duration", duration.String())
	t, err := b.withTestbed(ctx, args, func(t *testbed) error {
		busy := watchBusy()
		if err := clock.Sleep(ctx, clock.Real{}, duration); err != nil {
			return err
		}
		add("cores", busy()/duration.Seconds())
		each, err := t.memoryEach(ctx)
		add("MB", each)
		return err
	})
	if err != nil {
		return err
	}
	s := t.summary
	if s.Aircraft != size || len(s.Flows) == 0 {
		return fmt.Errorf("%d aircraft flew with %d flows, and the row needs %d and a flow", s.Aircraft, len(s.Flows), size)
	}
	add("up s", t.startup.Seconds())
	add("up CPU s", t.startCPU)
	add("down s", t.teardown.Seconds())
	add("late p99 ms", s.Replay.LateP99)
	add("late max ms", s.Replay.LateMax)
	add("kept up", map[bool]float64{true: 1}[s.Replay.KeptUp])
	for _, flow := range s.Flows {
		if flow.Sent > 0 {
			add("delivered %", 100*float64(flow.Received)/float64(flow.Sent))
		}
	}
	for _, warning := range s.Warnings {
		b.note("at %d: %s", size, warning)
	}
	return nil
}
