package omniroute

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/nodes/addr"
)

// routeProtocol marks the kernel routes that are ours. The data plane has 171.
const routeProtocol = 172

// A kernel holds a host route over omni0 for each destination. Routes outlive
// the process, so that a restart of the switch breaks no PCEP session.
type kernel struct {
	netlink   *netlink.Handle
	self      int
	device    int
	installed map[uint16]uint16 // next hops
}

func openKernel(self int) (*kernel, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	k := &kernel{netlink: handle, self: self, installed: map[uint16]uint16{}}
	if err := k.inherit(); err != nil {
		handle.Close()
		return nil, err
	}
	return k, nil
}

func (k *kernel) inherit() error {
	link, err := k.netlink.LinkByName(addr.OmniName)
	if err != nil {
		return fmt.Errorf("find %s: %w", addr.OmniName, err)
	}
	k.device = link.Attrs().Index
	var routes []netlink.Route
	for err = netlink.ErrDumpInterrupted; errors.Is(err, netlink.ErrDumpInterrupted); {
		ours := &netlink.Route{Protocol: routeProtocol}
		routes, err = k.netlink.RouteListFiltered(netlink.FAMILY_V4, ours, netlink.RT_FILTER_PROTOCOL)
	}
	for _, r := range routes {
		to, isAircraft := owner(r.Dst.IP)
		if via, isRelay := owner(r.Gw); isAircraft && isRelay {
			k.installed[to] = via
		}
	}
	return err
}

func owner(ip net.IP) (uint16, bool) {
	a, _ := netip.AddrFromSlice(ip.To4())
	aircraft, ok := addr.Owner(a)
	return uint16(aircraft), ok
}

func (k *kernel) route(to, via uint16) *netlink.Route {
	return &netlink.Route{
		Dst:       netlink.NewIPNet(addr.Omni(int(to)).AsSlice()),
		Gw:        addr.Omni(int(via)).AsSlice(),
		Src:       addr.Omni(k.self).AsSlice(),
		LinkIndex: k.device,
		Flags:     int(netlink.FLAG_ONLINK),
		Protocol:  routeProtocol,
	}
}

// sync changes what differs from routes. The next call retries what failed.
func (k *kernel) sync(routes map[uint16]route) error {
	var errs []error
	for to, r := range routes {
		if via, ok := k.installed[to]; ok && via == r.via {
			continue
		}
		// A MAC address follows from the sender's number, so ARP would only waste the channel.
		err := k.netlink.NeighSet(&netlink.Neigh{
			LinkIndex: k.device, State: netlink.NUD_PERMANENT,
			IP: addr.Omni(int(r.via)).AsSlice(), HardwareAddr: addr.OmniMAC(int(r.via)),
		})
		if err == nil {
			err = k.netlink.RouteReplace(k.route(to, r.via))
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("add the route to %v: %w", addr.Omni(int(to)), err))
			continue
		}
		k.installed[to] = r.via
	}
	for to, via := range k.installed {
		if _, wanted := routes[to]; wanted {
			continue
		}
		if err := k.netlink.RouteDel(k.route(to, via)); err != nil && !errors.Is(err, unix.ESRCH) {
			errs = append(errs, fmt.Errorf("delete the route to %v: %w", addr.Omni(int(to)), err))
			continue
		}
		delete(k.installed, to)
	}
	return errors.Join(errs...)
}
