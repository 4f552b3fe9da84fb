package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"syscall"
	"unsafe"

	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"golang.org/x/sys/unix"
)

const (
	// neighbourTTL marks a packet that no router has forwarded (GTSM, RFC 5082).
	neighbourTTL = 255
	controlTOS   = 0xc0
)

func control(raw syscall.RawConn, f func(fd int) error) error {
	var inner error
	err := raw.Control(func(fd uintptr) { inner = f(int(fd)) })
	return errors.Join(err, inner)
}

// onDevice ties a new socket to an interface, where it then reaches any
// neighbour without a route, and sets what every DLEP packet needs.
func onDevice(device string, more func(fd int) error) func(string, string, syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		return control(raw, func(fd int) error {
			if err := unix.BindToDevice(fd, device); err != nil {
				return fmt.Errorf("bind to %s: %w", device, err)
			}
			return errors.Join(
				unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TTL, neighbourTTL),
				unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, controlTOS),
				more(fd),
			)
		})
	}
}

func requireTTL(conn *net.TCPConn, least int) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return control(raw, func(fd int) error { return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MINTTL, least) })
}

// Dial connects a router to a modem.
func Dial(ctx context.Context, device string, router netip.Addr, modem netip.AddrPort) (*net.TCPConn, error) {
	dialer := net.Dialer{KeepAlive: -1, Control: onDevice(device, func(int) error { return nil })}
	dialer.SetMultipathTCP(false)
	conn, err := dialer.DialTCP(ctx, "tcp4", netip.AddrPortFrom(router, 0), modem)
	if err != nil {
		return nil, err
	}
	// Not before: a refusal comes from the kernel, with its default TTL.
	if err := requireTTL(conn, neighbourTTL); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// A Listener is where a modem takes connections.
type Listener struct{ tcp *net.TCPListener }

// Listen opens a modem's TCP port.
func Listen(ctx context.Context, device string, modem netip.Addr) (*Listener, error) {
	config := net.ListenConfig{KeepAlive: -1, Control: onDevice(device, func(fd int) error {
		return unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_SAVE_SYN, 1)
	})}
	config.SetMultipathTCP(false)
	listener, err := config.Listen(ctx, "tcp4", netip.AddrPortFrom(modem, dlep.Port).String())
	if err != nil {
		return nil, err
	}
	return &Listener{listener.(*net.TCPListener)}, nil
}

// ListenerOf takes a copy of a socket that File gave.
func ListenerOf(file *os.File) (*Listener, error) {
	listener, err := net.FileListener(file)
	if tcp, ok := listener.(*net.TCPListener); ok {
		return &Listener{tcp}, nil
	}
	return nil, cmp.Or(err, errors.New("the socket for sessions is not TCP"))
}

// File gives a copy of the socket, for another process.
func (l *Listener) File() (*os.File, error) { return l.tcp.File() }

// Close ends Accept.
func (l *Listener) Close() error { return l.tcp.Close() }

// Accept gives the next connection from a neighbour. The kernel could drop the
// others in silence, but the author of a new router needs to be told why.
func (l *Listener) Accept() (*net.TCPConn, error) {
	for {
		conn, err := l.tcp.AcceptTCP()
		if err != nil {
			return nil, err
		}
		if err = errors.Join(checkSYN(conn), requireTTL(conn, neighbourTTL)); err == nil {
			return conn, nil
		}
		slog.Warn("refused a DLEP connection", "from", conn.RemoteAddr(), "error", err)
		_ = requireTTL(conn, 0)
		conn.Close()
	}
}

func checkSYN(conn *net.TCPConn) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	return control(raw, func(fd int) error {
		const ttlOffset = 8
		var headers [120]byte // the longest IPv4 header and the longest TCP header
		size := uint32(len(headers))
		_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.IPPROTO_TCP, unix.TCP_SAVED_SYN,
			uintptr(unsafe.Pointer(&headers)), uintptr(unsafe.Pointer(&size)), 0)
		if errno != 0 || size <= ttlOffset {
			return nil // no SYN was kept; the rule still holds for every later segment
		}
		return checkTTL(int(headers[ttlOffset]), "IP_TTL")
	})
}

func checkTTL(ttl int, option string) error {
	if ttl != neighbourTTL {
		return fmt.Errorf("its TTL is %d and RFC 8175 requires %d; set %s on the socket", ttl, neighbourTTL, option)
	}
	return nil
}
