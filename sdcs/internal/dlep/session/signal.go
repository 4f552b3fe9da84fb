package session

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
)

// Signals is one interface's UDP socket for peer discovery.
type Signals struct {
	udp    *net.UDPConn
	warned bool
}

// ModemSignals listens on the well-known group and port.
func ModemSignals(ctx context.Context, device string, modem netip.Addr) (*Signals, error) {
	return openSignals(ctx, device, netip.AddrPortFrom(netip.IPv4Unspecified(), dlep.Port), func(fd int) error {
		return unix.SetsockoptIPMreq(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP,
			&unix.IPMreq{Multiaddr: dlep.Group.As4(), Interface: modem.As4()})
	})
}

// RouterSignals sends from a port of the kernel's choice.
func RouterSignals(ctx context.Context, device string, router netip.Addr) (*Signals, error) {
	return openSignals(ctx, device, netip.AddrPortFrom(router, 0), func(fd int) error {
		return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, neighbourTTL)
	})
}

func openSignals(ctx context.Context, device string, local netip.AddrPort, more func(fd int) error) (*Signals, error) {
	config := net.ListenConfig{Control: onDevice(device, func(fd int) error {
		return errors.Join(unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_RECVTTL, 1), more(fd))
	})}
	conn, err := config.ListenPacket(ctx, "udp4", local.String())
	if err != nil {
		return nil, err
	}
	return &Signals{udp: conn.(*net.UDPConn)}, nil
}

// SignalsOf takes a copy of a socket that File gave.
func SignalsOf(file *os.File) (*Signals, error) {
	conn, err := net.FilePacketConn(file)
	if udp, ok := conn.(*net.UDPConn); ok {
		return &Signals{udp: udp}, nil
	}
	return nil, cmp.Or(err, errors.New("the socket for signals is not UDP"))
}

// File gives a copy of the socket, for another process.
func (s *Signals) File() (*os.File, error) { return s.udp.File() }

// Close ends Receive.
func (s *Signals) Close() error { return s.udp.Close() }

// Send sends one signal.
func (s *Signals) Send(signal dlep.Signal, to netip.AddrPort) error {
	_, err := s.udp.WriteToUDPAddrPort(signal.Append(nil), to)
	return err
}

// Receive gives the next valid signal of a type and ignores all else, as section
// 12.1 asks. It logs the first invalid one. The deadline is a socket's, as from clock.Deadline.
// If it is zero, Receive waits for ever.
func (s *Signals) Receive(want dlep.SignalType, deadline time.Time) (dlep.Signal, netip.AddrPort, error) {
	if err := s.udp.SetReadDeadline(deadline); err != nil {
		return dlep.Signal{}, netip.AddrPort{}, err
	}
	datagram, ancillary := make([]byte, addr.BeamMTU), make([]byte, unix.CmsgSpace(4))
	for {
		n, ancillarySize, _, from, err := s.udp.ReadMsgUDPAddrPort(datagram, ancillary)
		if err != nil {
			return dlep.Signal{}, from, err
		}
		signal, err := dlep.ParseSignal(datagram[:n])
		if err == nil {
			err = checkTTL(receivedTTL(ancillary[:ancillarySize]), "IP_MULTICAST_TTL and IP_TTL")
		}
		if err == nil && signal.Type == want {
			return signal, from, nil
		}
		if err != nil && !s.warned {
			s.warned = true
			slog.Warn("ignored a DLEP signal", "from", from, "error", err)
		}
	}
}

func receivedTTL(ancillary []byte) int {
	if len(ancillary) < unix.CmsgLen(4) {
		return 0
	}
	return int(binary.NativeEndian.Uint32(ancillary[unix.CmsgLen(0):]))
}
