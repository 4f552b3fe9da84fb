// Package tdr is the evaluation of Qi et al. (doi 10.1016/j.jfranklin.2017.11.012), figures 8 to 12.
package tdr

import (
	"context"
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/experiments/internal/lab"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// window is how long trust has to form before a sweep measures, and the step of the time axis.
	window = 4 * time.Second
	// tolerance is small beside the 131 ms of a full queue, and moves the mean of an idle hop's 3 ms little.
	tolerance = 15 * time.Millisecond
)

// A sweep is an x axis, and the paper's figures of delay, loss and throughput over it.
type sweep struct {
	delay, loss, throughput string
	over, axis              string
}

var (
	overTime = sweep{"8", "10", "12a", "time", "end of a 4 s window (s)"}
	overLoad = sweep{"9a", "11a", "12b", "load", "load of each flow (Mbit/s)"}
	overBad  = sweep{"9b", "11b", "12c", "the share of misbehaving drones", "misbehaving drones (%)"}
)

func (s sweep) figures() []lab.Figure {
	return []lab.Figure{
		{ID: s.delay, Title: "Delay over " + s.over, X: s.axis, Metrics: []lab.Metric{
			{Name: "delay_ms", Label: "mean delay (ms)", Log: true},
		}},
		{ID: s.loss, Title: "Packets lost over " + s.over, X: s.axis, Metrics: []lab.Metric{
			{Name: "loss_percent", Label: "packets lost (%)"},
		}},
		{ID: s.throughput, Title: "Throughput over " + s.over, X: s.axis, Metrics: []lab.Metric{
			{Name: "throughput_mbps", Label: "throughput (Mbit/s)"},
		}},
	}
}

// Experiment compares TDR with MintRoute on the same flights, flows and misbehaving drones.
func Experiment(quick bool) lab.Experiment {
	e := lab.Experiment{
		Title: "TDR: traffic-differentiated routing by trust",
		About: []string{
			"39 drones wander in a square of 2 km at up to 20 m/s, about a parked sink that carries the controller. " +
				"Beams reach 600 m at 4 Mbit/s, with buffers of 64 KiB. Twenty drones send to the sink, ten in the " +
				"class reliability (APP1) and ten in the class delay (APP2). Unless swept, each sends 0.3 Mbit/s, " +
				"and 20% of the aircraft drop half of their transit traffic.",
			"Rates are a fifth of the paper's, so links are as full and delays five times as long. Every figure " +
				"comes from real packets. The sweeps leave out the first 4 s, in which trust forms. Delay is that of " +
				"the packets that arrived.",
		},
	}
	seeds, long, short := uint64(4), 5*window, 2*window
	loads, bads := []float64{3.0 / slowdown, 4.5 / slowdown}, []int{0, 40}
	if quick {
		seeds, long, loads, bads = 2, short, []float64{4.5 / slowdown}, []int{40}
	}
	for _, s := range []sweep{overTime, overLoad, overBad} {
		e.Figures = append(e.Figures, s.figures()...)
	}
	for seed := uint64(1); seed <= seeds; seed++ {
		add := func(load float64, bad int, duration time.Duration) {
			for _, scheduler := range []string{onboard.TDR, onboard.MintRoute} {
				s := setting{scheduler, seed, load, bad, duration}
				e.Trials = append(e.Trials, lab.Trial{
					ID:   fmt.Sprintf("%s %g Mbit/s %d%% seed %d", scheduler, load, bad, seed),
					Spec: s, Pair: fmt.Sprint(seed),
					Tolerance: tolerance, Run: s.run,
				})
			}
		}
		add(paperLoad, paperBad, long)
		for _, load := range loads {
			add(load, paperBad, short)
		}
		for _, bad := range bads {
			add(paperLoad, bad, short)
		}
	}
	return e
}

// A reading is the flows' totals at one time.
type reading struct {
	at    float64
	flows []result.Flow
}

func (s setting) run(ctx context.Context, b *lab.Bench) error {
	testbed, err := b.Start(ctx, s.scenario(), emu.Options{})
	if err != nil {
		return err
	}
	readings := []reading{{}}
	for end := window; end < s.Duration; end += window {
		r, err := readAt(ctx, testbed, end)
		if err != nil {
			return err
		}
		readings = append(readings, r)
	}
	if err := testbed.Wait(ctx); err != nil {
		return err
	}
	summary, err := b.Stop(testbed)
	if err != nil {
		return err
	}
	readings = append(readings, reading{s.Duration.Seconds(), summary.Flows})

	if s.Bad == paperBad {
		s.record(b, overLoad, s.Load, readings[1], readings[2])
	}
	if s.Load == paperLoad {
		s.record(b, overBad, s.Bad, readings[1], readings[2])
	}
	for i := 1; i < len(readings) && s.Bad == paperBad && s.Load == paperLoad; i++ {
		s.record(b, overTime, float64(i)*window.Seconds(), readings[i-1], readings[i])
	}
	return nil
}

func readAt(ctx context.Context, testbed *emu.Testbed, at time.Duration) (reading, error) {
	for {
		status, err := testbed.Status(ctx)
		if err != nil {
			return reading{}, err
		}
		left := at - time.Duration(status.T*float64(time.Second))
		if left <= 0 {
			return reading{status.T, status.Flows}, nil
		}
		if err := clock.Sleep(ctx, clock.Real{}, left); err != nil {
			return reading{}, err
		}
	}
}

// A total sums the flows of one class.
type total struct{ sent, received, delay float64 }

func (r reading) total(class int) (t total) {
	for i, f := range r.flows {
		if i%len(classes) == class {
			t.sent, t.received = t.sent+float64(f.Sent), t.received+float64(f.Received)
			if f.Delay != nil {
				t.delay += f.Delay.Mean * float64(f.Received)
			}
		}
	}
	return t
}

// record gives a point of each figure, from what happened between two readings.
func (s setting) record(b *lab.Bench, over sweep, x any, from, to reading) {
	packets := 0.0
	for class, name := range classes {
		before, after := from.total(class), to.total(class)
		scheme, received := s.Scheduler+" "+name, after.received-before.received
		b.Emulated(over.delay, scheme, x, "delay_ms", (after.delay-before.delay)/received)
		// Packets in flight at the window's start can make more arrive in it than were sent.
		b.Emulated(over.loss, scheme, x, "loss_percent", 100*max(0, 1-received/(after.sent-before.sent)))
		packets += received
	}
	b.Emulated(over.throughput, s.Scheduler, x, "throughput_mbps", packets*packetSize*8/1e6/(to.at-from.at))
}
