package dataplane

import (
	"math"
	"net"
	"net/netip"
	"slices"
	"testing"

	"github.com/airbed-net/airbed/nodes/addr"
)

func TestConformanceTwoStagesOfECMP(t *testing.T) {
	conform(t, func(r *rig) {
		// Both choices are made under one label: at b, and then at c or d.
		const label, sources = 100, 200
		r.chain()
		r.apply(a, routeTo(d, hop(a, b, label)))
		r.apply(b, Change{Labels: []LabelRoute{{label, []NextHop{hop(b, c, label), hop(b, d, label)}}}})
		for _, second := range []int{c, d} {
			via := []NextHop{hop(second, a, adjacency(d)), hop(second, b, adjacency(d))}
			r.apply(second, Change{Labels: []LabelRoute{{label, via}}})
		}
		r.apply(d, Change{Routes: []Route{{netip.MustParsePrefix("192.168.0.0/24"), []NextHop{hop(d, a)}}}})
		f, air := r.flow(a, d, 5001), r.tap()
		taken := map[string]int{}
		for i := range sources {
			source := netip.AddrFrom4([4]byte{192, 168, 0, byte(1 + i)})
			r.addAddress(a, source)
			f.out.Close()
			r.must(r.fab.Aircraft[a].Do(func() (err error) {
				from := net.UDPAddrFromAddrPort(netip.AddrPortFrom(source, 5000))
				f.out, err = net.DialUDP("udp4", from, net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr.Aircraft(d), 5001)))
				return err
			}))
			f.deliver(1, 8)
			taken[air.frames()[2][:3]]++
		}
		f.out.Close()
		r.Log(taken)
		for _, link := range []string{"c>a", "c>b", "d>a", "d>b"} {
			if got := taken[link]; got < 32 || got > 68 { // three standard deviations
				r.Errorf("%s carried %d of %d flows, want about a quarter", link, got, sources)
			}
		}
	})
}

// The kernel takes a bucket at hash modulo their number, so one period of both aircraft's buckets gives exact shares.
func TestBucketsMakeSuccessiveChoicesIndependent(t *testing.T) {
	const pairs = 500
	via := []NextHop{hop(a, b, node(d)), hop(a, c, node(d))}
	var errors []float64
	for i := range pairs {
		var at [2][]NextHop
		for j := range at {
			var h host
			h.Index = 2*i + j
			at[j] = buckets(via, h.hashSeed(), node(d))
		}
		period, same := len(at[0])*len(at[1]), 0
		for hash := range period {
			if at[0][hash%len(at[0])].Beam == at[1][hash%len(at[1])].Beam {
				same++
			}
		}
		errors = append(errors, math.Abs(float64(same)/float64(period)-0.5))
	}
	slices.Sort(errors)
	median, ninetieth, worst := errors[pairs/2], errors[pairs*9/10], errors[pairs-1]
	t.Logf("the second split is off by %.3f (median), %.3f (90th percentile), %.3f (worst)", median, ninetieth, worst)
	if median > 0.02 || ninetieth > 0.06 || worst > 0.25 {
		t.Fail()
	}
}

func TestBucketsAreEvenAndFitALabelRoute(t *testing.T) {
	for count := 1; count <= maxEqualHops; count++ {
		for depth := 0; depth <= addr.MaxLabels; depth++ {
			var via []NextHop
			for beam := range count {
				via = append(via, NextHop{Beam: beam, Labels: make([]uint32, depth*min(beam, 1))})
			}
			all, shares := buckets(via, uint32(depth), node(d)), make([]int, count)
			for _, hop := range all {
				shares[hop.Beam]++
			}
			if slices.Min(shares) == 0 || slices.Min(shares) != slices.Max(shares) || len(all)*(32+labelSize*depth) > 4000 {
				t.Errorf("%d next hops of up to %d labels got %v buckets", count, depth, shares)
			}
		}
	}
}
