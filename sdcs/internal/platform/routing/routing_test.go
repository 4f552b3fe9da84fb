package routing

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
	"github.com/airbed-net/airbed/sdcs/internal/pcc"
	"pgregory.net/rapid"
)

// A sketch is a network as its routers describe it. Beam b of each points at router b.
type sketch []speaker

type speaker struct {
	costs   map[int]uint16
	block   uint32 // its first node label; 0 without segment routing
	flags   uint8
	subnets []netip.Prefix
}

func id(router int) wire.ID { return wire.IDOf(addr.Aircraft(router)) }

func host(router int) netip.Prefix { return netip.PrefixFrom(addr.Aircraft(router), 32) }

func newSketch(size int, links ...[2]int) sketch {
	s := make(sketch, size)
	for i := range s {
		s[i] = speaker{costs: map[int]uint16{}, block: addr.GlobalBlock}
	}
	for _, l := range links {
		s[l[0]].costs[l[1]], s[l[1]].costs[l[0]] = 10, 10
	}
	return s
}

func (s sketch) teach(n *Network) {
	for i, v := range s {
		links := []wire.RouterLink{wire.Stub(host(i), 0)}
		for j := range s {
			if cost := v.costs[j]; cost != 0 {
				links = append(links, wire.RouterLink{Type: wire.LinkPointToPoint, ID: id(j), Cost: cost})
				n.Learn(wire.OpaqueKey(id(i), wire.OpaqueExtendedLink, j),
					wire.ExtendedLink{
						Neighbour: id(j), Flags: wire.AdjacencyIsLabel, Label: addr.AdjacencyLabel(j),
					}.Encode())
			}
		}
		for _, subnet := range v.subnets {
			links = append(links, wire.Stub(subnet, 1))
		}
		n.Learn(wire.Key{Type: wire.LSRouter, ID: id(i), Router: id(i)}, wire.EncodeRouter(links))
		if v.block != 0 {
			info := wire.RouterInfo{Global: wire.Block{{First: v.block, Size: 100}}}
			n.Learn(wire.OpaqueKey(id(i), wire.OpaqueRouterInfo, 0), info.Encode())
			n.Learn(wire.OpaqueKey(id(i), wire.OpaqueExtendedPrefix, 0), wire.EncodeNodeSID(id(i), v.flags, uint32(i+1)))
		}
	}
}

func (s sketch) calculate(n *Network, at int, now time.Duration) *Table {
	ports := make([]Port, len(s))
	for j := range s[at].costs {
		ports[j] = Port{Addr: addr.Beam(j, at), Label: addr.AdjacencyLabel(j), Router: id(j)}
	}
	table, _ := n.Calculate(now, ports, nil)
	return table
}

func (s sketch) table(at int) *Table {
	n := NewNetwork(id(at))
	s.teach(n)
	return s.calculate(n, at, 1)
}

func leads(t *testing.T, via []dataplane.NextHop, want string) {
	t.Helper()
	var hops []string
	for _, hop := range via {
		hops = append(hops, fmt.Sprint(hop.Beam, hop.Labels))
	}
	if got := strings.Join(hops, ", "); got != want {
		t.Errorf("leads to %q, want %q", got, want)
	}
}

func diamond() sketch { return newSketch(4, [2]int{0, 1}, [2]int{0, 2}, [2]int{1, 3}, [2]int{2, 3}) }

func TestLabelsAreTheNextHops(t *testing.T) {
	s := diamond()
	s[1].block, s[1].flags = 500, wire.PrefixNoPHP
	s[2].flags = wire.PrefixNoPHP | wire.PrefixExplicitNull
	table := s.table(0)
	leads(t, table.Routes[host(3)], "1 [504], 2 [16004]")
	leads(t, table.Labels[16002], "1 [502]")
	leads(t, table.Labels[16003], "2 [0]")

	s[1].block = 0
	table = s.table(0)
	leads(t, table.Routes[host(3)], "1 [], 2 [16004]")
	leads(t, table.Labels[16004], "2 [16004]")
}

func TestTheNearestGatewayWins(t *testing.T) {
	far, both := netip.MustParsePrefix("0.0.0.0/0"), netip.MustParsePrefix("192.0.2.0/24")
	own := netip.MustParsePrefix("198.51.100.0/24")
	beam := netip.PrefixFrom(addr.Beam(0, 1), 32)
	s := diamond()
	s[0].subnets = []netip.Prefix{own}
	s[2].subnets, s[3].subnets = []netip.Prefix{both, own, beam}, []netip.Prefix{both, far}
	table := s.table(0)
	leads(t, table.Routes[far], "1 [16004], 2 [16004]")
	leads(t, table.Routes[both], "2 []")
	leads(t, table.Routes[own], "")
	leads(t, table.Routes[beam], "")
}

func TestALinkNeedsBothEnds(t *testing.T) {
	s := diamond()
	delete(s[3].costs, 1)
	leads(t, s.table(0).Routes[host(3)], "2 [16004]")
}

func TestANewNextHopIsSteeredUntilTheChangeSettles(t *testing.T) {
	// In a ring of six, router 5 sends to 1 through us, and 4 would send half of it back.
	s := newSketch(6, [2]int{0, 1}, [2]int{1, 2}, [2]int{2, 3}, [2]int{3, 4}, [2]int{4, 5}, [2]int{5, 0})
	n := NewNetwork(id(0))
	s.teach(n)
	before := s.calculate(n, 0, 1)
	leads(t, before.Repair(addr.Beam(1, 0)).Routes[host(1)], "5 [16004 16002]")

	s[0].costs[1], s[1].costs[0] = LeavingCost, LeavingCost
	s.teach(n)
	leads(t, s.calculate(n, 0, time.Minute).Routes[host(1)], "5 [16004 16002]")
	after := s.calculate(n, 0, n.settles)
	leads(t, after.Routes[host(1)], "5 [16002]")
	if change, _ := after.Since(before); len(change.Routes) != 3 || len(change.Labels) != 3 || len(change.DropRoutes) != 0 {
		t.Errorf("only routers 1, 2 and 3 lie another way, but the change is %+v", change)
	}
}

func TestAListTooDeepGivesUpItsShare(t *testing.T) {
	deep := make([]uint32, addr.MaxLabels+1)
	deep[0] = 16004
	path := pcc.Path{Lists: []pcc.List{{Weight: 1, Labels: deep}, {Weight: 1, Labels: []uint32{20003, 16004}}, {Weight: 1}}}
	leads(t, diamond().table(0).Resolve(path), "2 [16004]")
}

// With any costs, blocks and flags, a bypass exists if a way does, and delivers
// by the cheapest way left while all other routers still believe in the link.
func TestBypassesTakeThePathAfterConvergence(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := newSketch(rapid.IntRange(3, 10).Draw(t, "routers"))
		cost := rapid.Uint16Range(1, 6)
		for i := range s {
			s[i].block = uint32(1000 * (i + 1))
			s[i].flags = rapid.SampledFrom([]uint8{0, wire.PrefixNoPHP}).Draw(t, "flags")
			for j := range i {
				if j == i-1 || rapid.IntRange(0, 3).Draw(t, "link") == 0 {
					s[i].costs[j], s[j].costs[i] = cost.Draw(t, "there"), cost.Draw(t, "back")
				}
			}
		}
		tables := make([]*Table, len(s))
		for i := range s {
			tables[i] = s.table(i)
		}
		want, connected := s.distanceWithoutFirstLink()
		hop, protected := tables[0].bypass[addr.Beam(1, 0)]
		if protected != connected {
			t.Fatalf("a way is left: %v; a bypass: %v", connected, protected)
		}
		var follow func(at int, labels []uint32, spent int)
		follow = func(at int, labels []uint32, spent int) {
			if len(labels) == 0 || spent > want {
				if at != 1 || spent != want {
					t.Fatalf("%v ends at %d for %d, want 1 for %d", hop, at, spent, want)
				}
				return
			}
			via, known := tables[at].Labels[labels[0]]
			if !known {
				t.Fatalf("router %d does not know %d", at, labels[0])
			}
			if len(via) == 0 {
				follow(at, labels[1:], spent)
			}
			for _, next := range via {
				if at+next.Beam == 1 {
					t.Fatalf("%v takes the broken link", hop)
				}
				follow(next.Beam, appendOver(nil, next, labels[1:])[0].Labels, spent+int(s[at].costs[next.Beam]))
			}
		}
		if protected {
			follow(hop.Beam, hop.Labels, int(s[0].costs[hop.Beam]))
		}
	})
}

// distanceWithoutFirstLink is Bellman-Ford from router 0 to router 1.
func (s sketch) distanceWithoutFirstLink() (int, bool) {
	distance := map[int]int{0: 0}
	for range s {
		for i, spent := range distance {
			for j, cost := range s[i].costs {
				if best, ok := distance[j]; i+j != 1 && (!ok || spent+int(cost) < best) {
					distance[j] = spent + int(cost)
				}
			}
		}
	}
	d, ok := distance[1]
	return d, ok
}

// FuzzLearn has one router advertise anything, which must leave a table that the switch can take.
func FuzzLearn(f *testing.F) {
	f.Add(uint8(0), wire.EncodeRouter([]wire.RouterLink{
		{Type: wire.LinkPointToPoint, ID: id(1)}, {Type: wire.LinkPointToPoint, ID: id(0)},
	}))
	f.Add(uint8(wire.OpaqueExtendedPrefix), wire.EncodeNodeSID(id(3), 0, 1))
	f.Add(uint8(wire.OpaqueRouterInfo), wire.RouterInfo{Global: wire.Block{{First: 1<<20 - 2, Size: 100}}}.Encode())
	f.Add(uint8(wire.OpaqueTE), wire.TELink{Neighbour: id(0)}.Encode())
	f.Add(uint8(wire.OpaqueExtendedLink), wire.ExtendedLink{Neighbour: id(0)}.Encode())
	f.Fuzz(func(t *testing.T, kind uint8, body []byte) {
		s, n, key := diamond(), NewNetwork(id(0)), wire.OpaqueKey(id(1), wire.OpaqueType(kind), 0)
		if kind == 0 {
			key = wire.Key{Type: wire.LSRouter, ID: id(1), Router: id(1)}
		}
		s.teach(n)
		s.calculate(n, 0, 1)
		n.Learn(key, body)
		change, _ := s.calculate(n, 0, time.Minute).Since(new(Table))
		for _, route := range change.Routes {
			if len(route.Via) == 0 || !route.Prefix.IsValid() {
				t.Errorf("bad route %+v", route)
			}
		}
		for _, route := range change.Labels {
			if route.Label < addr.GlobalBlock || route.Label >= addr.LabelSpace ||
				len(route.Via) == 0 != (route.Label == addr.NodeLabel(0)) {
				t.Errorf("bad label route %+v", route)
			}
		}
		if len(n.Topology().Routers) < 3 {
			t.Error("the other routers went out of view")
		}
	})
}
