package dataplane

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

func TestBeamNetsHoldTheBeamsAlone(t *testing.T) {
	for second := range 256 {
		dst := netip.AddrFrom4([4]byte{10, byte(second), 7, 250})
		isBeam, want := second >= 1 && second <= addr.MaxBeams, dst
		if isBeam {
			want = addr.Aircraft(addr.MaxAircraft - 1)
		}
		covered := slices.ContainsFunc(beamNets, func(p netip.Prefix) bool { return p.Contains(dst) })
		if got := routedAs(dst.As4()); covered != isBeam || got != want {
			t.Errorf("%v is routed as %v, and is in %v: %t", dst, got, beamNets, covered)
		}
	}
}

func TestConformanceBeamAddresses(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		flow := func(to, beam int) *flow {
			return r.flowBetween(r.fab.Aircraft[a].Namespace, r.fab.Aircraft[to].Namespace, addr.Beam(to, beam), 0)
		}
		air := r.tap()
		flow(b, a).deliver(1, 8)
		air.expect("a>b ip/64")
		// A policy is for the address that it names.
		r.apply(a, policyFor(onboard.Match{Dst: addr.Aircraft(d)}, hop(a, d)))
		for beam := range fleet { // of which the last has no link
			flow(d, beam).deliver(1, 8)
			air.expect("a>b 16004/64 ip/64", "b>c 16004/63 ip/64", "c>d ip/62")
		}
		f := flow(d, b)
		f.deliver(1, addr.IPMTU-28)
		f.deliver(1, 4000)
		air.frames()

		r.Log("an open socket follows the aircraft's route, here through IP transit")
		r.apply(a, routeTo(d, hop(a, b)))
		f.deliver(1, 8)
		air.expect("a>b ip/64", "b>c 16004/63 ip/63", "c>d ip/62")
		r.apply(a, routeTo(d, hop(a, c, node(c))))
		f.deliver(1, 8)
		air.expect("a>c 16003/64 ip/64", "c>d ip/62")
		r.apply(a, routeTo(d, hop(a, b)))

		r.Log("an expired packet is quoted as it was sent")
		var icmp net.PacketConn
		r.must(r.fab.Aircraft[a].Do(func() (err error) { icmp, err = net.ListenPacket("ip4:icmp", "0.0.0.0"); return }))
		defer icmp.Close()
		r.setOption(f.out, unix.IPPROTO_IP, unix.IP_TTL, 1)
		_, err := f.out.Write([]byte("probe"))
		r.must(errors.Join(err, icmp.SetReadDeadline(time.Now().Add(testTimeout))))
		const icmpHeader = 8
		answer := make([]byte, 200)
		_, _, err = icmp.ReadFrom(answer)
		r.must(err)
		if quoted := netip.AddrFrom4([4]byte(answer[icmpHeader+ipDst:])); quoted != addr.Beam(d, b) {
			r.Errorf("time exceeded quotes %v, want %v", quoted, addr.Beam(d, b))
		}

		r.Log("from a host behind a gateway, which also reaches an address of the user's in the beams' range")
		host, _ := r.hostBehind(a)
		r.flowBetween(host, r.fab.Aircraft[d].Namespace, addr.Beam(d, a), 0).deliver(1, 4000)
		private := netip.MustParseAddr("10.10.0.4")
		r.addAddress(a, private)
		r.flowBetween(host, r.fab.Aircraft[a].Namespace, private, 0).deliver(1, 8)
		r.flowBetween(r.fab.Aircraft[a].Namespace, r.fab.Aircraft[a].Namespace, private, 0).deliver(1, 8)

		r.Log("TCP between two beams' addresses, after a restart of the switch")
		r.kill(a)
		r.apply(a, chainTable(a))
		var listener net.Listener
		var near net.Conn
		target := addr.Beam(d, a).String() + ":5001"
		r.must(r.fab.Aircraft[d].Do(func() (err error) { listener, err = net.Listen("tcp4", target); return }))
		defer listener.Close()
		dialer := net.Dialer{Timeout: testTimeout, LocalAddr: &net.TCPAddr{IP: addr.Beam(a, c).AsSlice()}}
		r.must(r.fab.Aircraft[a].Do(func() (err error) { near, err = dialer.Dial("tcp4", target); return }))
		far, err := listener.Accept()
		r.must(err)
		defer far.Close()
		const size = 100 << 10
		go func() {
			near.Write(make([]byte, size))
			near.Close()
		}()
		far.SetDeadline(time.Now().Add(testTimeout))
		if got, err := io.Copy(io.Discard, far); got != size {
			r.Errorf("%d of %d bytes arrived: %v", got, size, err)
		}
	})
}

func TestConformanceAnAbsentBeamEndsAtItsAircraft(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		f, air := r.flow(a, b, 0), r.tap()
		var stray net.Conn
		target := addr.Beam(b, fleet).String() + ":9"
		r.must(r.fab.Aircraft[a].Do(func() (err error) { stray, err = net.Dial("udp4", target); return }))
		defer stray.Close()
		_, err := stray.Write([]byte("lost"))
		r.must(err)
		f.deliver(1, 8)
		air.expect("a>b ip/64", "a>b ip/64")
	})
}
