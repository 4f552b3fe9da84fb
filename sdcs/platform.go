package sdcs

import (
	"context"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/internal/platform"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// RunPlatform is an aircraft's platform controller, in the aircraft's namespace,
// until ctx ends: OSPF with segment routing on the beams, and the client of the controllers.
func RunPlatform(ctx context.Context, cfg onboard.Config, reporter *onboard.Reporter) error {
	p, err := platform.Open(clock.FromContext(ctx), cfg, reporter)
	if err != nil {
		return err
	}
	p.Run(ctx)
	return nil
}
