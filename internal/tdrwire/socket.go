package tdrwire

import (
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/net/ipv4"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// topPriority is the type of service that puts a frame in a beam's queue 7.
const topPriority = 7 << 5

// A Socket carries frames on the scenario's control channel.
type Socket struct {
	*net.UDPConn
	cfg onboard.Config
}

// Listen opens a socket on a port, which is Port for a controller and 0 for any other sender.
func Listen(cfg onboard.Config, port int) (*Socket, error) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{Port: port})
	if err != nil {
		return nil, fmt.Errorf("open TDR's socket: %w", err)
	}
	if err := ipv4.NewConn(conn).SetTOS(topPriority); err != nil {
		conn.Close()
		return nil, fmt.Errorf("give TDR's frames priority: %w", err)
	}
	return &Socket{conn, cfg}, nil
}

// Send sends a frame to a controller. One that is out of reach misses it, and the next round brings another.
func (s *Socket) Send(controller int, f Frame) {
	to := addr.Aircraft(controller)
	if s.cfg.OmniControl {
		to = addr.Omni(controller)
	}
	f.Sender = uint16(s.cfg.Index)
	_, _ = s.WriteToUDPAddrPort(f.Encode(), netip.AddrPortFrom(to, Port))
}
