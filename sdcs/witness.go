package sdcs

import (
	"context"
	"io"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/internal/monitor"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// RunWitness is an aircraft's forwarding monitor, until ctx ends. It reports to the controllers how the aircraft moves
// and what data it exchanges with its neighbours. The process must be in the aircraft's namespace.
// Fixes holds an onboard.Fix on each line, in JSON.
func RunWitness(ctx context.Context, config onboard.Config, fixes io.Reader, reporter *onboard.Reporter) error {
	return monitor.Run(ctx, clock.FromContext(ctx), config, fixes, reporter)
}
