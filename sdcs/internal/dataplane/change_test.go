package dataplane

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

func TestConformanceReplacingLosesNothing(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		match := onboard.Match{Dst: addr.Aircraft(d), Protocol: unix.IPPROTO_UDP}
		r.flow(a, d, 0).during(func() {
			for i := range uint32(20) {
				r.apply(a, routeTo(d, hop(a, c, node(d))))
				r.apply(a, routeTo(d, hop(a, d)))
				r.apply(a, routeTo(d, hop(a, b, node(d)), hop(a, c, node(d))))
				r.apply(a, policyFor(match, weigh(i+1, hop(a, b, node(d))), weigh(2, hop(a, c, adjacency(b), node(d)))))
				r.apply(b, Change{Labels: []LabelRoute{{node(d), []NextHop{hop(b, d)}}}})
				r.apply(a, policyFor(match, hop(a, b, node(b), node(d))))
				r.apply(b, chainTable(b))
				r.apply(a, chainTable(a))
			}
		})
	})
}

func TestConformanceRestart(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		kept := onboard.Match{Dst: addr.Aircraft(d), DstPort: 5001}
		stale := onboard.Match{Dst: addr.Aircraft(d), DstPort: 5002}
		tables := [fleet]Change{a: chainTable(a), b: chainTable(b)}
		tables[a].Policies = []Policy{{kept, []NextHop{hop(a, b, adjacency(d))}}}
		r.apply(a, tables[a])
		r.apply(a, policyFor(stale, hop(a, b, 100)))
		r.apply(a, routeTo(fleet, hop(a, b)))
		r.apply(b, Change{Labels: []LabelRoute{{100, []NextHop{hop(b, d)}}}})
		f, other := r.flow(a, d, 5001), r.flow(a, d, 5002)

		// Frames pass through the user plane's own process, so only the others can outlive it.
		outlives := r.name != "user"
		r.kill(a)
		r.kill(b)
		if outlives {
			r.apply(a, policyFor(onboard.Match{Dst: addr.Aircraft(c)}, hop(a, c)))
			air := r.tap()
			other.deliver(1, 8)
			air.expect("a>b 100/64 ip/64", "b>d ip/63")
		}
		restart := func() {
			for _, i := range []int{a, b, a, b} {
				r.kill(i)
				r.apply(i, tables[i])
			}
		}
		if outlives {
			f.during(restart)
		} else {
			restart()
		}

		air := r.tap()
		f.deliver(1, 8)
		other.deliver(1, 8)
		air.expect("a>b 20004/64 ip/64", "b>d ip/63", "a>b 16004/64 ip/64", "b>c 16004/63 ip/64", "c>d ip/62")
		_, err := r.fab.Aircraft[a].Netlink().RouteGet(addr.Aircraft(fleet).AsSlice())
		if !errors.Is(err, unix.ENETUNREACH) {
			r.Errorf("looking up the dead switch's route gave %v", err)
		}
		r.apply(a, policyFor(stale, hop(a, b, 100)))
		_, err = other.out.Write([]byte("lost"))
		r.must(err)
		air.await("a>b 100/64 ip/64")
		f.deliver(1, 8)
		air.expect("a>b 20004/64 ip/64", "b>d ip/63")
	})
}

func TestConformanceMisbehaviour(t *testing.T) {
	conform(t, func(r *rig) {
		r.drop[b], r.drop[c] = 1, 0.25
		r.chain()
		// What starts or ends at the aircraft is not transit.
		r.flow(b, a, 0).deliver(5, 8)
		r.apply(a, routeTo(b, hop(a, b, node(b))))
		r.flow(a, b, 0).deliver(5, 8)

		var ospfIn net.PacketConn
		var ospfOut net.Conn
		r.must(r.fab.Aircraft[d].Do(func() (err error) { ospfIn, err = net.ListenPacket("ip4:89", "0.0.0.0"); return }))
		defer ospfIn.Close()
		r.must(r.fab.Aircraft[a].Do(func() (err error) {
			ospfOut, err = net.Dial("ip4:89", addr.Aircraft(d).String())
			return err
		}))
		defer ospfOut.Close()

		// offer sends data with control traffic behind it, and counts the data that an aircraft passes on.
		f, air := r.flow(a, d, 0), r.tap()
		offer := func(at, batches int) (passed int) {
			for range batches {
				for range 20 {
					_, err := f.out.Write([]byte("data"))
					r.must(err)
				}
				_, err := ospfOut.Write([]byte("control"))
				r.must(err)
				var hops string
				nodetest.Eventually(r, func() error {
					for _, frame := range air.frames() {
						hops += frame[:3]
					}
					if n := strings.Count(hops, "a>"); n != 21 {
						return fmt.Errorf("a sent %d frames", n)
					}
					return nil
				})
				r.must(readOne(ospfIn))
				passed += strings.Count(hops, fmt.Sprintf("%c>", 'a'+at)) + len(air.nextHops(at)) - 1
			}
			return passed
		}
		r.apply(b, routeTo(d, hop(b, d)))
		for _, via := range []NextHop{hop(a, b), hop(a, b, adjacency(d)), hop(a, b, node(b), adjacency(d), node(d))} {
			r.apply(a, routeTo(d, via))
			if passed := offer(b, 1); passed != 0 {
				r.Errorf("under %v, b passed on %d packets", via.Labels, passed)
			}
		}
		// 450 of 600 should pass, give or take 10.6: the bounds are five times that.
		for _, via := range []NextHop{hop(a, c), hop(a, c, node(c), node(d))} {
			r.apply(a, routeTo(d, via))
			if passed := offer(c, 30); passed < 397 || passed > 503 {
				r.Errorf("under %v, c passed on %d of 600 packets, want about 450", via.Labels, passed)
			}
		}
		r.apply(a, routeTo(d, hop(a, b, adjacency(c), adjacency(b), node(d))))
		r.transfer(pcep.Port, 20<<10)
	})
}

func TestConformanceRepointedBeam(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		f, air := r.flow(a, d, 0), r.tap()
		turned := link(a, c, 1e9)
		turned.A.Beam = b
		r.must(r.shaper.Apply([]linkshaper.Link{turned, link(c, d, 1e9)}))
		// The aircraft now in the beam must not forward what was meant for the one before.
		_, err := f.out.Write([]byte("lost"))
		r.must(err)
		air.await("a>b 16004/64 ip/64")

		via := hop(a, c, node(d))
		via.Beam = b
		r.apply(a, routeTo(d, via))
		f.deliver(1, 8)
		air.expect("a>c 16004/64 ip/64", "c>d ip/63")
	})
}

func TestConformanceLabelledPacketsQueueByPriority(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		// Ten seconds of packets wait at a slow link: first where they are labelled, then in transit.
		for _, links := range [][]linkshaper.Link{
			{link(a, c, 80e3), link(c, d, 1e9)},
			{link(a, b, 1e9), link(b, c, 80e3), link(c, d, 1e9)},
		} {
			r.must(r.shaper.Apply(links))
			r.apply(a, routeTo(d, hop(a, links[0].B.Aircraft, node(d), node(d))))
			f := r.flow(a, d, 0)
			r.setOption(f.out, unix.SOL_SOCKET, unix.SO_SNDBUF, 1<<20)
			const backlog, urgent = 100, "urgent"
			packet := make([]byte, 1000)
			for range backlog {
				_, err := f.out.Write(packet)
				r.must(err)
			}
			r.setOption(f.out, unix.IPPROTO_IP, unix.IP_TOS, 7<<5)
			_, err := f.out.Write([]byte(urgent))
			r.must(err)
			f.in.SetReadDeadline(time.Now().Add(testTimeout))
			for ahead := 0; ; ahead++ {
				n, err := f.in.Read(packet)
				r.must(err)
				if string(packet[:n]) == urgent {
					break
				}
				if ahead == backlog-1 {
					r.Fatalf("over %d links, priority 7 waited for all of priority 0", len(links))
				}
			}
		}
	})
}

// A sender can be preempted between finding its route and using it. A cork holds it there.
func TestConformanceHalfSentPacketSurvivesAReplacedRoute(t *testing.T) {
	conform(t, func(r *rig) {
		r.chain()
		f := r.flow(a, d, 0)
		r.setOption(f.out, unix.IPPROTO_UDP, unix.UDP_CORK, 1)
		_, err := f.out.Write([]byte("held"))
		r.must(err)
		r.apply(a, routeTo(d, hop(a, c, node(d))))
		// The kernel frees the old route after a grace period. Closing a packet socket waits for one.
		r.must(r.fab.Air.Do(func() error {
			for range 10 {
				fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
				if err != nil {
					return err
				}
				unix.Close(fd)
			}
			return nil
		}))
		r.setOption(f.out, unix.IPPROTO_UDP, unix.UDP_CORK, 0)
		r.must(readOne(f.in))
	})
}
