// Package controllerstub is the network controller.
package controllerstub

import (
	"context"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Run is the controller of a control aircraft. It serves until ctx ends.
func Run(ctx context.Context, cfg onboard.Config, report *onboard.Reporter) error {
	report.Status(onboard.Status{})
	<-ctx.Done()
	return nil
}
