package hold

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"os"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/operation"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// Frames cross this veth pair, which checksums them, and are read at its far end.
	mouthName, endName = "queue0", "queue0-end"
	// filterPriority is ahead of every other filter on a beam.
	filterPriority = 80
	socketBuffer   = 4 << 20
)

// A trap takes frames from the beams, and gives them back.
type trap struct {
	socket *os.File
	raw    syscall.RawConn
	beams  map[[6]byte]int // interface indexes by MAC address
}

func networkOrder(protocol uint16) uint16 {
	if binary.NativeEndian.Uint16([]byte{1, 0}) == 1 {
		return bits.ReverseBytes16(protocol)
	}
	return protocol
}

func unlessExists(err error) error {
	if errors.Is(err, unix.EEXIST) {
		return nil
	}
	return err
}

// openTrap also finishes what an earlier switch began.
func openTrap(cfg onboard.Config, take func(*trap, []byte)) (*trap, error) {
	mouth, end, err := addPair()
	if err != nil {
		return nil, fmt.Errorf("add %s: %w", mouthName, err)
	}
	t := &trap{beams: map[[6]byte]int{}}
	for b := range cfg.Beams {
		beam, err := netlink.LinkByName(addr.BeamName(b))
		if err == nil {
			err = divert(beam.Attrs().Index, mouth)
		}
		if err != nil {
			return nil, fmt.Errorf("set a tc filter on %s (cls_u32, act_mirred): %w", addr.BeamName(b), err)
		}
		t.beams[[6]byte(addr.BeamMAC(cfg.Index, b))] = beam.Attrs().Index
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	t.socket = os.NewFile(uintptr(fd), endName)
	t.raw, err = t.socket.SyscallConn()
	if err := errors.Join(err,
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUF, socketBuffer),
		unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: end, Protocol: networkOrder(unix.ETH_P_MPLS_UC)}),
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

func addPair() (mouth, end int, _ error) {
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName, pair.MTU = mouthName, endName, addr.BeamMTU
	pair.NumTxQueues, pair.NumRxQueues = 1, 1
	if err := unlessExists(netlink.LinkAdd(pair)); err != nil {
		return 0, 0, err
	}
	far, err := netlink.LinkByName(endName)
	if err == nil {
		err = errors.Join(dataplane.ChecksumInSoftware(mouthName), netlink.LinkSetUp(far), netlink.LinkSetUp(pair))
	}
	// The kernel may start the mouth's queue in the background, and drops frames until then.
	for pause := 100 * time.Microsecond; err == nil; pause *= 2 {
		var near netlink.Link
		if near, err = netlink.LinkByName(mouthName); err == nil && (near.Attrs().OperState == netlink.OperUp || pause > time.Second) {
			return near.Attrs().Index, far.Attrs().Index, nil
		}
		time.Sleep(pause)
	}
	return 0, 0, err
}

func divert(beam, mouth int) error {
	const firstKey = 0x800<<20 | 1 // a fixed handle keeps a second switch from adding a second filter
	if err := unlessExists(netlink.QdiscAdd(dataplane.Hook(beam))); err != nil {
		return err
	}
	return unlessExists(netlink.FilterAdd(&netlink.U32{
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: beam, Parent: netlink.HANDLE_MIN_EGRESS, Handle: firstKey, Priority: filterPriority, Protocol: unix.ETH_P_MPLS_UC,
		},
		Sel: &netlink.TcU32Sel{
			Flags: netlink.TC_U32_TERMINAL,
			Keys:  []netlink.TcU32Key{{Mask: 0xfffff << labelShift, Val: operation.QueueLabel << labelShift}},
		},
		Actions: []netlink.Action{netlink.NewMirredAction(mouth)},
	}))
}

// send puts a frame on the beam that it was taken from, which may drop it as it may any other.
func (t *trap) send(frame []byte) {
	to := unix.SockaddrLinklayer{Ifindex: t.beams[[6]byte(frame[sourceMAC:])], Protocol: binary.NativeEndian.Uint16(frame[etherType:])}
	_ = t.raw.Control(func(fd uintptr) { _ = unix.Sendto(int(fd), frame, unix.MSG_DONTWAIT, &to) })
}

func (t *trap) close() { t.socket.Close() }
