package fleet

import (
	"slices"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/schedulers"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// configs gives what each aircraft knows before it flies.
func configs(c Config) []onboard.Config {
	s := c.World.Scenario
	shared := onboard.Config{
		Names: c.World.Names(), Seed: s.Seed, MaxRate: uint64(s.Radio.Rate), Dataplane: c.Dataplane,
		EDLEP: s.EDLEP, OmniControl: s.Control == scenario.ControlOmni, Controllers: c.World.Controllers(),
		Scheduler: s.Scheduler, Update: s.Update, Paths: s.Paths, Preempt: s.Preempt, Clusters: clusters(s),
	}
	for _, link := range s.Links {
		shared.MaxRate = max(shared.MaxRate, uint64(link.Rate))
	}
	if len(s.Links) == 0 {
		shared.Range = float64(s.Radio.Range)
	}
	if c.Stack.OnOmni {
		shared.Forwarding = forwarding(s)
	}
	// Most radios never get a call then, and starting them would take most of a large fleet's time and memory.
	standby := c.Stack.RadiosStandBy && len(s.Aircraft) > largeFleet && !s.EDLEP

	all := make([]onboard.Config, len(s.Aircraft))
	for i, spec := range s.Aircraft {
		own := shared
		own.Index, own.Beams, own.Dir, own.Subnets = i, c.World.Beams[i], c.Dir.Aircraft(i), spec.Subnets
		own.Standby = standby && spec.Router == ""
		if m := spec.Misbehave; m != nil {
			own.Drop, own.Lie = float64(m.Drop), m.Lie
		}
		if own.Clusters != nil {
			own.Controllers = shared.ControllersOf(i)
		}
		all[i] = own
	}
	return all
}

// clusters numbers each aircraft's cluster, for a scheduler that has them.
func clusters(s *scenario.Scenario) (numbers []int) {
	if !schedulers.Named(s.Scheduler).TakesClusters {
		return nil
	}
	names := []string{""}
	for _, a := range s.Aircraft {
		if !slices.Contains(names, a.Cluster) {
			names = append(names, a.Cluster)
		}
		numbers = append(numbers, slices.Index(names, a.Cluster))
	}
	return numbers
}

func forwarding(s *scenario.Scenario) onboard.Forwarding {
	f := onboard.Forwarding{Stack: s.Stack, Rate: uint64(s.Omni.Rate)}
	for i, a := range s.Aircraft {
		for _, subnet := range a.Subnets {
			f.Gateways = append(f.Gateways, onboard.Gateway{Subnet: subnet, Aircraft: i})
		}
	}
	return f
}
