package dataplane

import (
	"fmt"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
)

// AddVeth adds a veth pair, or finds the one that an earlier switch added. The caller sets both ends up.
// What is sent into the near end comes out of the far end segmented and checksummed.
func AddVeth(handle *netlink.Handle, name, peer string, mtu int) (near, far netlink.Link, err error) {
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName, pair.MTU = name, peer, mtu
	pair.NumTxQueues, pair.NumRxQueues = 1, 1
	if err = ignore(handle.LinkAdd(pair), unix.EEXIST); err == nil {
		near, err = handle.LinkByName(name)
	}
	if err == nil {
		far, err = handle.LinkByName(peer)
	}
	if err == nil {
		err = checksumInSoftware(name)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("add %s: %w", name, err)
	}
	return near, far, nil
}

// checksumInSoftware turns off a device's checksum offload, and with it every segmentation offload.
func checksumInSoftware(name string) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(fd)
	var ifreq struct {
		name    [unix.IFNAMSIZ]byte
		setting *[2]uint32
		_       [16]byte
	}
	copy(ifreq.name[:], name)
	ifreq.setting = &[2]uint32{unix.ETHTOOL_STXCSUM, 0}
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&ifreq)))
	if errno != 0 {
		return errno
	}
	return nil
}

// AwaitUp waits, for about as long as limit at most, until frames can be sent into one end of a veth pair.
// The kernel starts its queue in the background once both ends are up, and drops frames until then.
func AwaitUp(clk clock.Clock, handle *netlink.Handle, end netlink.Link, limit time.Duration) (up bool, _ error) {
	for pause := 100 * time.Microsecond; ; pause *= 2 {
		link, err := handle.LinkByIndex(end.Attrs().Index)
		if err != nil {
			return false, err
		}
		if up = link.Attrs().OperState == netlink.OperUp; up || 2*pause > limit {
			return up, nil
		}
		<-clock.After(clk, pause)
	}
}
