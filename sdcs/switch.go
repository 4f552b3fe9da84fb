package sdcs

import (
	"context"
	"errors"
	"fmt"

	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/hold"
	"github.com/airbed-net/airbed/sdcs/internal/switchd"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// RunSwitch is an aircraft's switch, until ctx ends. The process must be in the aircraft's namespace.
func RunSwitch(ctx context.Context, config onboard.Config, reporter *onboard.Reporter) error {
	plane, err := dataplane.Open(config.Dataplane, config)
	if err != nil {
		return fmt.Errorf("open the %s data plane: %w", config.Dataplane, err)
	}
	plane = hold.Wrap(plane, config)
	if err := switchd.ShowTable(ctx, config.TableSocket(), plane); err != nil {
		return errors.Join(err, plane.Close())
	}
	return errors.Join(switchd.Run(ctx, config, reporter, plane), plane.Close())
}
