package sdcs

import (
	"context"
	"io"
	"os"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/internal/radio"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// RunRadio is an aircraft's radio, until ctx or states ends. The process must be
// in the air namespace. States holds an onboard.BeamState on each line, in JSON.
func RunRadio(ctx context.Context, config onboard.Config, states io.Reader, reporter *onboard.Reporter) error {
	r, err := radio.Open(ctx, clock.FromContext(ctx), config, reporter)
	if err != nil {
		return err
	}
	return r.Run(ctx, states)
}

// OpenRadioSockets opens what a radio with Config.Standby inherits. The caller must be in the air namespace.
func OpenRadioSockets(ctx context.Context, config onboard.Config) ([]*os.File, error) {
	return radio.OpenFiles(ctx, config)
}
