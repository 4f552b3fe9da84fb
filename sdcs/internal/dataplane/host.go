package dataplane

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// routeProtocol marks the kernel routes and rules that are a data plane's own.
	routeProtocol = 171
	// routeMetric lets a connected subnet or a user's own route to the same prefix win.
	routeMetric = 20
	// OSPF is control traffic, like PCEP, so a misbehaving aircraft still carries it.
	ospfProtocol = 89
)

// A host is the aircraft's kernel, as every implementation needs it.
type host struct {
	onboard.Config
	clock   clock.Clock
	netlink *netlink.Handle
	beams   []netlink.Link
}

func openHost(clk clock.Clock, cfg onboard.Config) (*host, error) {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	h := &host{Config: cfg, clock: clk, netlink: handle}
	for b := range cfg.Beams {
		link, err := handle.LinkByName(addr.BeamName(b))
		if err != nil {
			handle.Close()
			return nil, fmt.Errorf("find %s: %w", addr.BeamName(b), err)
		}
		h.beams = append(h.beams, link)
	}
	return h, nil
}

func (h *host) beamIndex(beam int) int { return h.beams[beam].Attrs().Index }

// hashSeed differs between aircraft. Otherwise the flows that one sent left would all go left at the next.
func (h *host) hashSeed() uint32 {
	return uint32((h.Seed*addr.MaxAircraft+uint64(h.Index)+1)*0x9e3779b97f4a7c15>>32) | 1
}

// dropScale is the range of the random number that dropBelow is compared with.
const dropScale = 1 << 30

func (h *host) dropBelow() uint32 { return uint32(h.Drop * dropScale) }

// ownRoute starts a route of ours in the main table.
func (h *host) ownRoute(prefix netip.Prefix) *netlink.Route {
	return &netlink.Route{
		Dst:      &net.IPNet{IP: prefix.Addr().AsSlice(), Mask: net.CIDRMask(prefix.Bits(), 32)},
		Src:      addr.Aircraft(h.Index).AsSlice(),
		Protocol: routeProtocol,
		Priority: routeMetric,
	}
}

func (h *host) deleteRoute(prefix netip.Prefix) error {
	route := h.ownRoute(prefix)
	route.Scope = unix.RT_SCOPE_NOWHERE // matches any
	return ignore(h.netlink.RouteDel(route), unix.ESRCH)
}

// listRoutes gives the routes that are entries of the plane.
func (h *host) listRoutes() ([]netip.Prefix, error) {
	routes, err := dump(func() ([]netlink.Route, error) {
		ours := &netlink.Route{Protocol: routeProtocol}
		return h.netlink.RouteListFiltered(netlink.FAMILY_V4, ours, netlink.RT_FILTER_PROTOCOL)
	})
	var prefixes []netip.Prefix
	for _, r := range routes {
		ip, _ := netip.AddrFromSlice(r.Dst.IP.To4())
		bits, _ := r.Dst.Mask.Size()
		if prefix := netip.PrefixFrom(ip, bits); !slices.Contains(beamNets, prefix) {
			prefixes = append(prefixes, prefix)
		}
	}
	return prefixes, err
}

// dump repeats a listing that a change interrupted.
func dump[T any](list func() ([]T, error)) (items []T, err error) {
	for range 10 {
		if items, err = list(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	return items, err
}

func ignore(err, harmless error) error {
	if errors.Is(err, harmless) {
		return nil
	}
	return err
}
