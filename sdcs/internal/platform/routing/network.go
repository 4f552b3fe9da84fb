// Package routing turns a link-state database into an aircraft's forwarding
// table. It does no I/O and reads no clock.
//
// Routers learn of a change at different moments, and in between their shortest
// paths can form loops. So an arc whose cost has changed is unsettled for a
// while, and a router that takes a new next hop in that time sends its packets
// along segments that no unsettled arc can affect. The way round a failed link
// (TI-LFA) is the same calculation, made beforehand with that link unsettled.
package routing

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
)

// LeavingCost is the cost of a link whose break is foreseen, as in RFC 8379.
const LeavingCost = math.MaxUint16

// self is this aircraft's place among the nodes.
const self = 0

// A Network is the decoded link-state database and what was last calculated from it.
type Network struct {
	index map[wire.ID]int32
	nodes []node

	unsettled int           // arcs
	settles   time.Duration // when the first of them does
	start     startup
	ports     []Port // of the last calculation
	tree      *tree  // of shortest paths from self
	search    search

	parents, found []int32 // of the flooding tree
}

// A node is a router and what it advertises.
type node struct {
	id    wire.ID
	links []link
	stubs []stub

	global    wire.Block
	maxLabels uint8
	sids      []opaque[wire.PrefixSID]
	metrics   []opaque[wire.TELink]
	adjacent  []opaque[wire.ExtendedLink]

	arcs  []arc
	plain uint64 // the beams that lead here under the node's own label alone
}

type link struct {
	to    int32
	local wire.ID
	cost  uint16
}

type stub struct {
	prefix netip.Prefix
	cost   uint16
}

// opaque is something that the opaque LSA with this link state ID says.
type opaque[T any] struct {
	id    wire.ID
	value T
}

func replace[T any](list []opaque[T], id wire.ID, values ...T) []opaque[T] {
	list = slices.DeleteFunc(list, func(o opaque[T]) bool { return o.id == id })
	for _, v := range values {
		list = append(list, opaque[T]{id, v})
	}
	return list
}

// NewNetwork makes the view of the router with this ID.
func NewNetwork(id wire.ID) *Network {
	n := &Network{index: map[wire.ID]int32{}}
	n.place(id)
	return n
}

func (n *Network) place(id wire.ID) int32 {
	i, ok := n.index[id]
	if !ok {
		i = int32(len(n.nodes))
		n.index[id] = i
		n.nodes = append(n.nodes, node{id: id})
	}
	return i
}

// Size is how many routers have been heard of.
func (n *Network) Size() int { return len(n.nodes) }

// Learn takes an LSA's new body, or nil once it has gone, and reports whether
// more than a link's metrics changed. A malformed LSA counts as gone.
func (n *Network) Learn(key wire.Key, body []byte) (recalculate bool) {
	at := n.place(key.Router)
	v := &n.nodes[at]
	switch key.Opaque() {
	case wire.OpaqueTE:
		te, err := wire.DecodeTE(body)
		if err != nil || te.Neighbour == 0 {
			v.metrics = replace(v.metrics, key.ID)
			break
		}
		known := v.metricsTo(te.Neighbour) != nil
		v.metrics = replace(v.metrics, key.ID, te)
		return !known
	case wire.OpaqueExtendedLink:
		v.adjacent = replace(v.adjacent, key.ID)
		if l, err := wire.DecodeExtendedLink(body); err == nil && l.Label != 0 {
			v.adjacent = replace(v.adjacent, key.ID, l)
		}
	case wire.OpaqueExtendedPrefix:
		sids, err := wire.DecodePrefixSIDs(body)
		v.sids = replace(v.sids, key.ID, slices.DeleteFunc(sids, func(s wire.PrefixSID) bool {
			return err != nil || s.Range != 0 || s.Flags&wire.PrefixIsLabel != 0
		})...)
	case wire.OpaqueRouterInfo:
		if key != wire.OpaqueKey(key.Router, wire.OpaqueRouterInfo, 0) {
			return false
		}
		v.global, v.maxLabels = nil, 0
		if info, err := wire.DecodeRouterInfo(body); err == nil {
			v.global, v.maxLabels = info.Global, info.MaxLabels
		}
	default:
		if key.Type != wire.LSRouter || key.ID != key.Router {
			return false
		}
		n.learnLinks(at, body)
	}
	return true
}

func (n *Network) learnLinks(at int32, body []byte) {
	advertised, _ := wire.DecodeRouter(body)
	links, stubs := n.nodes[at].links[:0], n.nodes[at].stubs[:0]
	for _, l := range advertised {
		switch {
		case l.Type == wire.LinkPointToPoint:
			links = append(links, link{to: n.place(l.ID), local: l.Data, cost: max(l.Cost, 1)})
		case l.Type == wire.LinkStub && routable(l.Prefix()):
			stubs = append(stubs, stub{l.Prefix(), l.Cost})
		}
	}
	n.nodes[at].links, n.nodes[at].stubs = links, stubs
}

// routable leaves out the beam and modem addresses that another implementation may advertise.
func routable(prefix netip.Prefix) bool {
	if aircraft, ok := addr.Owner(prefix.Addr()); ok && prefix.IsSingleIP() {
		return prefix.Addr() == addr.Aircraft(aircraft)
	}
	return prefix.Bits() < addr.ModemNet.Bits() || !addr.ModemNet.Contains(prefix.Addr())
}

// linkTo gives the cheapest link to a neighbour, or nil.
func (v *node) linkTo(to int32) (best *link) {
	for i := range v.links {
		if l := &v.links[i]; l.to == to && (best == nil || l.cost < best.cost) {
			best = l
		}
	}
	return best
}

func (v *node) metricsTo(neighbour wire.ID) *wire.TELink {
	for i := range v.metrics {
		if te := &v.metrics[i].value; te.Neighbour == neighbour {
			return te
		}
	}
	return nil
}

// labelTo gives the adjacency label for a neighbour, or 0.
func (v *node) labelTo(neighbour wire.ID) uint32 {
	for _, l := range v.adjacent {
		if l.value.Neighbour == neighbour {
			return l.value.Label
		}
	}
	return 0
}

// sidFor gives a prefix's own SID, or else the node's, or nil.
func (v *node) sidFor(prefix netip.Prefix) *wire.PrefixSID {
	for i := range v.sids {
		if sid := &v.sids[i].value; sid.Prefix == prefix {
			return sid
		}
	}
	return v.nodeSID()
}

// nodeSID gives the SID of the router ID, or else of another of its addresses, or nil.
func (v *node) nodeSID() (found *wire.PrefixSID) {
	for i := range v.sids {
		if sid := &v.sids[i].value; sid.Prefix.IsSingleIP() && (found == nil || sid.Prefix.Addr() == v.id.Addr()) {
			found = sid
		}
	}
	return found
}

// label is what this node reads as a SID, or 0.
func (v *node) label(sid *wire.PrefixSID) uint32 {
	if sid == nil {
		return 0
	}
	return v.global.Label(sid.SID)
}
