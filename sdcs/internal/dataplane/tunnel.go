package dataplane

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"

	"github.com/airbed-net/airbed/nodes/addr"
)

const (
	entranceName = "sr0"
	exitName     = "sr0-labels"
)

// A tunnel takes IP packets from a kernel that cannot label them. It is a veth
// pair inside the aircraft: every route leads into its entrance, and packets leave
// its exit segmented, fragmented and checksummed, ready for their labels. A
// kernel route does not change with its next hops, so sockets never notice.
type tunnel struct {
	*host
	entrance, exit netlink.Link
	routed         map[netip.Prefix]bool
}

// openTunnel makes the pair, or finishes the one that an earlier switch made.
func openTunnel(h *host) (*tunnel, error) {
	t := &tunnel{host: h, routed: map[netip.Prefix]bool{}}
	var err error
	if t.entrance, t.exit, err = AddVeth(h.netlink, entranceName, exitName, addr.IPMTU); err != nil {
		return nil, err
	}
	err = errors.Join(
		h.netlink.LinkSetARPOff(t.entrance),
		h.netlink.LinkSetUp(t.exit),
		h.netlink.LinkSetUp(t.entrance),
	)
	if err != nil {
		return nil, fmt.Errorf("set up %s: %w", entranceName, err)
	}
	return t, routeBeamNets(t.routeIntoTunnel)
}

// routeIntoTunnel leads a prefix into the tunnel. The kernel leaves an earlier switch's identical route untouched.
func (t *tunnel) routeIntoTunnel(prefix netip.Prefix) error {
	if t.routed[prefix] {
		return nil
	}
	route := t.ownRoute(prefix)
	route.LinkIndex, route.Scope = t.entrance.Attrs().Index, netlink.SCOPE_LINK
	err := t.netlink.RouteReplace(route)
	t.routed[prefix] = err == nil
	return err
}

func (t *tunnel) release(prefix netip.Prefix) error {
	delete(t.routed, prefix)
	return t.deleteRoute(prefix)
}
