package dataplane

import (
	"errors"
	"fmt"
	"net/netip"
	"time"
	"unsafe"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const (
	mouthName = "sr0"
	exitName  = "sr0-labels"
)

// A tunnel takes IP packets from a kernel that cannot label them. It is a veth
// pair inside the aircraft: every route leads into its mouth, and packets leave
// its exit segmented, fragmented and checksummed, ready for their labels. A
// kernel route does not change with its next hops, so sockets never notice.
type tunnel struct {
	*host
	mouth, exit netlink.Link
	attracted   map[netip.Prefix]bool
}

// openTunnel makes the pair, or finishes the one that an earlier switch made.
func openTunnel(h *host) (*tunnel, error) {
	t := &tunnel{host: h, attracted: map[netip.Prefix]bool{}}
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName, pair.MTU = mouthName, exitName, addr.IPMTU
	pair.NumTxQueues, pair.NumRxQueues = 1, 1
	if err := ignore(h.netlink.LinkAdd(pair), unix.EEXIST); err != nil {
		return nil, fmt.Errorf("add %s: %w", mouthName, err)
	}
	var err error
	if t.mouth, err = h.netlink.LinkByName(mouthName); err != nil {
		return nil, err
	}
	if t.exit, err = h.netlink.LinkByName(exitName); err != nil {
		return nil, err
	}
	err = errors.Join(
		ChecksumInSoftware(mouthName),
		h.netlink.LinkSetARPOff(t.mouth),
		h.netlink.LinkSetUp(t.exit),
		h.netlink.LinkSetUp(t.mouth),
	)
	if err != nil {
		return nil, fmt.Errorf("set up %s: %w", mouthName, err)
	}
	return t, routeBeamNets(t.attract)
}

// ChecksumInSoftware turns off a device's checksum offload, and with it every segmentation offload.
func ChecksumInSoftware(name string) error {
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
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&ifreq))); errno != 0 {
		return errno
	}
	return nil
}

// awaitExit waits until frames can be sent into the exit. The kernel starts its
// queue in the background, once the other end is up, and drops them until then.
func (t *tunnel) awaitExit() error {
	for pause := 100 * time.Microsecond; pause < time.Minute; pause *= 2 {
		link, err := t.netlink.LinkByIndex(t.exit.Attrs().Index)
		if err != nil || link.Attrs().OperState == netlink.OperUp {
			return err
		}
		time.Sleep(pause)
	}
	return fmt.Errorf("%s did not come up", exitName)
}

// attract leads a prefix into the tunnel. The kernel leaves an earlier switch's identical route untouched.
func (t *tunnel) attract(prefix netip.Prefix) error {
	if t.attracted[prefix] {
		return nil
	}
	route := t.ownRoute(prefix)
	route.LinkIndex, route.Scope = t.mouth.Attrs().Index, netlink.SCOPE_LINK
	err := t.netlink.RouteReplace(route)
	t.attracted[prefix] = err == nil
	return err
}

func (t *tunnel) release(prefix netip.Prefix) error {
	delete(t.attracted, prefix)
	return t.deleteRoute(prefix)
}
