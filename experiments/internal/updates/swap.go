package updates

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/experiments/internal/lab"
)

// The aircraft of the swap. Two sources reach a sink through either of two relays, and the controller is on the near one.
const (
	nearSource = iota
	farSource
	leftRelay
	rightRelay
	sink
)

// swap is the least network in which a late rule congests a link: two flows trade paths that have room for one.
func swap(quick bool, schemes ...string) lab.Experiment {
	f := figure("swap", "Two flows trade paths, and one ingress is far away", "delay to the far ingress (ms)",
		"lost_packets", "peak_utilisation", "update_ms")
	f.Note = "Each flow fills three quarters of a link. Operations cross the beams, which lose nothing, " +
		"so every loss is from congestion."
	e := lab.Experiment{Figures: []lab.Figure{f}}
	for seed := 1; seed <= min(3, seedsOf(quick)); seed++ {
		for _, delay := range []time.Duration{25 * time.Millisecond, 150 * time.Millisecond} {
			e.Trials = append(e.Trials, lab.Trial{
				ID: fmt.Sprintf("emulated swap %v seed %d", delay, seed), Pair: fmt.Sprint(seed), Tolerance: tolerance,
				Run: func(ctx context.Context, b *lab.Bench) error { return runSwap(ctx, b, f, seed, delay, schemes) },
			})
		}
	}
	return e
}

func runSwap(ctx context.Context, b *lab.Bench, f lab.Figure, seed int, delay time.Duration, schemes []string) error {
	s := &topology{at: []point{{0, 0}, {0, 20}, {10, 0}, {10, 20}, {20, 10}}}
	for _, relay := range []int{leftRelay, rightRelay} {
		s.links = append(s.links, [2]int{nearSource, relay}, [2]int{farSource, relay}, [2]int{relay, sink})
	}
	flow := func(name string, priority, source, from, to int) update.Flow {
		return update.Flow{
			Name: name, Rate: 0.75 * linkRate, Priority: priority,
			Old: []update.Path{{Nodes: []int{source, from, sink}, Share: 1, Tag: 1}},
			New: []update.Path{{Nodes: []int{source, to, sink}, Share: 1}},
		}
	}
	problem := update.Problem{
		Flows: []update.Flow{
			flow("near", 5, nearSource, leftRelay, rightRelay), flow("far", 1, farSource, rightRelay, leftRelay),
		},
	}
	sc := s.scenario(seed, problem)
	sc.Update = "two-phase"
	for i, l := range s.links {
		if slices.Contains(l[:], farSource) {
			sc.Links[i].Delay = &delay
		}
	}
	r, err := start(ctx, b, sc)
	if err != nil {
		return err
	}
	return r.compare(ctx, b, f, delay.Milliseconds(), schemes, problem, nil)
}
