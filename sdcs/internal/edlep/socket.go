package edlep

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// socketBuffer holds a flood of link-state updates. The kernel may grant less.
const socketBuffer = 1 << 20

// A port is an interface whose control frames ride in a beam's session.
type port struct {
	name, airName string
	mac           net.HardwareAddr
	session       int
	shared        bool // it hears frames meant for others
	index         int  // on the aircraft
}

// findPorts lists the beams and, where PCEP uses it, omni0. That has no session
// of its own, and borrows the first beam's. fd is any socket on the aircraft.
func findPorts(config onboard.Config, fd int) (ports []port, err error) {
	own := config.Index
	for b := range config.Beams {
		ports = append(ports, port{
			name: addr.BeamName(b), airName: addr.AirName(own, b), mac: addr.BeamMAC(own, b), session: b,
		})
	}
	if config.OmniControl && config.Beams > 0 {
		ports = append(ports, port{
			name: addr.OmniName, airName: addr.AirOmniName(own), mac: addr.OmniMAC(own), shared: true,
		})
	}
	for i := range ports {
		// An interface that a user has deleted or renamed keeps index 0, on which nothing can be sent.
		ports[i].index, err = packetsock.InterfaceIndex(fd, ports[i].name)
		if err != nil && !errors.Is(err, unix.ENODEV) {
			return nil, err
		}
	}
	return ports, nil
}

func portWith(ports []port, frame dlep.Frame, offset int) (port, bool) {
	for _, p := range ports {
		if string(frame[offset:offset+len(p.mac)]) == string(p.mac) {
			return p, true
		}
	}
	return port{}, false
}

func prepareToSend(fd, mark int) error {
	return errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, mark),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, socketBuffer),
	)
}

// send drops a frame that the interface has no room for, as any link may.
func send(fd int, to port, frame dlep.Frame) {
	where := packetsock.Address(binary.BigEndian.Uint16([]byte(frame[etherType:payload])), to.index)
	_ = unix.Sendto(fd, []byte(frame), unix.MSG_DONTWAIT, where)
}

// tap opens a socket for the frames that an interface sends and the pieces pass.
func tap(name string, pieces ...program) (*os.File, error) {
	fd, err := packetsock.Open(packetsock.NonBlocking)
	if err != nil {
		return nil, err
	}
	filter := assemble(math.MaxUint16, append([]program{isOutgoing(0)}, pieces...)...)
	index, err := packetsock.InterfaceIndex(fd, name)
	if err == nil {
		err = errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer),
			packetsock.Filter(fd, filter),
			packetsock.Bind(fd, unix.ETH_P_ALL, index),
		)
	}
	if err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("listen on %s: %w", name, err)
	}
	return os.NewFile(uintptr(fd), name), nil
}

// drain hands over a tap's frames until it is closed.
func drain(tap *os.File, take func(dlep.Frame)) error {
	frame := make([]byte, payload+addr.BeamMTU)
	for {
		n, err := tap.Read(frame)
		switch {
		case errors.Is(err, unix.ENETDOWN): // frames come again when the interface is up
		case err != nil:
			return err
		case n >= payload:
			take(dlep.Frame(frame[:n]))
		}
	}
}
