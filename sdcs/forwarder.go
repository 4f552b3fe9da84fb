package sdcs

import (
	"context"
	"fmt"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/internal/aodv"
	"github.com/airbed-net/airbed/sdcs/internal/caor"
	"github.com/airbed-net/airbed/sdcs/internal/forwarder"
	"github.com/airbed-net/airbed/sdcs/internal/manet"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// ProbeForwarder says why RunForwarder would not work for this user.
func ProbeForwarder() error { return forwarder.Probe() }

// RunForwarder is an aircraft's whole software under the stacks caor-sd, caor
// and aodv, until ctx ends. The process must be in the aircraft's namespace.
func RunForwarder(ctx context.Context, config onboard.Config, reporter *onboard.Reporter) error {
	const state = "forwarder.json"
	var rebooted bool
	if err := config.LoadState(state, &rebooted); err != nil {
		return err
	}
	if err := config.SaveState(state, true); err != nil {
		return err
	}
	start, ok := map[string]func(*manet.Host, time.Duration) manet.Engine{
		"caor-sd": caor.NewCentral,
		"caor":    caor.NewDistributed,
		"aodv":    func(h *manet.Host, now time.Duration) manet.Engine { return aodv.New(h, now, rebooted) },
	}[config.Forwarding.Stack]
	if !ok {
		return fmt.Errorf("no forwarder runs the stack %q", config.Forwarding.Stack)
	}
	return forwarder.Run(ctx, clock.FromContext(ctx), config, reporter, start)
}
