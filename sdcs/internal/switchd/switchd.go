// Package switchd is an aircraft's switch: the DLEP router on each beam, and the
// only holder of the data plane. It passes the radios' news up to the platform
// controller and the platform controller's tables down.
package switchd

import (
	"context"
	"fmt"
	"net/netip"

	"golang.org/x/sync/errgroup"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/session"
	"github.com/airbed-net/airbed/sdcs/internal/edlep"
	"github.com/airbed-net/airbed/sdcs/internal/omniroute"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Run is the switch, in the aircraft's namespace, until ctx ends.
func Run(
	ctx context.Context, clk clock.Clock, config onboard.Config, reporter *onboard.Reporter, plane dataplane.Plane,
) (err error) {
	var diversion *edlep.Diversion
	if config.EDLEP {
		if diversion, err = edlep.OpenDiversion(config); err != nil {
			return fmt.Errorf("prepare for EDLEP: %w", err)
		}
		defer diversion.Close()
	}
	server, err := sbi.Listen(clk, config.SwitchSocket())
	if err != nil {
		return err
	}
	sessionCount := session.NewCounter(reporter)
	group, running := errgroup.WithContext(ctx)
	group.Go(func() error { return server.Serve(running, plane.Apply) })
	beams := make([]*beam, config.Beams)
	for i := range beams {
		b := &beam{
			clock: clk, config: config, sessionCount: sessionCount, diversion: diversion,
			view: &view{clock: clk, beam: i, publish: server.SetNeighbour},
		}
		beams[i] = b
		group.Go(func() error { return fmt.Errorf("the DLEP router of %s: %w", addr.BeamName(i), b.run(running)) })
	}
	if config.EDLEP {
		group.Go(func() error {
			return diversion.Listen(running, func(beam int, frame dlep.Frame) { beams[beam].sendFrame(frame) })
		})
	}
	if config.OmniControl {
		group.Go(func() error {
			err := omniroute.Run(running, clk, config, func(ids []netip.Addr) { server.SetOmni(sbi.Omni{Controllers: ids}) })
			return fmt.Errorf("route over the omnidirectional channel: %w", err)
		})
	}
	if err := group.Wait(); ctx.Err() == nil {
		return err
	}
	return nil
}
