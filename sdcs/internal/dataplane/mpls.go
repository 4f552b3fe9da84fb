package dataplane

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"slices"
	"strconv"

	"github.com/containernetworking/plugins/pkg/utils/sysctl"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const loopbackIndex = 1

// oneSegment keeps TCP from handing over bursts, which a policy would take for
// one packet. It is a size, because the limit on their count is the shaper's.
const oneSegment = 2048

// mplsPlane forwards by the kernel's own label routes.
type mplsPlane struct {
	*host
	rules      *ruleset
	markTables *markTables
	// What this change has used already. An entry is set again in the next
	// change, because the kernel forgets it when a user takes a beam down.
	fresh map[neighbour][6]byte
}

type neighbour struct {
	beam int
	addr netip.Addr
}

func openMPLS(h *host) (backend, error) {
	if err := enableMPLS(h); err != nil {
		return nil, err
	}
	for _, beam := range h.beams {
		if beam.Attrs().GSOMaxSize != oneSegment {
			if err := h.netlink.LinkSetGSOMaxSize(beam, oneSegment); err != nil {
				return nil, fmt.Errorf("turn off bursts on %s: %w", beam.Attrs().Name, err)
			}
		}
	}
	p := &mplsPlane{host: h, fresh: map[neighbour][6]byte{}}
	var err error
	if p.markTables, err = openMarkTables(p); err != nil {
		return nil, err
	}
	if err = routeBeamNets(p.routeBeamNet); err != nil {
		return nil, err
	}
	if p.rules, err = openRuleset(h); err != nil {
		return nil, fmt.Errorf("set up nftables: %w", err)
	}
	return p, nil
}

func enableMPLS(h *host) error {
	// There are no such sockets, but asking for one makes the kernel load mpls_router.
	if fd, err := unix.Socket(unix.AF_MPLS, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0); err == nil {
		unix.Close(fd)
	}
	const size = "net/mpls/platform_labels"
	labels, err := sysctl.Sysctl(size)
	if errors.Is(err, fs.ErrNotExist) {
		return errors.New("this kernel has no MPLS routing (module mpls_router)")
	}
	settings := map[string]string{"net/mpls/conf/lo/input": "1", "net/ipv4/fib_multipath_hash_policy": "1"}
	if want := strconv.Itoa(addr.LabelSpace); labels != want {
		settings[size] = want
	}
	for _, beam := range h.beams {
		settings["net/mpls/conf/"+beam.Attrs().Name+"/input"] = "1"
	}
	for name, value := range settings {
		if _, err := sysctl.Sysctl(name, value); err != nil {
			return fmt.Errorf("set %s: %w", name, err)
		}
	}
	// Before Linux 6.11 the seed is the kernel's own, and flows fall differently on each boot.
	_, err = sysctl.Sysctl("net/ipv4/fib_multipath_hash_seed", strconv.Itoa(int(h.hashSeed()>>1)))
	return ignore(err, fs.ErrNotExist)
}

// addNeighbours gives the kernel each next hop's MAC address for good, so that it never asks by ARP.
func (p *mplsPlane) addNeighbours(via []NextHop) error {
	for _, hop := range via {
		n := neighbour{hop.Beam, hop.Addr}
		if mac, ok := p.fresh[n]; ok && mac == hop.MAC {
			continue
		}
		err := p.netlink.NeighSet(&netlink.Neigh{
			LinkIndex: p.beamIndex(hop.Beam), IP: hop.Addr.AsSlice(), HardwareAddr: hop.MAC[:], State: netlink.NUD_PERMANENT,
		})
		if err != nil {
			return fmt.Errorf("add neighbour %v: %w", hop.Addr, err)
		}
		p.fresh[n] = hop.MAC
	}
	return nil
}

func kernelLabels(hop NextHop) []int {
	labels := make([]int, len(hop.Labels))
	for i, l := range hop.Labels {
		labels[i] = int(l)
	}
	return labels
}

// replaceRoute gives an IP route its next hops, and puts it in the kernel.
func (p *mplsPlane) replaceRoute(route *netlink.Route, via []NextHop) error {
	if err := p.addNeighbours(via); err != nil {
		return err
	}
	for _, hop := range via {
		next := &netlink.NexthopInfo{LinkIndex: p.beamIndex(hop.Beam), Gw: hop.Addr.AsSlice(), Flags: unix.RTNH_F_ONLINK}
		if len(hop.Labels) > 0 {
			next.Encap = &netlink.MPLSEncap{Labels: kernelLabels(hop)}
		}
		route.MultiPath = append(route.MultiPath, next)
		// The kernel takes the labels off a route's MTU.
		route.MTU = max(route.MTU, addr.IPMTU+labelSize*len(hop.Labels))
	}
	return p.netlink.RouteReplace(route)
}

func (p *mplsPlane) setRoute(prefix netip.Prefix, via []NextHop) error {
	return p.replaceRoute(p.ownRoute(prefix), via)
}

func labelRoute(label uint32) *netlink.Route {
	top := int(label)
	return &netlink.Route{MPLSDst: &top, Protocol: routeProtocol}
}

func (p *mplsPlane) setLabel(label uint32, via []NextHop) error {
	if err := p.addNeighbours(via); err != nil {
		return err
	}
	route := labelRoute(label)
	if len(via) == 0 {
		route.LinkIndex = loopbackIndex
	}
	for _, hop := range buckets(via, p.hashSeed(), label) {
		next := &netlink.NexthopInfo{
			LinkIndex: p.beamIndex(hop.Beam),
			Via:       &netlink.Via{AddrFamily: netlink.FAMILY_V4, Addr: net.IP(hop.Addr.AsSlice())},
		}
		if len(hop.Labels) > 0 {
			next.NewDst = &netlink.MPLSDestination{Labels: kernelLabels(hop)}
		}
		route.MultiPath = append(route.MultiPath, next)
	}
	if err := p.netlink.RouteReplace(route); err != nil {
		return err
	}
	return p.rules.setTransit(label, len(via) > 0)
}

func (p *mplsPlane) setPolicy(m onboard.Match, via []NextHop) error {
	marks, err := p.markTables.add(via)
	if err != nil {
		return err
	}
	var turns []uint32
	for _, hop := range round(via) {
		turns = append(turns, marks[hop])
	}
	if err := p.rules.setPolicy(m, turns); err != nil {
		p.markTables.retire(marks)
		return err
	}
	p.markTables.assign(m, marks)
	return nil
}

func (p *mplsPlane) dropRoute(prefix netip.Prefix) error { return p.deleteRoute(prefix) }

func (p *mplsPlane) dropLabel(label uint32) error {
	if err := p.netlink.RouteDel(labelRoute(label)); err != nil {
		return err
	}
	return p.rules.setTransit(label, false)
}

func (p *mplsPlane) dropPolicy(m onboard.Match) error {
	if err := p.rules.dropPolicy(m); err != nil {
		return err
	}
	p.markTables.assign(m, nil)
	return nil
}

func (p *mplsPlane) inherited() (left keys, err error) {
	if left.routes, err = p.listRoutes(); err != nil {
		return left, err
	}
	labels, err := p.ownRoutes(nl.FAMILY_MPLS)
	if err != nil {
		return left, err
	}
	for _, route := range labels {
		left.labels = append(left.labels, uint32(*route.MPLSDst))
	}
	left.policies, err = p.rules.policies()
	return left, err
}

// ownRoutes lists a family's routes of ours in every table.
func (p *mplsPlane) ownRoutes(family int) ([]netlink.Route, error) {
	routes, err := dump(func() ([]netlink.Route, error) {
		return p.netlink.RouteListFiltered(family, &netlink.Route{Table: unix.RT_TABLE_UNSPEC}, netlink.RT_FILTER_TABLE)
	})
	return slices.DeleteFunc(routes, func(r netlink.Route) bool { return r.Protocol != routeProtocol }), err
}

// freeUnused leaves neighbours alone: there are at most as many as beams in the
// testbed, and permanent ones do not count against the kernel's limit.
func (p *mplsPlane) freeUnused(whole bool) error {
	clear(p.fresh)
	return p.markTables.sweep(whole)
}

func (p *mplsPlane) close() error { return p.rules.conn.CloseLasting() }
