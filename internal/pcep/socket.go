package pcep

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"
)

// Port is PCEP's well-known TCP port.
const Port = 4189

const (
	networkControl = 0xc0 // DSCP CS6
	tcpRTOMaxMS    = 44   // since Linux 6.15
)

// Listen opens PCEP's port on an address, which need not have been assigned yet.
func Listen(ctx context.Context, local netip.Addr) (net.Listener, error) {
	config := net.ListenConfig{Control: tune, KeepAlive: -1}
	config.SetMultipathTCP(false)
	return config.Listen(ctx, "tcp4", netip.AddrPortFrom(local, Port).String())
}

// Dial connects to a controller.
func Dial(ctx context.Context, local, controller netip.Addr) (net.Conn, error) {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: local.AsSlice()}, Control: tune, KeepAlive: -1}
	return dialer.DialContext(ctx, "tcp4", netip.AddrPortFrom(controller, Port).String())
}

// tune marks packets as control traffic and limits TCP's backoff: a loss here
// means a bad or broken link, not congestion, and doubling the wait each time
// would keep a session silent long after the routes have healed.
func tune(_, _ string, raw syscall.RawConn) error {
	var failed error
	err := raw.Control(func(socket uintptr) {
		fd := int(socket)
		failed = errors.Join(
			unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, networkControl),
			unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_FREEBIND, 1),
			unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_THIN_LINEAR_TIMEOUTS, 1),
			unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, 10_000),
		)
		// Without this one, the user timeout bounds the backoff: the client connects anew.
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, tcpRTOMaxMS, 1000)
	})
	return errors.Join(err, failed)
}
