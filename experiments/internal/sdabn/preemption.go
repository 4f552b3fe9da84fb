package sdabn

import (
	"context"
	"fmt"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/experiments/internal/lab"
)

const preemptingPriority = 7

// preemption is figure 14. Whom to preempt is the scheduler's decision and no packet's
// fate, and equation 9 depends on the unit of rate, so it is computed at the paper's own rates.
func preemption(size effort) lab.Experiment {
	e := lab.Experiment{Figures: []lab.Figure{{
		ID: "14", Title: "what a flow of priority 7 preempts", X: rateAxis,
		Note: "The controller's own schedulers at the paper's rates, each facing the same booked background. " +
			"Preemptions count only where the flow then has room, and the mean priority is over the seeds that had any.",
		Metrics: []lab.Metric{
			{Name: "preempted_priority", Label: "mean priority of the preempted flows"},
			{Name: "preempted_flows", Label: "flows preempted"},
			{Name: "no_room_pct", Label: "arrivals refused or overbooked (%)"},
		},
	}}}
	for seed := 1; seed <= size.computed; seed++ {
		e.Trials = append(e.Trials, lab.Trial{
			ID: fmt.Sprint("figure 14 seed ", seed), Pair: fmt.Sprint(seed), Spec: size.rates,
			Run: func(ctx context.Context, b *lab.Bench) error {
				s, err := draw(ctx, seed)
				if err != nil {
					return err
				}
				for _, c := range []scheme{strictMRPTS, looseMRPTS, {"rfc4829", "rfc4829", 0}} {
					for _, rate := range size.rates {
						victims, fits, err := s.preempt(c, rate)
						if err != nil {
							return err
						}
						// A scheduler that gives up preempts nothing, which must not count in its favour.
						if !fits {
							b.Computed("14", c.name, rate, "no_room_pct", 100)
							continue
						}
						b.Computed("14", c.name, rate, "no_room_pct", 0)
						b.Computed("14", c.name, rate, "preempted_flows", float64(len(victims)))
						for _, victim := range victims {
							b.Computed("14", c.name, rate, "preempted_priority", float64(victim.Priority))
						}
					}
				}
				return nil
			},
		})
	}
	return e
}

// booked gives the network with each background flow on the most reliable path that has room.
// One that finds none is left out.
func (s *setting) booked() *schedule.Network {
	network := schedule.NewNetwork(fleet, s.links)
	admit, _ := schedule.New("rfc4829", schedule.Options{})
	for _, flow := range s.background {
		lowest := flow
		lowest.Priority = 0 // so that it preempts nothing
		if placement, err := admit.Place(network, lowest); err == nil {
			network.Reserve(&schedule.Reservation{Flow: flow, Paths: placement.Paths})
		}
	}
	return network
}

// preempt gives the flows that the arriving one preempts, and whether it then has room.
func (s *setting) preempt(c scheme, rate float64) (victims []*schedule.Reservation, fits bool, err error) {
	scheduler, err := schedule.New(c.scheduler, schedule.Options{Preempt: true})
	if err != nil {
		return nil, false, err
	}
	network, flow := s.booked(), s.flows(rate, preemptingPriority)[len(s.background)]
	flow.Reliability = c.bound
	placement, refusal := scheduler.Place(network, flow)
	if refusal != nil {
		return nil, false, nil
	}
	for _, victim := range placement.Preempt {
		network.Release(victim)
	}
	network.Reserve(&schedule.Reservation{Flow: flow, Paths: placement.Paths})
	for _, link := range network.Links() {
		if link.Reserved() > link.Rate*(1+1e-6) {
			return placement.Preempt, false, nil
		}
	}
	return placement.Preempt, true, nil
}
