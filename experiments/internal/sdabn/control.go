package sdabn

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/experiments/internal/lab"
	"github.com/airbed-net/airbed/internal/graph"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

const (
	controlRange = 200e3 // as section III.B says
	hopSuccess   = 0.9   // its p, for which it gives no value
)

// controlCost is figure 3, which the paper too computes from equations 1 to 4.
func controlCost(size effort) lab.Experiment {
	e := lab.Experiment{Figures: []lab.Figure{{
		ID: "3", Title: "the cost of central and of distributed control", X: "aircraft",
		Note: "Equations 1 to 4 on connected random networks, with a range of 200 km, " +
			"p = 0.9 and a random control aircraft.",
		Metrics: []lab.Metric{
			{Name: "overhead", Label: "overhead (transmissions)", Log: true},
			{Name: "convergence_hops", Label: "convergence time (hops)"},
		},
	}}}
	for seed := 1; seed <= size.computed; seed++ {
		e.Trials = append(e.Trials, lab.Trial{
			ID: fmt.Sprint("figure 3 seed ", seed), Pair: fmt.Sprint(seed),
			Run: func(_ context.Context, b *lab.Bench) error {
				random := rand.New(rand.NewPCG(uint64(seed), 3))
				for _, aircraft := range []int{10, 20, 30, 40, 50, 60} {
					central, distributed := costs(scatter(random, aircraft), hopSuccess)
					record := func(scheme string, c cost) {
						b.Computed("3", scheme, aircraft, "overhead", c.overhead)
						b.Computed("3", scheme, aircraft, "convergence_hops", float64(c.time))
					}
					record("central", central)
					record("distributed", distributed)
				}
				return nil
			},
		})
	}
	return e
}

// scatter draws a connected network in the paper's box, linking all aircraft in range.
func scatter(random *rand.Rand, aircraft int) *schedule.Network {
	for {
		var spots []geo.Vector
		var links []schedule.Link
		for i := range aircraft {
			spot := geo.Vector{X: square * random.Float64(), Y: square * random.Float64(), Z: altitude * random.Float64()}
			for j, other := range spots {
				if spot.Sub(other).Norm() <= controlRange {
					links = append(links, schedule.Link{From: i, To: j}, schedule.Link{From: j, To: i})
				}
			}
			spots = append(spots, spot)
		}
		if network := schedule.NewNetwork(aircraft, links); !slices.Contains(hopsFrom(network, 0), graph.Unreachable) {
			return network
		}
	}
}

// A cost is what it takes to bring every aircraft's status to those that need it.
type cost struct {
	overhead float64
	time     int
}

// costs gives equations 3 and 4 for a controller on aircraft 0, and equations 1 and 2.
func costs(network *schedule.Network, p float64) (central, distributed cost) {
	for listener := range network.Size() {
		for _, hops := range hopsFrom(network, listener) {
			distributed.overhead += math.Ceil(math.Pow(p, -float64(hops))) * float64(hops)
			distributed.time = max(distributed.time, hops)
		}
		if listener == 0 {
			central = distributed
		}
	}
	return central, distributed
}
