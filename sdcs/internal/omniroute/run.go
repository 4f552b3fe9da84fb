package omniroute

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Port is the UDP port of beacons, one that RFC 4727 sets aside for experiments.
const Port = 1021

const controlTOS = 0xc0

var broadcast = netip.AddrPortFrom(netip.AddrFrom4([4]byte{255, 255, 255, 255}), Port)

// Run routes over the omni0 of the caller's namespace until ctx ends. It tells
// reached the router IDs of the controllers in reach, at first and on each
// change, once their routes are installed.
func Run(ctx context.Context, clk clock.Clock, config onboard.Config, reached func([]netip.Addr)) error {
	k, err := openKernel(config.Index)
	if err != nil {
		return err
	}
	defer k.netlink.Close()
	conn, err := listen(ctx)
	if err != nil {
		return fmt.Errorf("listen for beacons: %w", err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	uptime := newUptime(clk)
	r := newRouter(config, uptime.now)
	for to, via := range k.installed {
		r.routes[to] = route{via, uptime.now}
	}
	var reported []int
	datagram := make([]byte, 1<<16)
	for first := true; ; {
		if now := uptime.read(r.due); now >= r.due {
			b, send := r.step(now)
			err := k.sync(r.routes)
			if send {
				_, sendErr := conn.WriteToUDPAddrPort(b.encode(), broadcast)
				err = errors.Join(err, sendErr)
			}
			if err != nil && ctx.Err() == nil {
				slog.Warn("routing over the omnidirectional channel", "error", err)
			}
			if controllers := r.controllers(); first || !slices.Equal(controllers, reported) {
				reported, first = controllers, false
				slog.Info("controllers in reach over the omnidirectional channel", "ids", routerIDs(reported))
				reached(routerIDs(reported))
			}
		}
		if err := conn.SetReadDeadline(clock.Deadline(clk, r.due-uptime.now)); err != nil {
			return err
		}
		n, err := conn.Read(datagram)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			continue
		}
		if err != nil {
			return err
		}
		if b, err := parseBeacon(datagram[:n]); err == nil {
			r.receive(uptime.read(r.due), b)
		}
	}
}

func routerIDs(aircraft []int) (ids []netip.Addr) {
	for _, a := range aircraft {
		ids = append(ids, addr.Aircraft(a))
	}
	return ids
}

func listen(ctx context.Context) (*net.UDPConn, error) {
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) error {
		var refused error
		err := raw.Control(func(fd uintptr) {
			refused = errors.Join(
				unix.BindToDevice(int(fd), addr.OmniName),
				unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TOS, controlTOS),
			)
		})
		return errors.Join(err, refused)
	}}
	conn, err := config.ListenPacket(ctx, "udp4", broadcast.String())
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

// An uptime is the router's time. It starts at the machine's uptime, so that stamps keep rising across a restart.
// It stands still while the process is late, so that a stalled host does not make every neighbour seem silent.
type uptime struct {
	clock  clock.Clock
	now    time.Duration
	readAt time.Time
}

func newUptime(clk clock.Clock) *uptime {
	now := clk.Now()
	return &uptime{clk, now.Sub(clock.Boot(clk)), now}
}

// read gives the present time, but no later than due.
func (u *uptime) read(due time.Duration) time.Duration {
	at := u.clock.Now()
	u.now, u.readAt = min(u.now+at.Sub(u.readAt), due), at
	return u.now
}
