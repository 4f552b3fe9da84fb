package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"time"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/emu/scenario"
)

// measurePlan times the whole command, with its start and its printing.
func measurePlan(ctx context.Context, b *bench) error {
	const duration, step = 30 * time.Second, 100 * time.Millisecond
	return b.repeat(3, func() error {
		began := time.Now()
		_, err := output(exec.CommandContext(ctx, b.airbed,
			"plan", "--aircraft", "1000", "--duration", duration.String(), "--set", "step="+step.String()))
		b.add("steps/s", float64(duration/step)/time.Since(began).Seconds())
		return err
	})
}

// measureScheduler times each of 500 flows as they fill the built-in scenario's network.
func measureScheduler(ctx context.Context, b *bench) error {
	const flows = 500
	world, err := scenario.Resolve(ctx, scenario.Fleet(largeSize))
	if err != nil {
		return err
	}
	var arcs []schedule.Link
	for _, l := range world.Timeline().At(0).Links {
		for _, ends := range [][2]int{{l.A.Aircraft, l.B.Aircraft}, {l.B.Aircraft, l.A.Aircraft}} {
			arcs = append(arcs, schedule.Link{From: ends[0], To: ends[1], Rate: float64(l.Rate), Loss: l.Loss})
		}
	}
	scheduler, err := schedule.New("mrp-ts", schedule.Options{})
	if err != nil {
		return err
	}
	network, random := schedule.NewNetwork(largeSize, arcs), rand.New(rand.NewPCG(1, 1))
	var took series
	for range flows {
		ends := random.Perm(largeSize)
		flow := schedule.Flow{From: ends[0], To: ends[1], Rate: 10e6, Priority: random.IntN(8), Reliability: 0.9}
		began := time.Now()
		if placement, err := scheduler.Place(network, flow); err == nil {
			took = append(took, time.Since(began).Seconds()*1e3)
			network.Reserve(&schedule.Reservation{Flow: flow, Paths: placement.Paths})
		}
	}
	if len(took) < flows/2 {
		return fmt.Errorf("only %d of %d flows were placed", len(took), flows)
	}
	b.add("ms", took...)
	return nil
}
