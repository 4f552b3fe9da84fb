package edlep

import (
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// An Antenna is the radio's end. It sends through the queues on the aircraft's
// own interfaces, so that a frame takes its share of the link's rate, and it
// hears a frame as the air delivers it, after the link's delay and loss.
type Antenna struct {
	transmitter int
	ports       []port
	taps        []*os.File // by port; nil if a user has deleted it
}

// OpenAntenna must be called in the air namespace. The transmitter is a packet socket on the aircraft.
func OpenAntenna(config onboard.Config, transmitter int) (_ *Antenna, err error) {
	a := &Antenna{transmitter: transmitter}
	if err := prepareToSend(transmitter, transmitted); err != nil {
		return nil, fmt.Errorf("use descriptor %d as a packet socket on the aircraft: %w", transmitter, err)
	}
	if a.ports, err = findPorts(config, transmitter); err != nil {
		return nil, err
	}
	for _, p := range a.ports {
		pieces := []program{isControl(0)}
		if p.shared {
			pieces = append(pieces, hasMAC(destinationMAC, p.mac, true, 0))
		}
		t, err := tap(p.airName, pieces...)
		if err != nil && !errors.Is(err, unix.ENODEV) {
			a.close()
			return nil, err
		}
		a.taps = append(a.taps, t)
	}
	return a, nil
}

func (a *Antenna) close() {
	for _, t := range a.taps {
		t.Close()
	}
}

// Listen hands over each control frame from the air, with the beam whose session should carry it, until ctx ends.
func (a *Antenna) Listen(ctx context.Context, onFrame func(beam int, frame dlep.Frame)) error {
	group, ctx := errgroup.WithContext(ctx)
	for i, t := range a.taps {
		if t == nil {
			continue
		}
		group.Go(func() error { return drain(t, func(frame dlep.Frame) { onFrame(a.ports[i].session, frame) }) })
	}
	<-ctx.Done()
	a.close()
	return group.Wait()
}

// Transmit sends a frame from a beam's session, on the interface that its source address names.
func (a *Antenna) Transmit(beam int, frame dlep.Frame) error {
	from, ok := portWith(a.ports, frame, sourceMAC)
	if !ok || from.session != beam {
		return dlep.Errorf(dlep.InvalidData, "the frame's source address is not that of this session's interface")
	}
	send(a.transmitter, from, frame)
	return nil
}
