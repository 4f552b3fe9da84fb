package edlep

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"unsafe"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/onboard"
	"golang.org/x/sys/unix"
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
		ports = append(ports, port{name: addr.BeamName(b), airName: addr.AirName(own, b), mac: addr.BeamMAC(own, b), session: b})
	}
	if config.OmniControl && config.Beams > 0 {
		ports = append(ports, port{name: addr.OmniName, airName: addr.AirOmniName(own), mac: addr.OmniMAC(own), shared: true})
	}
	for i := range ports {
		// An interface that a user has deleted or renamed keeps index 0, on which nothing can be sent.
		if ports[i].index, err = indexOf(fd, ports[i].name); err != nil && !errors.Is(err, unix.ENODEV) {
			return nil, err
		}
	}
	return ports, nil
}

// indexOf finds an interface in a socket's namespace.
func indexOf(fd int, name string) (int, error) {
	request, err := unix.NewIfreq(name)
	if err == nil {
		err = unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, request)
	}
	if err != nil {
		return 0, fmt.Errorf("find %s: %w", name, err)
	}
	return int(request.Uint32()), nil
}

func portWith(ports []port, frame dlep.Frame, offset int) (port, bool) {
	for _, p := range ports {
		if string(frame[offset:offset+len(p.mac)]) == string(p.mac) {
			return p, true
		}
	}
	return port{}, false
}

func networkOrder(high, low byte) uint16 { return binary.NativeEndian.Uint16([]byte{high, low}) }

// packetSocket hears nothing until it is bound.
func packetSocket() (int, error) {
	return unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
}

func prepareToSend(fd, mark int) error {
	return errors.Join(
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, mark),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, socketBuffer),
	)
}

// send drops a frame that the interface has no room for, as any link may.
func send(fd int, to port, frame dlep.Frame) {
	where := unix.SockaddrLinklayer{Ifindex: to.index, Protocol: networkOrder(frame[etherType], frame[etherType+1])}
	_ = unix.Sendto(fd, []byte(frame), unix.MSG_DONTWAIT, &where)
}

// tap opens a socket for the frames that an interface sends and the pieces pass.
func tap(name string, pieces ...program) (*os.File, error) {
	fd, err := packetSocket()
	if err != nil {
		return nil, err
	}
	filter := assemble(math.MaxUint16, append([]program{isOutgoing(0)}, pieces...)...)
	index, err := indexOf(fd, name)
	if err == nil {
		err = errors.Join(
			unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer),
			unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
				&unix.SockFprog{Len: uint16(len(filter)), Filter: (*unix.SockFilter)(unsafe.Pointer(&filter[0]))}),
			unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: index, Protocol: networkOrder(0, unix.ETH_P_ALL)}),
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
