package hold

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/operation"
	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// Frames cross this veth pair, which checksums them, and are read at its far end.
	entranceName, endName = "queue0", "queue0-end"
	// filterPriority is ahead of every other filter on a beam.
	filterPriority = 80
	socketBuffer   = 4 << 20
)

// A tap takes frames from the beams, and gives them back.
type tap struct {
	socket *os.File
	raw    syscall.RawConn
	beams  map[[6]byte]int // interface indexes by MAC address
}

func unlessExists(err error) error {
	if errors.Is(err, unix.EEXIST) {
		return nil
	}
	return err
}

// openTap also finishes what an earlier switch began.
func openTap(clk clock.Clock, cfg onboard.Config, take func(*tap, []byte)) (*tap, error) {
	entrance, end, err := addPair(clk)
	if err != nil {
		return nil, err
	}
	t := &tap{beams: map[[6]byte]int{}}
	for b := range cfg.Beams {
		beam, err := netlink.LinkByName(addr.BeamName(b))
		if err == nil {
			err = divert(beam.Attrs().Index, entrance)
		}
		if err != nil {
			return nil, fmt.Errorf("set a tc filter on %s (cls_u32, act_mirred): %w", addr.BeamName(b), err)
		}
		t.beams[[6]byte(addr.BeamMAC(cfg.Index, b))] = beam.Attrs().Index
	}
	fd, err := packetsock.Open(packetsock.NonBlocking)
	if err != nil {
		return nil, err
	}
	t.socket = os.NewFile(uintptr(fd), endName)
	t.raw, err = t.socket.SyscallConn()
	if err := errors.Join(err,
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, socketBuffer),
		packetsock.Bind(fd, unix.ETH_P_MPLS_UC, end),
	); err != nil {
		t.close()
		return nil, fmt.Errorf("listen on %s: %w", endName, err)
	}
	go func() {
		for frame := make([]byte, payload+addr.BeamMTU); ; {
			if n, err := t.socket.Read(frame); err == nil {
				take(t, frame[:n])
			} else if !errors.Is(err, unix.ENETDOWN) {
				return
			}
		}
	}()
	return t, nil
}

func addPair(clk clock.Clock) (entrance, end int, _ error) {
	handle := new(netlink.Handle)
	near, far, err := dataplane.AddVeth(handle, entranceName, endName, addr.BeamMTU)
	if err != nil {
		return 0, 0, err
	}
	if err = errors.Join(handle.LinkSetUp(far), handle.LinkSetUp(near)); err == nil {
		_, err = dataplane.AwaitUp(clk, handle, near, 2*time.Second) // if it is later still, the first frames are lost
	}
	if err != nil {
		return 0, 0, fmt.Errorf("set up %s: %w", entranceName, err)
	}
	return near.Attrs().Index, far.Attrs().Index, nil
}

func divert(beam, entrance int) error {
	const firstKey = 0x800<<20 | 1 // a fixed handle keeps a second switch from adding a second filter
	if err := unlessExists(netlink.QdiscAdd(fabric.Clsact(beam))); err != nil {
		return err
	}
	return unlessExists(netlink.FilterAdd(&netlink.U32{
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: beam, Parent: netlink.HANDLE_MIN_EGRESS, Handle: firstKey,
			Priority: filterPriority, Protocol: unix.ETH_P_MPLS_UC,
		},
		Sel: &netlink.TcU32Sel{
			Flags: netlink.TC_U32_TERMINAL,
			Keys:  []netlink.TcU32Key{{Mask: 0xfffff << labelShift, Val: operation.QueueLabel << labelShift}},
		},
		Actions: []netlink.Action{netlink.NewMirredAction(entrance)},
	}))
}

// send puts a frame on the beam that it was taken from, which may drop it as it may any other.
func (t *tap) send(frame []byte) {
	to := packetsock.Address(binary.BigEndian.Uint16(frame[etherType:]), t.beams[[6]byte(frame[sourceMAC:])])
	_ = t.raw.Control(func(fd uintptr) { _ = unix.Sendto(int(fd), frame, unix.MSG_DONTWAIT, to) })
}

func (t *tap) close() { t.socket.Close() }
