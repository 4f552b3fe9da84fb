package dataplane

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
	"golang.org/x/sys/unix"
)

// Limits that every implementation keeps, so that none behaves differently.
const (
	// A Route or LabelRoute uses its first next hops, up to this many and this many labels in all.
	maxEqualHops   = 8
	maxEqualLabels = 48
	// MaxSplit is the most next hops that a Policy may have.
	MaxSplit = 16
)

// Label values of RFC 3032.
const (
	explicitNull    = 0
	implicitNull    = 3
	firstFreeLabel  = 16
	largestLabel    = 1<<20 - 1
	labelSize       = 4
	labelShift      = 12
	bottomOfStack   = 1 << 8
	ethernetHeader  = 14
	ethernetAddress = 6
)

// entries is a Change in normal form. It shares no memory with the Change.
type entries struct {
	routes     map[netip.Prefix][]NextHop
	labels     map[uint32][]NextHop
	policies   map[onboard.Match][]NextHop
	dropRoutes []netip.Prefix
}

func normalize(c Change, beams int) (entries, error) {
	e := entries{
		routes:   make(map[netip.Prefix][]NextHop, len(c.Routes)),
		labels:   make(map[uint32][]NextHop, len(c.Labels)),
		policies: make(map[onboard.Match][]NextHop, len(c.Policies)),
	}
	for _, r := range c.Routes {
		via, err := normalHops(r.Via, beams)
		switch {
		case !r.Prefix.IsValid() || !r.Prefix.Addr().Is4():
			err = errors.New("it is not an IPv4 prefix")
		case len(r.Via) == 0:
			err = errors.New("it has no next hop")
		}
		if err != nil {
			return e, fmt.Errorf("route %v: %w", r.Prefix, err)
		}
		e.routes[r.Prefix.Masked()] = equalHops(via)
	}
	for _, l := range c.Labels {
		via, err := normalHops(l.Via, beams)
		if l.Label < firstFreeLabel || l.Label >= addr.LabelSpace {
			err = fmt.Errorf("it is outside %d..%d", firstFreeLabel, addr.LabelSpace-1)
		}
		if err != nil {
			return e, fmt.Errorf("label %d: %w", l.Label, err)
		}
		e.labels[l.Label] = equalHops(via)
	}
	for _, p := range c.Policies {
		via, err := normalHops(p.Via, beams)
		switch m := p.Match; {
		case !m.Dst.Is4():
			err = errors.New("its destination is not an IPv4 address")
		case m.DstPort != 0 && m.Protocol != 0 && !hasPorts(m.Protocol):
			err = errors.New("only TCP and UDP can be matched by port")
		case len(p.Via) == 0 || len(p.Via) > MaxSplit:
			err = fmt.Errorf("it has %d next hops, and must have 1 to %d", len(p.Via), MaxSplit)
		}
		if err != nil {
			return e, fmt.Errorf("policy %v: %w", p.Match, err)
		}
		e.policies[p.Match] = via
	}
	for _, prefix := range c.DropRoutes {
		e.dropRoutes = append(e.dropRoutes, prefix.Masked())
	}
	return e, nil
}

func hasPorts(protocol uint8) bool {
	return protocol == unix.IPPROTO_TCP || protocol == unix.IPPROTO_UDP
}

func normalHops(hops []NextHop, beams int) ([]NextHop, error) {
	hops = slices.Clone(hops)
	for i, hop := range hops {
		// Implicit null asks for no label, and never goes on the wire.
		labels := slices.DeleteFunc(slices.Clone(hop.Labels), func(l uint32) bool { return l == implicitNull })
		switch {
		case hop.Beam < 0 || hop.Beam >= beams:
			return nil, fmt.Errorf("there is no beam %d on an aircraft with %d", hop.Beam, beams)
		case !hop.Addr.Is4():
			return nil, fmt.Errorf("the next hop on beam %d has no IPv4 address", hop.Beam)
		case len(labels) > addr.MaxLabels:
			return nil, fmt.Errorf("%d labels are past the limit of %d", len(labels), addr.MaxLabels)
		case len(labels) > 0 && slices.Max(labels) > largestLabel:
			return nil, fmt.Errorf("label %d does not fit in 20 bits", slices.Max(labels))
		}
		hops[i].Labels = labels
	}
	return hops, nil
}

func equalHops(hops []NextHop) []NextHop {
	labels := 0
	for i, hop := range hops {
		if labels += len(hop.Labels); i == maxEqualHops || labels > maxEqualLabels {
			return hops[:i]
		}
	}
	return hops
}
