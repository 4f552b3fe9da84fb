package stacks

import (
	"errors"
	"net"

	"github.com/airbed-net/airbed/internal/capacity"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
)

// none leaves routing to the user.
var none = &Stack{
	Name: "none", Summary: "radios alone, for your own routing",
	NoRouting: true, RadiosStandBy: true,
	Processes:   []*Process{Radio},
	LinkChanged: routeToNeighbour,
	Cost:        capacity.Cost{BeamSockets: true},
}

// worstMetric loses to any other route. Zebra reads its top byte as the worst distance.
const worstMetric = 255 << 24

// routeToNeighbour stands in for the subnet that a beam's /32 does not have. It gives each end of a link a route to the
// other and no further.
func routeToNeighbour(a *Aircraft, beam int, far linkshaper.End, up bool) error {
	self, index, via := a.Config.Index, a.Beams[beam].Index, addr.Beam(far.Aircraft, far.Beam).AsSlice()
	setNeighbour, setRoute := a.Netlink().NeighSet, a.Netlink().RouteReplace
	if !up {
		setNeighbour, setRoute = a.Netlink().NeighDel, a.Netlink().RouteDel
	}
	route := func(dst, src net.IP) error {
		return setRoute(&netlink.Route{
			Dst: &net.IPNet{IP: dst, Mask: net.CIDRMask(32, 32)}, Src: src, Gw: via, LinkIndex: index,
			Flags: unix.RTNH_F_ONLINK, Priority: worstMetric, MTU: addr.IPMTU, Protocol: unix.RTPROT_KERNEL,
		})
	}
	return errors.Join(
		setNeighbour(&netlink.Neigh{
			LinkIndex: index, IP: via, HardwareAddr: addr.BeamMAC(far.Aircraft, far.Beam), State: netlink.NUD_PERMANENT,
		}),
		route(via, addr.Beam(self, beam).AsSlice()),
		route(addr.Aircraft(far.Aircraft).AsSlice(), addr.Aircraft(self).AsSlice()),
	)
}
