package fabric

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
)

const (
	lanName       = "lan0"
	lanIndex      = firstIndex + omniSlot + 1 // the hosts' ports follow
	hostInterface = "eth0"
)

// firstAddress is the gateway's own on a subnet.
func firstAddress(subnet netip.Prefix) netip.Addr {
	if subnet.Bits() > 30 {
		return subnet.Addr()
	}
	return subnet.Masked().Addr().Next()
}

// AddLAN gives a gateway the bridge lan0, with the first address of each
// subnet. A default route is only advertised: what lies behind it is the user's to add.
func (a *Aircraft) AddLAN(subnets []netip.Prefix) error {
	attributes := netlink.NewLinkAttrs()
	attributes.Name, attributes.Index, attributes.MTU = lanName, lanIndex, addr.IPMTU
	err := errors.Join(a.netlink.LinkAdd(&netlink.Bridge{LinkAttrs: attributes}), a.netlink.LinkSetUp(device(lanIndex)))
	for _, subnet := range subnets {
		if err == nil && subnet.Bits() > 0 {
			err = a.addAddress(lanIndex, firstAddress(subnet), subnet.Bits())
		}
	}
	if err != nil {
		return fmt.Errorf("add the bridge %s: %w", lanName, err)
	}
	return nil
}

// AddHost wires a new namespace to the gateway's lan0, and routes all its traffic there. It lasts as long as the fabric.
func (a *Aircraft) AddHost(address netip.Prefix) (*Namespace, error) {
	host, err := newConfiguredNamespace(false)
	if err != nil {
		return nil, err
	}
	a.hosts = append(a.hosts, host)
	port := vethEnd{in: a.Namespace, index: lanIndex + len(a.hosts), name: "host" + strconv.Itoa(len(a.hosts))}
	pairs := [][2]vethEnd{{port, {in: host, index: firstIndex, name: hostInterface}}}
	for _, step := range []func() error{
		func() error { return a.Do(func() error { return bringUp(pairs, 0) }) },
		func() error { return host.Do(func() error { return bringUp(pairs, 1) }) },
		func() error { return a.netlink.LinkSetMTU(device(port.index), addr.IPMTU) },
		func() error { return host.netlink.LinkSetMTU(device(firstIndex), addr.IPMTU) },
		a.awaitCarrier,
		func() error { return a.netlink.LinkSetMasterByIndex(device(port.index), lanIndex) },
		func() error { return host.addAddress(firstIndex, address.Addr(), address.Bits()) },
		func() error {
			return host.netlink.RouteAdd(&netlink.Route{LinkIndex: firstIndex, Gw: firstAddress(address).AsSlice()})
		},
		a.awaitCarrier,
	} {
		if err := step(); err != nil {
			return nil, fmt.Errorf("wire host %v to %s: %w", address.Addr(), lanName, err)
		}
	}
	return host, nil
}
