// Package caorsd is the evaluation of Ding et al. (doi 10.3969/j.issn.1001-3695.2018.03.0227), on real packets.
package caorsd

import (
	"context"
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/experiments/internal/lab"
)

// margin makes a link at the edge of the range lose a tenth of its frames.
// Without loss, opportunistic routing has nothing to gain.
const margin = 3

// Experiment sweeps the flows' rate under each stack.
func Experiment(quick bool) lab.Experiment {
	rates, seeds, duration := []int{20, 40, 60, 100, 140, 180, 220}, uint64(4), 15*time.Second
	if quick {
		rates, seeds, duration = []int{40, 100, 180}, 2, 8*time.Second
	}
	const x = "rate of each flow (kbit/s)"
	e := lab.Experiment{
		Title: "CAOR-SD against CAOR and AODV",
		About: []string{
			fmt.Sprintf("As in the paper, %d aircraft, %d of them controllers, fly straight at %d m/s with a range "+
				"of %d km. Its square of 25 km would leave nothing to route, so ours has %d km, and flights are "+
				"drawn until they stay connected.",
				aircraft, controllers, speed, radioRange/1000, side/1000),
			fmt.Sprintf("The paper gives no channel and no traffic. Here %d flows of %d-byte packets join aircraft "+
				"that are not neighbours, on a shared channel of %g Mbit/s whose loss grows with distance to a "+
				"tenth. A run lasts %v, not 30 minutes, and includes each flow's search for a route. Each of %d "+
				"seeds gives all stacks and rates the same flights and flows.",
				flows, packetSize, channelRate/1e6, duration, seeds),
			"AODV's radio repeats a lost unicast frame and reports a broken link, as 802.11 does. " +
				"The channel has no collisions.",
		},
		Figures: []lab.Figure{
			{ID: "5", Title: "Delay", X: x, Metrics: []lab.Metric{
				{Name: "delay_ms", Label: "mean delay (ms)", Log: true},
				{Name: "median_delay_ms", Label: "mean of the flows' median delays (ms)", Log: true},
			}},
			{ID: "6", Title: "Throughput", X: x, Metrics: []lab.Metric{
				{Name: "throughput_kbps", Label: "delivered while the flows ran (kbit/s)"},
				{Name: "coded_percent", Label: "data frames that were coded (%)"},
			}},
			{ID: "7", Title: "Routing overhead", X: x, Metrics: []lab.Metric{
				{Name: "overhead_percent", Label: "routing messages among those and data frames (%)"},
				{Name: "overhead_bytes_percent", Label: "bytes on the air that are not users' packets (%)"},
			}},
			{ID: "8", Title: "Delivery", X: x, Metrics: []lab.Metric{
				{Name: "delivery_percent", Label: "packets delivered (%)"},
			}},
		},
	}
	for seed := uint64(1); seed <= seeds; seed++ {
		for _, rate := range rates {
			for _, stack := range []string{scenario.StackCAORSD, scenario.StackCAOR, scenario.StackAODV} {
				s := setting{stack, rate, margin, seed, duration}
				e.Trials = append(e.Trials, lab.Trial{
					ID: fmt.Sprintf("%s %d kbit/s seed %d", stack, rate, seed), Spec: s, Pair: fmt.Sprint(seed), Run: s.run,
					Tolerance: packetSize * 8 * time.Second / channelRate, // one packet's time on the air
				})
			}
		}
	}
	return e
}

func (s setting) run(ctx context.Context, b *lab.Bench) error {
	world, err := s.world(ctx)
	if err != nil {
		return err
	}
	testbed, err := b.Start(ctx, world.Scenario, emu.Options{})
	if err != nil {
		return err
	}
	if err := testbed.Wait(ctx); err != nil {
		return err
	}
	// What the queues deliver after the end is no throughput.
	atEnd, err := testbed.Status(ctx)
	if err != nil {
		return err
	}
	summary, err := b.Stop(testbed)
	if err != nil {
		return err
	}
	var throughput float64
	for i, f := range atEnd.Flows {
		throughput += float64(f.Received) * packetSize * 8 / 1000 / (s.Duration - world.Scenario.Flows[i].Start).Seconds()
	}
	b.Emulated("6", s.Stack, s.Kbits, "throughput_kbps", throughput)
	s.record(b, summary)
	return nil
}

func (s setting) record(b *lab.Bench, summary *result.Summary) {
	var sent, received, delays, medians, heard float64
	for _, f := range summary.Flows {
		if sent, received = sent+float64(f.Sent), received+float64(f.Received); f.Delay != nil {
			delays, medians, heard = delays+f.Delay.Mean*float64(f.Received), medians+f.Delay.P50, heard+1
		}
	}
	count := func(name string) float64 { return float64(summary.Forwarders[name]) }
	note := func(figure, metric string, value float64) { b.Emulated(figure, s.Stack, s.Kbits, metric, value) }
	note("5", "delay_ms", delays/received)
	note("5", "median_delay_ms", medians/heard)
	note("6", "coded_percent", 100*count("coded_frames")/count("data_frames"))
	note("7", "overhead_percent", 100*count("routing_messages")/(count("routing_messages")+count("data_frames")))
	note("7", "overhead_bytes_percent", 100*(1-count("cargo_bytes")/count("bytes")))
	note("8", "delivery_percent", 100*received/sent)
}
