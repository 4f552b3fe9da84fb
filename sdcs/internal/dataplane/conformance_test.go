package dataplane

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

func TestConformanceLabelOperations(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		r.apply(b, Change{Labels: []LabelRoute{
			{100, []NextHop{hop(b, c, node(d))}},
			{101, []NextHop{hop(b, c, adjacency(b), adjacency(c), node(d))}},
			{102, []NextHop{hop(b, c, implicitNull)}},
		}})
		f, air := r.flow(a, d, 0), r.tap()
		if got := f.out.LocalAddr().(*net.UDPAddr).AddrPort().Addr(); got != addr.Aircraft(a) {
			r.Errorf("packets come from %v, want %v", got, addr.Aircraft(a))
		}
		for _, test := range []struct {
			name   string
			via    NextHop
			frames []string
		}{
			{"no label", hop(a, d), []string{"a>d ip/64"}},
			{"IP transit", hop(a, b), []string{"a>b ip/64", "b>c 16004/63 ip/63", "c>d ip/62"}},
			{"push, keep, pop", hop(a, b, node(d)), []string{"a>b 16004/64 ip/64", "b>c 16004/63 ip/64", "c>d ip/62"}},
			{"swap", hop(a, b, 100), []string{"a>b 100/64 ip/64", "b>c 16004/63 ip/64", "c>d ip/62"}},
			{"swap for three", hop(a, b, 101), []string{
				"a>b 101/64 ip/64", "b>c 20002/63 20003/63 16004/63 ip/64", "c>b 20003/62 16004/63 ip/64",
				"b>c 16004/61 ip/64", "c>d ip/60"}},
			{"swap above the bottom", hop(a, b, 100, node(d)), []string{
				"a>b 100/64 16004/64 ip/64", "b>c 16004/63 16004/63 ip/64", "c>d 16004/62 ip/64"}},
			{"implicit null", hop(a, b, 102), []string{"a>b 102/64 ip/64", "b>c ip/63", "c>d ip/62"}},
			{"explicit null", hop(a, d, explicitNull), []string{"a>d 0/64 ip/64"}},
			{"own label, then another", hop(a, b, node(b), adjacency(d)),
				[]string{"a>b 16002/64 20004/64 ip/64", "b>d ip/62"}},
			{"own label, then IP", hop(a, c, node(c)), []string{"a>c 16003/64 ip/64", "c>d ip/62"}},
		} {
			r.Log(test.name)
			r.apply(a, routeTo(d, test.via))
			f.deliver(1, 1)
			air.expect(test.frames...)
		}
	})
}

func TestConformanceUnknownLabelsAreDropped(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		r.apply(b, Change{DropLabels: []uint32{adjacency(d)}})
		f, air := r.flow(a, d, 0), r.tap()
		r.apply(a, routeTo(d, hop(a, b, adjacency(d))))
		_, err := f.out.Write([]byte("lost"))
		r.must(err)
		air.await("a>b 20004/64 ip/64")
		r.apply(a, routeTo(d, hop(a, b, node(d))))
		f.deliver(1, 8)
		air.expect("a>b 16004/64 ip/64", "b>c 16004/63 ip/64", "c>d ip/62")
	})
}

func TestConformanceFullSizeUnderTheDeepestStack(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		f, air := r.flow(a, d, 0), r.tap()
		const fullPayload = addr.IPMTU - 28
		for _, via := range []NextHop{hop(a, d), hop(a, b, node(d)), deepest()} {
			for _, change := range []Change{routeTo(d, via), policyFor(onboard.Match{Dst: addr.Aircraft(d)}, via)} {
				r.apply(a, change)
				for size, packets := range map[int]int{fullPayload: 1, fullPayload + 1: 2, 7000: 5} {
					f.deliver(1, size)
					if got := len(air.nextHops(a)); got != packets {
						r.Errorf("%d bytes under %d labels left in %d packets, want %d", size, len(via.Labels), got, packets)
					}
				}
			}
			r.apply(a, chainTable(a))
		}
		r.apply(a, routeTo(d, deepest()))
		f.deliver(1, fullPayload)
		frames := air.frames()
		if len(frames) != addr.MaxLabels+1 || strings.Count(frames[0], "/64") != addr.MaxLabels+1 ||
			frames[addr.MaxLabels] != "c>d ip/40" {
			r.Errorf("the air carried\n%s", strings.Join(frames, "\n"))
		}
	})
}

func TestConformanceTraceroute(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		var icmp net.PacketConn
		r.must(r.fab.Aircraft[a].Do(func() (err error) { icmp, err = net.ListenPacket("ip4:icmp", "0.0.0.0"); return }))
		defer icmp.Close()
		for _, test := range []struct {
			via  NextHop
			path []int
		}{
			{hop(a, b, node(d)), []int{b, c}},
			{hop(a, c, adjacency(b), adjacency(c), adjacency(d)), []int{c, b, c}},
		} {
			r.apply(a, routeTo(d, test.via))
			for i, want := range test.path {
				f := r.flow(a, d, 0)
				r.setOption(f.out, unix.IPPROTO_IP, unix.IP_TTL, i+1)
				_, err := f.out.Write([]byte("probe"))
				r.must(err)
				answer := make([]byte, 200)
				icmp.SetReadDeadline(time.Now().Add(testTimeout))
				_, from, err := icmp.ReadFrom(answer)
				r.must(err)
				const timeExceeded = 11
				if answer[0] != timeExceeded || from.String() != addr.Aircraft(want).String() {
					r.Errorf("TTL %d drew ICMP type %d from %v, want time exceeded from %v",
						i+1, answer[0], from, addr.Aircraft(want))
				}
			}
			f := r.flow(a, d, 0)
			r.setOption(f.out, unix.IPPROTO_IP, unix.IP_TTL, len(test.path)+1)
			f.deliver(1, 8)
		}
	})
}

func TestConformanceTCP(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		r.transfer(0, 4<<20)
		r.apply(a, routeTo(d, deepest()))
		r.transfer(0, 100<<10)

		r.apply(a, policyFor(onboard.Match{Dst: addr.Aircraft(d), Protocol: unix.IPPROTO_TCP},
			weigh(1, hop(a, b, adjacency(d))), weigh(1, hop(a, c, adjacency(d)))))
		air := r.tap()
		r.transfer(0, 60<<10)
		// Split burst by burst, the stream would reach the paths in runs.
		hops := air.nextHops(a)
		viaB, viaC := strings.Count(hops, "b"), strings.Count(hops, "c")
		if viaB+viaC < 42 || viaB-viaC > 2 || viaC-viaB > 2 || strings.Count(hops, "bc") < len(hops)/3 {
			r.Errorf("segments went to %s, want b and c in turn", hops)
		}
	})
}

func TestConformanceWeightedSplit(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		f, air := r.flow(a, d, 5001), r.tap()
		match := onboard.Match{Dst: addr.Aircraft(d), Protocol: unix.IPPROTO_UDP, DstPort: 5001}
		split := policyFor(match, weigh(750, hop(a, b, adjacency(d))), weigh(250, hop(a, c, adjacency(d))))
		for range 6 {
			r.apply(a, split) // the same again must not restart the round
			f.deliver(2, 100)
		}
		if got, want := air.nextHops(a), "bbcbbbcbbbcb"; got != want {
			r.Errorf("a 3:1 split went to %s, want %s", got, want)
		}
		f.deliver(4, 2000)
		if got, want := air.nextHops(a), "bbbbccbb"; got != want {
			r.Errorf("datagrams of two fragments went to %s, want %s", got, want)
		}

		r.apply(a, policyFor(match,
			weigh(613, hop(a, b, adjacency(d))), weigh(0, deepest()),
			weigh(300, hop(a, c, node(d))), weigh(87, hop(a, d))))
		var hops string
		for range 50 {
			f.deliver(20, 100)
			hops += air.nextHops(a)
		}
		got := fmt.Sprint(strings.Count(hops, "b"), strings.Count(hops, "c"), strings.Count(hops, "d"))
		if got != "613 300 87" {
			r.Errorf("1000 packets split %s, want 613 300 87", got)
		}
	})
}

func TestConformanceMostSpecificPolicyWins(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		dst := addr.Aircraft(d)
		matches := []onboard.Match{
			{Dst: dst, Protocol: unix.IPPROTO_UDP, DstPort: 5001}, {Dst: dst, DstPort: 5001},
			{Dst: dst, Protocol: unix.IPPROTO_UDP}, {Dst: dst},
		}
		others := []onboard.Match{
			{Dst: dst, Protocol: unix.IPPROTO_TCP, DstPort: 5001}, {Dst: dst, DstPort: 5002},
			{Dst: dst, Protocol: unix.IPPROTO_TCP}, {Dst: addr.Aircraft(c)},
		}
		for i := len(matches) - 1; i >= 0; i-- {
			r.apply(d, Change{Labels: []LabelRoute{{Label: uint32(100 + i)}}})
			r.apply(a, policyFor(matches[i], hop(a, d, uint32(100+i))))
			r.apply(a, policyFor(others[i], hop(a, c)))
		}
		f, air := r.flow(a, d, 5001), r.tap()
		for i := range matches {
			f.deliver(1, 8)
			air.expect(fmt.Sprintf("a>d %d/64 ip/64", 100+i))
			r.apply(a, Change{DropPolicies: matches[i : i+1]})
		}
		f.deliver(1, 8)
		air.expect("a>b 16004/64 ip/64", "b>c 16004/63 ip/64", "c>d ip/62")
	})
}

func TestConformanceEqualCostPaths(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		air := r.tap()
		spreads := func(at int, next func() *flow) {
			r.Helper()
			seen := map[string]bool{}
			for i := 0; i < 40 && len(seen) < 2; i++ {
				next().deliver(3, 8)
				hops := air.nextHops(at)
				if len(hops) != 3 || hops != strings.Repeat(hops[:1], 3) {
					r.Fatalf("one flow went to %s", hops)
				}
				seen[hops] = true
			}
			if len(seen) < 2 {
				r.Errorf("40 flows all went to %v", seen)
			}
		}
		r.apply(a, routeTo(d, hop(a, b, node(d)), hop(a, c, node(d))))
		spreads(a, func() *flow { return r.flow(a, d, 0) })

		// Under labels, Linux tells flows apart by their addresses only.
		subnet := netip.MustParsePrefix("192.168.3.0/24")
		r.apply(a, Change{Routes: []Route{{subnet, []NextHop{hop(a, b, node(d))}}}})
		r.apply(b, Change{Labels: []LabelRoute{{node(d), []NextHop{hop(b, c, node(d)), hop(b, d)}}}})
		dst := subnet.Addr()
		spreads(b, func() *flow {
			dst = dst.Next()
			r.addAddress(d, dst)
			return r.flowBetween(r.fab.Aircraft[a].Namespace, r.fab.Aircraft[d].Namespace, dst, 0)
		})
	})
}

func TestConformanceGateways(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		near, nearAddr := r.hostBehind(a)
		far, farAddr := r.hostBehind(d)
		nearNet, farNet := netip.PrefixFrom(nearAddr, 24), netip.PrefixFrom(farAddr, 24)
		r.apply(a, Change{Routes: []Route{{netip.MustParsePrefix("0.0.0.0/0"), []NextHop{hop(a, b, node(d))}}}})
		r.apply(c, Change{Routes: []Route{{farNet, []NextHop{hop(c, d)}}, {nearNet, []NextHop{hop(c, a)}}}})
		// A policy in the middle must leave alone what only passes through.
		r.apply(c, policyFor(onboard.Match{Dst: farAddr}, hop(c, b, adjacency(d))))
		f, air := r.flowBetween(near, far, farAddr, 5001), r.tap()
		f.deliver(1, addr.IPMTU-28)
		air.expect("a>b 16004/63 ip/63", "b>c 16004/62 ip/63", "c>d ip/61")

		match := onboard.Match{Dst: farAddr, Protocol: unix.IPPROTO_UDP, DstPort: 5001}
		r.apply(a, policyFor(match, hop(a, c), hop(a, c, node(c)), hop(a, d, node(d))))
		f.deliver(3, addr.IPMTU-28)
		air.expect("a>c ip/63", "c>d ip/62", "a>c 16003/63 ip/63", "c>d ip/61", "a>d 16004/63 ip/63")
		f.deliver(3, 4000)
	})
}
