package stacks

import (
	"context"
	"fmt"

	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/emu/internal/ready"
	"github.com/airbed-net/airbed/sdcs"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

var (
	caorSD = onOmni(Stack{
		Name: "caor-sd", Summary: "coded opportunistic routing on the omni channel, with a controller", Opaque: true,
		NeedsControl: true, MaxControllers: 32, // so many trees fit in a probe
	}, caorSDNotReady)
	caor = onOmni(Stack{Name: "caor", Summary: "the same without a controller", Opaque: true}, seesTooFew)
	// AODV learns nothing until it is asked, so it is ready as soon as it runs.
	aodv = onOmni(Stack{Name: "aodv", Summary: "AODV on the omni channel"}, nil)
)

// meshName is the tun device through which a forwarder gets an aircraft's packets.
const meshName = "mesh0"

// onOmni completes a stack whose one process forwards every packet over the omnidirectional channel.
func onOmni(s Stack, notReady func(*ready.Expectation, *Aircraft, onboard.Status) string) *Stack {
	s.OnOmni, s.Misbehaves = true, true
	s.Check = func(string) (string, error) {
		if err := sdcs.ProbeForwarder(); err != nil {
			return "", UnsupportedError{fmt.Errorf("stack %s needs a tun device: %w", s.Name, err)}
		}
		return "", nil
	}
	s.Processes = []*Process{{
		Name: "forwarder", NotReady: notReady,
		Main: func(ctx context.Context, env Env) error { return sdcs.RunForwarder(ctx, env.Config, env.Report) },
	}}
	s.Routes = tableOf("forwarder")
	s.Counters = func(ctx context.Context, a *Aircraft) (map[string]uint64, error) {
		return readSocket[map[string]uint64](ctx, a.Config.CountersSocket())
	}
	s.FirstQueue = func(string) capture.Entry { return capture.Entry{Name: meshName, RawIP: true} }
	s.Kernel = KernelState{Interfaces: []string{meshName}, RouteInterface: meshName}
	return &s
}

func seesTooFew(e *ready.Expectation, a *Aircraft, status onboard.Status) string {
	if reachable := e.Reachable(a.Config.Index); status.Routers < reachable {
		return fmt.Sprintf("sees %d of %d aircraft", status.Routers, reachable)
	}
	return ""
}

func caorSDNotReady(e *ready.Expectation, a *Aircraft, status onboard.Status) string {
	if reason := seesTooFew(e, a, status); a.Control && reason != "" {
		return reason
	}
	for _, controller := range a.Config.Controllers {
		if e.Controls(controller, a.Config.Index) && status.Sessions == 0 {
			return "has found no controller"
		}
	}
	return ""
}
