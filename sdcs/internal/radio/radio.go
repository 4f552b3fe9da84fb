// Package radio is an aircraft's transceivers: a DLEP modem (RFC 8175) for each
// beam, which tells the aircraft's router what the beam sees.
package radio

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/session"
	"github.com/airbed-net/airbed/sdcs/internal/edlep"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A Radio is the modems of one aircraft.
type Radio struct {
	modems  []*modem
	antenna *edlep.Antenna // nil without EDLEP
}

// Open opens every modem's sockets in the caller's namespace, which is the air.
func Open(ctx context.Context, clk clock.Clock, config onboard.Config, reporter *onboard.Reporter) (*Radio, error) {
	r := new(Radio)
	sessionCount := session.NewCounter(reporter)
	for beam := range config.Beams {
		m, err := openModem(ctx, clk, config, beam, sessionCount)
		if errors.Is(err, unix.ENODEV) {
			m.log.Warn("the beam has been deleted, so it has no modem")
			m.absent = true
		} else if err != nil {
			r.close()
			return nil, fmt.Errorf("open the modem of %s: %w", addr.BeamName(beam), err)
		}
		r.modems = append(r.modems, m)
	}
	if config.EDLEP {
		antenna, err := edlep.OpenAntenna(config, onboard.TransmitFD)
		if err != nil {
			r.close()
			return nil, fmt.Errorf("prepare for EDLEP: %w", err)
		}
		r.antenna = antenna
		for _, m := range r.modems {
			m.antenna = antenna
		}
	}
	return r, nil
}

func (r *Radio) close() {
	for _, m := range r.modems {
		if !m.absent {
			m.close()
		}
	}
}

// Run serves routers until ctx or states ends, and then ends each session in good order.
func (r *Radio) Run(ctx context.Context, states io.Reader) error {
	running, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	// Nothing can interrupt a plain Reader, so Run does not wait for this goroutine.
	go func() { stop(r.readStates(states)) }()
	var modems sync.WaitGroup
	for _, m := range r.modems {
		modems.Go(func() { stop(m.run(running)) })
	}
	if r.antenna != nil {
		stop(r.antenna.Listen(running, func(beam int, frame dlep.Frame) { r.modems[beam].forwardFrame(frame) }))
	}
	modems.Wait()
	if err := context.Cause(running); ctx.Err() == nil && !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func (r *Radio) readStates(states io.Reader) error {
	err := ipc.ReadLines(states, func(state onboard.BeamState) error {
		if state.Beam < 0 || state.Beam >= len(r.modems) {
			return fmt.Errorf("got a state for beam %d, but the aircraft has %d beams", state.Beam, len(r.modems))
		}
		r.modems[state.Beam].setState(state)
		return nil
	})
	return fmt.Errorf("read a beam's state: %w", err)
}
