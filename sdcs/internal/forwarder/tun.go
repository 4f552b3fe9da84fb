package forwarder

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	tunName = "mesh0"
	tunPath = "/dev/net/tun"
)

// Probe says why this user cannot make a tun device.
func Probe() error {
	file, err := os.OpenFile(tunPath, os.O_RDWR, 0)
	if err != nil {
		return fmt.Errorf("%w; run as root, or let everyone use it: sudo modprobe tun && sudo chmod 666 %s", err, tunPath)
	}
	return file.Close()
}

// openTun leads every other aircraft's addresses into a tun device. The device
// outlives the process, so that sockets do not notice a restart.
func openTun(config onboard.Config) (*device, error) {
	fd, err := unix.Open(tunPath, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	request, _ := unix.NewIfreq(tunName) // the name is short enough
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err = unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err == nil {
		err = errors.Join(unix.IoctlSetInt(fd, unix.TUNSETPERSIST, 1), routeIntoTun(config))
	}
	if err != nil {
		unix.Close(fd)
		return nil, err
	}
	return newDevice(fd, tunName)
}

func routeIntoTun(config onboard.Config) error {
	link, err := netlink.LinkByName(tunName)
	if err != nil {
		return err
	}
	set := func(name, key string) error {
		return os.WriteFile("/proc/sys/net/ipv4/conf/"+name+"/"+key, []byte("1"), 0)
	}
	errs := []error{
		netlink.LinkSetUp(link),
		// The kernel then drops the plain IP that AODV sends on the radio, which it would otherwise take a second time.
		set(addr.OmniName, "rp_filter"),
		// Otherwise a connected socket would get that packet before the filter is asked.
		os.WriteFile("/proc/sys/net/ipv4/ip_early_demux", []byte("0"), 0),
		set(tunName, "accept_local"), // for ICMP errors from the aircraft's own address
	}
	prefixes := []netip.Prefix{netip.PrefixFrom(addr.Aircraft(0), 16).Masked(), netip.PrefixFrom(addr.Omni(0), 16).Masked()}
	for _, g := range config.Forwarding.Gateways {
		if g.Aircraft != config.Index {
			prefixes = append(prefixes, g.Subnet)
		}
	}
	const metric = 20 // a user's own route wins
	for _, p := range prefixes {
		errs = append(errs, netlink.RouteReplace(&netlink.Route{
			Dst:       &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), 32)},
			Src:       addr.Aircraft(config.Index).AsSlice(),
			LinkIndex: link.Attrs().Index, Scope: netlink.SCOPE_LINK, Priority: metric,
		}))
	}
	return errors.Join(errs...)
}
