package sdcs

import (
	"context"
	"io"

	"github.com/airbed-net/airbed/sdcs/internal/witness"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// RunWitness reports an aircraft's motion, and the data that it exchanges with its neighbours, to the
// controllers until ctx ends. It runs in the aircraft's namespace, and fixes is JSON lines of onboard.Fix.
func RunWitness(ctx context.Context, config onboard.Config, fixes io.Reader, reporter *onboard.Reporter) error {
	return witness.Run(ctx, config, fixes, reporter)
}
