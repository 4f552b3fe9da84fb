package updates

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/experiments/internal/lab"
)

const (
	liveAircraft, liveFlows = 20, 70
	// tolerance is a fifth of the executor's time-out, and half of what a queue holds.
	tolerance = 20 * time.Millisecond
	repeats   = 5 // of a computed update, with other losses
)

var labels = map[string]string{
	"success": "share of updates completed", "attempts": "most attempts of one operation", "operations": "rule changes",
	"update_ms": "update time (ms)", "planning_ms": "planning time (ms)", "lost_packets": "packets lost",
	"delay_ms": "mean delay (ms)", "queueing_ms": "mean queueing delay (ms)", "peak_utilisation": "peak link utilisation",
	"flows": "flows that fit", "congested_flows": "flows that met an overloaded link",
	"worst_utilisation": "peak utilisation in the worst order",
}

func figure(id, title, x string, metrics ...string) lab.Figure {
	f := lab.Figure{ID: id, Title: title, X: x}
	for _, name := range metrics {
		f.Metrics = append(f.Metrics, lab.Metric{Name: name, Label: labels[name]})
	}
	return f
}

type recorder func(figure, scheme string, x any, metric string, value float64)

func (record recorder) all(f lab.Figure, scheme string, x any, updates ...metrics) {
	for _, m := range updates {
		for _, metric := range f.Metrics {
			if value, measured := m[metric.Name]; measured {
				record(f.ID, scheme, x, metric.Name, value)
			}
		}
	}
}

// A setting makes the network and the problem for a seed.
type setting func(seed int) (*topology, update.Problem)

func (s setting) compute(ctx context.Context, b *lab.Bench, f lab.Figure, x any, seed int, schemes []string) error {
	network, problem := s(seed)
	for _, scheme := range schemes {
		updates, err := compute(ctx, scheme, problem, omni, network.random, repeats)
		if err != nil {
			return fmt.Errorf("%s: %w", scheme, err)
		}
		recorder(b.Computed).all(f, scheme, x, append(updates, metrics{"flows": float64(len(problem.Flows))})...)
	}
	return nil
}

func (s setting) computed(f lab.Figure, x any, seeds int, schemes ...string) (trials []lab.Trial) {
	for seed := 1; seed <= seeds; seed++ {
		trials = append(trials, lab.Trial{
			ID: fmt.Sprintf("computed %s %v seed %d", f.ID, x, seed), Pair: fmt.Sprint(seed), Cores: 0.7,
			Run: func(ctx context.Context, b *lab.Bench) error { return s.compute(ctx, b, f, x, seed, schemes) },
		})
	}
	return trials
}

// bothWays makes each scheme's update on one testbed, and computes the same.
func (s setting) bothWays(f lab.Figure, x any, seeds int, schemes ...string) (trials []lab.Trial) {
	for seed := 1; seed <= seeds; seed++ {
		trials = append(trials, lab.Trial{
			ID: fmt.Sprintf("emulated %s %v seed %d", f.ID, x, seed), Pair: fmt.Sprint(seed), Tolerance: tolerance,
			Run: func(ctx context.Context, b *lab.Bench) error {
				network, problem := s(seed)
				sc := network.scenario(seed, problem)
				sc.Omni = &scenario.Omni{Range: 2000e3, Rate: omniRate, Loss: new(scenario.Loss(omniLoss))}
				if problem.Flows[0].Old[0].Tag != 0 {
					sc.Update = "two-phase"
				}
				r, err := start(ctx, b, sc)
				if err != nil {
					return err
				}
				return r.compare(ctx, b, f, x, schemes, problem, network.failedLinks)
			},
		})
	}
	return append(trials, s.computed(f, x, seeds, schemes...)...)
}

func seedsOf(quick bool) int {
	if quick {
		return 1
	}
	return 10
}

const method = "Links carry 20 Mbit/s and flows N(5, 1) Mbit/s, both divided by 25, in packets of 500 bytes with " +
	"4,000 bytes of queue for each priority. Flows are placed twice at random, leaving a tenth of every link free, " +
	"and an update goes from one placement to the other. Operations cross one hop of a 2 Mbit/s channel that loses " +
	"10% each way, and are sent at most 5 times, 100 ms apart. Computed points use the same plans and the same order " +
	"of sending on a fluid model, in which planning takes no time. Loss, delay and utilisation are those of " +
	"completed updates. Where a plan allows too many orders to check all, the worst order is the worst of a sample."

var traffic = []string{
	"lost_packets", "delay_ms", "peak_utilisation", "worst_utilisation",
	"update_ms", "planning_ms", "operations", "success",
}

// CAAU is the evaluation of Zou et al.
func CAAU(quick bool) lab.Experiment {
	const side, minutesApart = 1200, 1.0
	at := func(aircraft, flows int, speed float64) setting {
		return func(seed int) (*topology, update.Problem) {
			s := newTopology(seed, aircraft, side)
			s.fly(speed * minutesApart / 60)
			return s, s.problem(flows, 1)
		}
	}
	shown := []string{"queueing_ms", "lost_packets", "update_ms", "success", "flows"}
	both := figure("both", "One update of 20 aircraft, emulated and computed", "aircraft", traffic...)
	size := figure("4+7", "By the size of the network, with 70 flows", "aircraft", shown...)
	load := figure("5", "By the flows, on 70 aircraft", "flows asked for", shown...)
	speed := figure("6", "By speed, a minute after the last update", "speed (km/h)", shown...)
	e := lab.Experiment{
		Title: "CA-AU: updates that avoid congestion", About: []string{method},
		Figures: []lab.Figure{both, size, load, speed},
	}
	seeds := seedsOf(quick)
	e.Trials = at(liveAircraft, liveFlows, 0).bothWays(both, liveAircraft, seeds,
		"ca-au", "flip", "ordered", "zupdate", "one-shot")
	e.Add(swap(quick, "ca-au", "flip", "zupdate", "dynamic-order", "one-shot"))
	for i, x := range []int{20, 70, 120} {
		kmh := 200 + 500*i
		e.Trials = slices.Concat(e.Trials, at(x, 70, 0).computed(size, x, 2*seeds, "ca-au", "flip", "ordered"),
			at(70, x, 0).computed(load, x, 2*seeds, "ca-au", "flip"),
			at(70, 70, float64(kmh)).computed(speed, kmh, 2*seeds, "ca-au", "zupdate"))
	}
	return e
}

// CMTC is the evaluation of Lyu et al.
func CMTC(quick bool) lab.Experiment {
	const side = 1000
	at := func(aircraft, flows int, failure bool) setting {
		return func(seed int) (*topology, update.Problem) {
			s := newTopology(seed, aircraft, side)
			// The first links join the aircraft in the middle, which much traffic crosses.
			if l := s.links[s.random.IntN(aircraft/2)]; failure {
				s.failedLinks = [][2]int{l}
			}
			return s, s.problem(flows, 2)
		}
	}
	schemes, seeds := []string{"cm-tc", "cm", "swan", "one-shot"}, seedsOf(quick)
	both := figure("both", "One update of 20 aircraft, emulated and computed", "links that fail", traffic...)
	load := figure("5-8", "By the flows, on 100 aircraft, after a link fails", "flows asked for",
		"lost_packets", "peak_utilisation", "worst_utilisation", "congested_flows", "operations", "update_ms", "flows")
	e := lab.Experiment{
		Title: "CM-TC: updates after a change of topology", Figures: []lab.Figure{both, load},
		About: []string{
			method,
			"A link that fails loses every frame but stays up, so that the aircraft's own repair does not hide it. " +
				"The controller is told at once.",
		},
	}
	e.Trials = slices.Concat(at(liveAircraft, liveFlows, true).bothWays(both, 1, seeds, schemes...),
		at(liveAircraft, liveFlows, false).bothWays(both, 0, seeds, schemes...))
	e.Add(swap(quick, schemes...))
	for _, flows := range []int{40, 120, 200} {
		e.Trials = append(e.Trials, at(100, flows, true).computed(load, flows, seeds, schemes...)...)
	}
	return e
}
