package updates

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/planners"
	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/experiments/internal/lab"
)

var figure10Schemes = []string{"sr", "two-phase", "dynamic-order"}

// A plotPoint is an x value on one of figure 10's two rows.
type plotPoint struct {
	figure      lab.Figure
	x           any
	reliability float64
}

// Figure10 compares updates at the ingress alone with updates at every hop, over lossy beams.
func Figure10(quick bool) lab.Experiment {
	const usual = 0.9
	shown := []string{"attempts", "update_ms", "success"}
	size := figure("10abc", "Updates by the size of the network, on links of reliability 0.9", "aircraft", shown...)
	links := figure("10def", "Updates by the links' reliability, on 20 aircraft", "reliability", shown...)
	e := lab.Experiment{Figures: []lab.Figure{size, links}, About: []string{
		"Figure 10: one flow at a time is put on a path where it has no rules yet. Operations cross the beams, and " +
			"each is sent at most 5 times, 100 ms apart. Computed points draw the same losses on shortest paths.",
	}}
	for _, aircraft := range []int{10, 20, 50, 100} {
		points := []plotPoint{{size, aircraft, usual}}
		if aircraft == liveAircraft {
			points = []plotPoint{{links, 0.99, 0.99}, {links, 0.95, 0.95}, points[0], {links, usual, usual}}
		}
		for seed := 1; seed <= seedsOf(quick); seed++ {
			trial := lab.Trial{
				ID: fmt.Sprintf("figure 10 computed %d seed %d", aircraft, seed), Pair: fmt.Sprint(seed), Cores: 0.2,
			}
			trial.Run = func(ctx context.Context, b *lab.Bench) error {
				return computeFigure10(ctx, b, seed, aircraft, points)
			}
			if e.Trials = append(e.Trials, trial); aircraft <= liveAircraft {
				trial.ID = fmt.Sprintf("figure 10 emulated %d seed %d", aircraft, seed)
				trial.Tolerance, trial.Cores = tolerance, 0 // alone
				trial.Run = func(ctx context.Context, b *lab.Bench) error {
					return emulateFigure10(ctx, b, seed, aircraft, points)
				}
				e.Trials = append(e.Trials, trial)
			}
		}
	}
	return e
}

// movingFlows gives a network and a few light flows, each with two different paths.
func movingFlows(seed, aircraft int) (*topology, update.Problem) {
	const side, flows = 600, 8
	s := newTopology(seed, aircraft, side)
	problem := s.problem(3*flows, 1)
	problem.Flows = slices.DeleteFunc(problem.Flows, func(f update.Flow) bool {
		return slices.Equal(f.Old[0].Nodes, f.New[0].Nodes)
	})
	problem.Flows = problem.Flows[:min(flows, len(problem.Flows))]
	for i := range problem.Flows {
		problem.Flows[i].Old[0].Tag, problem.Flows[i].Waypoints = 0, nil
	}
	return s, problem
}

func computeFigure10(ctx context.Context, b *lab.Bench, seed, aircraft int, points []plotPoint) error {
	s, problem := movingFlows(seed, aircraft)
	hops := s.hopsFrom(0) // the controller's aircraft
	for _, scheme := range figure10Schemes {
		planner, err := planners.New(scheme)
		if err != nil {
			return err
		}
		for _, f := range problem.Flows {
			plan, err := planner.Plan(ctx, update.Problem{Links: problem.Links, Flows: []update.Flow{f}})
			if err != nil {
				return err
			}
			for _, at := range points {
				beams := channel{linkRate, func(to int) (float64, float64) {
					n := float64(hops[to])
					return math.Pow(at.reliability, n), n * 0.002
				}}
				for range 10 * repeats {
					_, m := execute(plan, beams, s.random)
					recorder(b.Computed).all(at.figure, scheme, at.x, m)
				}
			}
		}
	}
	return nil
}

func emulateFigure10(ctx context.Context, b *lab.Bench, seed, aircraft int, points []plotPoint) error {
	s, problem := movingFlows(seed, aircraft)
	sc := s.scenario(seed, problem)
	sc.Radio.Buffer = 0
	r, err := start(ctx, b, sc)
	if err == nil {
		err = r.reset(ctx, problem)
	}
	if err != nil {
		return err
	}
	for _, reliability := range slices.Compact(reliabilities(points)) {
		for _, l := range s.links {
			if err := r.SetLink(ctx, name(l[0]), name(l[1]), emu.Override{Loss: new(1 - reliability)}); err != nil {
				return err
			}
		}
		for _, scheme := range figure10Schemes {
			for i, f := range problem.Flows {
				result, err := r.update(ctx, northbound.Update{Scheme: scheme, Moves: []northbound.Move{move(f, f.New)}})
				if err != nil {
					return err
				}
				if result.Completed {
					problem.Flows[i].Old, problem.Flows[i].New = f.New, f.Old
				}
				for _, at := range points {
					if at.reliability == reliability && result.Operations > 0 {
						recorder(b.Emulated).all(at.figure, scheme, at.x, outcome(result))
					}
				}
			}
		}
	}
	return nil
}

func reliabilities(points []plotPoint) (all []float64) {
	for _, at := range points {
		all = append(all, at.reliability)
	}
	return all
}
