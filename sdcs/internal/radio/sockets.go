package radio

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dlep/session"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// sockets are where routers reach one modem.
type sockets struct {
	listener *session.Listener
	signals  *session.Signals
}

func openSockets(ctx context.Context, config onboard.Config, beam int) (s sockets, err error) {
	device, own := addr.AirName(config.Index, beam), addr.Modem(config.Index, beam)
	if s.listener, err = session.Listen(ctx, device, own); err != nil {
		return s, err
	}
	if s.signals, err = session.ModemSignals(ctx, device, own); err != nil {
		s.listener.Close()
	}
	return s, err
}

// inheritSockets takes over the two files that OpenFiles gave for a beam.
func inheritSockets(beam int) (s sockets, err error) {
	fd := uintptr(onboard.SocketsFD + 2*beam)
	listener, signals := os.NewFile(fd, "listener"), os.NewFile(fd+1, "signals")
	defer listener.Close()
	defer signals.Close()
	if s.listener, err = session.ListenerOf(listener); err != nil {
		return s, err
	}
	if s.signals, err = session.SignalsOf(signals); err != nil {
		s.listener.Close()
	}
	return s, err
}

func (s sockets) close() {
	s.signals.Close()
	s.listener.Close()
}

// OpenFiles opens every modem's sockets in the caller's namespace, for a radio that starts later.
func OpenFiles(ctx context.Context, config onboard.Config) (files []*os.File, _ error) {
	for beam := range config.Beams {
		s, err := openSockets(ctx, config, beam)
		if err == nil {
			listener, listenerErr := s.listener.File()
			signals, signalsErr := s.signals.File()
			files, err = append(files, listener, signals), errors.Join(listenerErr, signalsErr)
			s.close()
		}
		if err != nil {
			for _, file := range files {
				file.Close()
			}
			return nil, fmt.Errorf("the modem of %s: %w", addr.BeamName(beam), err)
		}
	}
	return files, nil
}
