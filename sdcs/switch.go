package sdcs

import (
	"context"
	"errors"
	"fmt"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/hold"
	"github.com/airbed-net/airbed/sdcs/internal/switchd"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// RunSwitch is an aircraft's switch, until ctx ends. The process must be in the aircraft's namespace.
func RunSwitch(ctx context.Context, config onboard.Config, reporter *onboard.Reporter) error {
	clk := clock.FromContext(ctx)
	plane, err := dataplane.Open(clk, config.Dataplane, config)
	if err != nil {
		return fmt.Errorf("open the %s data plane: %w", config.Dataplane, err)
	}
	plane = hold.Wrap(clk, plane, config)
	table, err := ipc.ServeSnapshots(clk, config.TableSocket(), func() any { return plane.Entries() })
	if err != nil {
		return errors.Join(fmt.Errorf("listen for readers of the table: %w", err), plane.Close())
	}
	defer table.Close()
	return errors.Join(switchd.Run(ctx, clk, config, reporter, plane), plane.Close())
}
