package stacks

import (
	"context"
	"fmt"
	"slices"

	"github.com/airbed-net/airbed/internal/capacity"

	"github.com/airbed-net/airbed/controllerstub"
	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/emu/internal/ready"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// sdabn is DLEP, OSPF with segment routing and PCEP on every aircraft, and a controller on some.
var sdabn = &Stack{
	Name: "sdabn", Summary: "OSPF with segment routing, and a controller",
	NeedsControl: true, Misbehaves: true,
	Check: func(dataplane string) (string, error) {
		chosen, err := sdcs.ChooseDataplane(dataplane)
		if err != nil {
			return "", UnsupportedError{err}
		}
		return chosen, nil
	},
	Processes: []*Process{
		Radio,
		{
			Name: "switch", Stage: 1, GCPercent: 25, CoarseTimers: true, NotReady: switchNotReady,
			Main: func(ctx context.Context, env Env) error { return sdcs.RunSwitch(ctx, env.Config, env.Report) },
		},
		{
			Name: "platform", Stage: 3, GCPercent: 50, CoarseTimers: true, NotReady: platformNotReady,
			Main: func(ctx context.Context, env Env) error { return sdcs.RunPlatform(ctx, env.Config, env.Report) },
		},
		{ // the forwarding monitor
			Name: "witness", Stage: 4, Input: Fixes, When: func(a *Aircraft) bool { return a.Config.Witnessed() },
			Main: func(ctx context.Context, env Env) error {
				return sdcs.RunWitness(ctx, env.Config, env.Input, env.Report)
			},
		},
	},
	Controller: &Process{
		Name: ControllerName, Stage: 2, GCPercent: 50, NotReady: controllerNotReady,
		Main: func(ctx context.Context, env Env) error { return controllerstub.Run(ctx, env.Config, env.Report) },
	},
	Routes: tableOf("switch"),
	FirstQueue: func(dataplane string) capture.Entry {
		if dataplane == "mpls" { // the kernel labels a packet on its way to a beam
			return capture.Entry{}
		}
		return capture.Entry{Name: "sr0-labels", Ingress: true}
	},
	Kernel: KernelState{
		Interfaces:     []string{"sr0", "sr0-labels", "queue0", "queue0-end", "edlep0", "edlep0-end"},
		RouteProtocols: []uint8{171, 172}, // of the data plane, and of routing over omni0
		BeamFilters:    true,
	},
	Cost: capacity.LinkStateRouter,
}

func switchNotReady(_ *ready.Expectation, a *Aircraft, status onboard.Status) string {
	if status.Sessions < len(a.Beams) {
		return fmt.Sprintf("has %d of %d DLEP sessions", status.Sessions, len(a.Beams))
	}
	return ""
}

func platformNotReady(e *ready.Expectation, a *Aircraft, status onboard.Status) string {
	for _, beam := range e.Beams[a.Config.Index] {
		if !slices.Contains(status.Adjacent, beam) {
			return "has no full adjacency on " + addr.BeamName(beam)
		}
	}
	return topologyNotReady(e, a, status)
}

func controllerNotReady(e *ready.Expectation, a *Aircraft, status onboard.Status) string {
	if reason := topologyNotReady(e, a, status); reason != "" {
		return reason
	}
	sessions := 0
	for other, runsStack := range e.RunsStack {
		if runsStack && e.Controls(a.Config.Index, other) {
			sessions++
		}
	}
	if status.Sessions < sessions {
		return fmt.Sprintf("has %d of %d PCEP sessions", status.Sessions, sessions)
	}
	return ""
}

func topologyNotReady(e *ready.Expectation, a *Aircraft, status onboard.Status) string {
	routers, arcs := e.Reachable(a.Config.Index), e.Arcs(a.Config.Index)
	if e.Agrees(status.Routers, routers) && e.Agrees(status.Arcs, arcs) {
		return ""
	}
	return fmt.Sprintf("sees %d of %d aircraft and %d of %d links", status.Routers, routers, status.Arcs/2, arcs/2)
}
