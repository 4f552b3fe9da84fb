package routing

import (
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
)

// A Port is a beam and the neighbour that it points at.
type Port struct {
	Addr    netip.Addr // of the neighbour's beam
	MAC     [6]byte
	Label   uint32  // our adjacency label; 0 when the beam is down
	Router  wire.ID // 0 until the adjacency is advertised
	Leaving bool
}

func (p Port) hop(beam int) dataplane.NextHop {
	return dataplane.NextHop{Beam: beam, Addr: p.Addr, MAC: p.MAC}
}

// beamsTo gives the beams that lead straight to a node, but for leaving ones if there are others.
func (n *Network) beamsTo(v int32) uint64 {
	var all, staying uint64
	for beam, p := range n.ports {
		if p.Router == n.nodes[v].id {
			if all |= 1 << beam; !p.Leaving {
				staying |= 1 << beam
			}
		}
	}
	if staying != 0 {
		return staying
	}
	return all
}

func (n *Network) behind(beam int) int32 { return n.index[n.ports[beam].Router] }

// Calculate gives the table for the present database. lost gives the neighbours
// behind adjacency labels whose links have gone, but which packets may still
// carry. The table must be calculated again when it settles.
func (n *Network) Calculate(now time.Duration, ports []Port, lost map[uint32]wire.ID) (t *Table, settles time.Duration) {
	n.setPorts(ports)
	n.updateArcs(now)
	n.search.forget(0)
	n.tree = n.shortestPaths(allNodes)

	t = &Table{
		Routes: make(map[netip.Prefix][]dataplane.NextHop, len(n.nodes)),
		Labels: make(map[uint32][]dataplane.NextHop, len(n.nodes)+len(ports)+len(lost)),
		bypass: map[netip.Addr]dataplane.NextHop{},
	}
	n.addShortestPaths(t)
	for label, neighbour := range lost {
		if via := n.towards(t, neighbour); via != nil {
			t.Labels[label] = via
		}
	}
	for beam, p := range ports {
		if p.Label == 0 {
			continue
		}
		// A label is installed before it is advertised, and leaves a link before that breaks.
		t.Labels[p.Label] = []dataplane.NextHop{p.hop(beam)}
		if via := n.towards(t, p.Router); p.Leaving && via != nil {
			t.Labels[p.Label] = via
		}
		if hop, ok := n.bypass(beam); ok {
			t.bypass[p.Addr] = hop
		}
	}
	return t, n.settles
}

func (n *Network) setPorts(ports []Port) {
	for beam, was := range n.ports {
		if was.Router != ports[beam].Router {
			for i := range n.nodes {
				n.nodes[i].plain &^= 1 << beam
			}
		}
	}
	n.ports = append(n.ports[:0], ports...)
}

// towards gives the next hops that deliver a labelled packet to a router, or nil.
func (n *Network) towards(t *Table, id wire.ID) []dataplane.NextHop {
	v, ok := n.index[id]
	if !ok {
		return nil
	}
	return t.Labels[n.nodes[self].label(n.nodes[v].nodeSID())]
}

// An offer is a router's claim to a prefix or label. The nearest wins, and then the lowest ID.
type offer uint64

func offerOf(distance uint32, id wire.ID) offer { return offer(distance)<<32 | offer(id) }

func wins[K comparable](best map[K]offer, key K, o offer) bool {
	if held, ok := best[key]; ok && held <= o {
		return false
	}
	best[key] = o
	return true
}

func (n *Network) addShortestPaths(t *Table) {
	prefixes, labels := make(map[netip.Prefix]offer, len(n.nodes)), make(map[uint32]offer, len(n.nodes))
	for _, s := range n.nodes[self].stubs {
		prefixes[s.prefix] = 0
	}
	for _, sid := range n.nodes[self].sids {
		if label := n.nodes[self].label(&sid.value); label != 0 {
			t.Labels[label], labels[label] = nil, 0
		}
	}
	var ways []way
	for v := int32(self + 1); int(v) < len(n.nodes); v++ {
		to, distance := &n.nodes[v], n.tree.to[v].distance
		if distance == absent {
			to.plain = 0
			continue
		}
		ways = n.waysTo(ways[:0], v)
		for _, s := range to.stubs {
			if wins(prefixes, s.prefix, offerOf(distance+uint32(s.cost), to.id)) {
				t.Routes[s.prefix] = n.nextHops(ways, v, to.sidFor(s.prefix), false)
			}
		}
		for i := range to.sids {
			sid := &to.sids[i].value
			if label := n.nodes[self].label(sid); label != 0 && wins(labels, label, offerOf(0, to.id)) {
				if via := n.nextHops(ways, v, sid, true); len(via) > 0 {
					t.Labels[label] = via
				}
			}
		}
	}
}

func (n *Network) nextHops(ways []way, v int32, sid *wire.PrefixSID, mustLabel bool) []dataplane.NextHop {
	hops := make([]dataplane.NextHop, 0, len(ways))
	for _, w := range ways {
		if hop, labelled := n.nextHop(w, v, sid); labelled || !mustLabel {
			hops = append(hops, hop)
		}
	}
	return hops
}
