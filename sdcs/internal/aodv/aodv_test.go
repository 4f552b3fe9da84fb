package aodv

import (
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/manet"
	"github.com/airbed-net/airbed/sdcs/internal/manet/manettest"
)

func start(h *manet.Host, now time.Duration) manet.Engine { return New(h, now, false) }

func chain(t testing.TB, hops, aircraft int) *manettest.Fleet {
	f := manettest.New(t, 1, start, aircraft, nil)
	for a := range hops {
		f.Join(a, a+1, 0)
	}
	return f
}

// sentMessages gives an aircraft's messages of one type, and their TTLs.
func sentMessages[M message](f *manettest.Fleet, from int) (messages []M, ttls []int) {
	for _, sent := range f.Log {
		if payload, ok := manet.Packet(sent.Payload).UDP(port); ok && sent.From == from {
			parsed, _ := parse(payload, len(f.Aircraft))
			if m, ok := parsed.(M); ok {
				messages, ttls = append(messages, m), append(ttls, manet.Packet(sent.Payload).TTL())
			}
		}
	}
	return messages, ttls
}

func TestRingsWidenUntilTheRouteIsFoundAndNothingIsLostMeanwhile(t *testing.T) {
	f := chain(t, 4, 5)
	f.Stream(0, 4, 0, 40)
	_, ttls := sentMessages[request](f, 0)
	if !slices.Equal(ttls, []int{1, 3, 5}) || f.Arrived(0, 4) != 40 || f.Aircraft[4].Got[0].TTL() != 61 {
		t.Errorf("requests with TTLs %v brought %d of 40 packets", ttls, f.Arrived(0, 4))
	}
}

func TestAFailedSearchTellsTheSender(t *testing.T) {
	f := chain(t, 1, 3)
	f.Send(0, 2, 0, 100)
	f.Run(time.Minute)
	got := f.Aircraft[0].Got
	_, ttls := sentMessages[request](f, 0)
	if !slices.Equal(ttls, []int{1, 3, 5, 7, 35, 35, 35}) || len(got) != 1 ||
		[2]byte(got[0][20:]) != manet.HostUnreachable {
		t.Errorf("requests with TTLs %v ended in %x", ttls, got)
	}
}

func TestARelayAnswersAndTellsTheDestination(t *testing.T) {
	f := chain(t, 3, 4)
	f.Stream(1, 3, 0, 1)
	f.Log = nil
	f.Stream(0, 3, 0, 1)
	f.Stream(3, 0, 0, 1)
	asked, _ := sentMessages[request](f, 0)
	back, _ := sentMessages[request](f, 3)
	if len(asked) != 1 || len(back) != 0 || f.Arrived(0, 3) != 1 || f.Arrived(3, 0) != 1 {
		t.Errorf("it took %d requests one way and %d back", len(asked), len(back))
	}
}

func TestABreakIsRepairedWhereItHappens(t *testing.T) {
	f := chain(t, 3, 5)
	f.Stream(0, 3, 0, 10)
	f.Join(2, 3, 1)
	f.Join(2, 4, 0)
	f.Join(4, 3, 0)
	f.Stream(0, 3, 10, 10)
	errors, _ := sentMessages[routeError](f, 2)
	if f.Arrived(0, 3) != 20 || f.Count("discoveries") != 1 || f.Count("local_repairs") != 1 ||
		len(errors) != 1 || !errors[0].noDelete {
		t.Errorf("%d of 20 arrived, with errors %+v and counters %v", f.Arrived(0, 3), errors, f.Aircraft[2].Host.Count)
	}
}

func TestAnErrorTravelsBackWhenRepairFails(t *testing.T) {
	f := chain(t, 3, 4)
	f.Stream(0, 3, 0, 1)
	f.Join(2, 3, 1)
	f.Send(0, 3, 1, 100)
	f.Run(time.Second)
	errors, _ := sentMessages[routeError](f, 1)
	if len(errors) != 1 || f.Aircraft[0].Engine.(*engine).routes[3].active(f.Now) {
		t.Errorf("the source kept its route after %+v", errors)
	}
}

func TestARebootedRelayKeepsQuietAndThenServes(t *testing.T) {
	f := chain(t, 2, 3)
	f.Stream(0, 2, 0, 1)
	f.Aircraft[1].Engine = New(f.Aircraft[1].Host, f.Now, true)
	f.Stream(0, 2, 1, 2)
	if f.Arrived(0, 2) != 1 {
		t.Error("it forwarded before its neighbours could have forgotten it")
	}
	f.Run(15 * time.Second)
	f.Stream(0, 2, 3, 5)
	if f.Arrived(0, 2) < 6 {
		t.Errorf("only %d arrived", f.Arrived(0, 2))
	}
}

func TestRoutesNeverLoopWhileLinksComeAndGo(t *testing.T) {
	const aircraft = 14
	for seed := range uint64(8) {
		links, random := manettest.Mesh(seed, aircraft), rand.New(rand.NewPCG(seed, 2))
		f := manettest.New(t, seed, start, aircraft, nil, links...)
		for n := range 300 {
			l := links[random.IntN(len(links))]
			f.Join(l[0], l[1], []float64{0, 0, 0.2, 1}[random.IntN(4)])
			from := random.IntN(aircraft)
			f.Send(from, (from+1+random.IntN(aircraft-1))%aircraft, n, 200)
			f.Run(100 * time.Millisecond)
			for pair := range aircraft * aircraft {
				at, to := pair/aircraft, pair%aircraft
				for hops := 0; f.Aircraft[at].Engine.(*engine).routes[to].active(f.Now); hops++ {
					if at = f.Aircraft[at].Engine.(*engine).routes[to].next; hops > aircraft {
						t.Fatalf("seed %d, step %d: the routes to %d loop through %d", seed, n, to, at)
					}
				}
			}
		}
		if got := f.Count("packets_delivered"); got < 200 {
			t.Errorf("seed %d: %d of 300 arrived", seed, got)
		}
	}
}

func FuzzMessage(f *testing.F) {
	for _, m := range []message{
		request{gratuitous: true, hops: 1, id: 7, destination: 2, originator: 0, originatorSeq: 3},
		reply{wantsAck: true, destination: 2, destinationSeq: 9, lifetime: time.Second},
		routeError{true, []unreachable{{2, 4}}}, replyAck{},
	} {
		f.Add(m.encode())
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		fleet := chain(t, 2, 3)
		fleet.Send(0, 2, 0, 100)
		fleet.Run(time.Second)
		relay := fleet.Aircraft[1]
		// As a packet, it is likely malformed.
		_ = relay.Receive(fleet.Now, 0, manet.Frame{To: 1, Type: manet.IPv4, Payload: slices.Clone(b)})
		m, err := parse(b, 3)
		datagram := manet.Datagram(addr.Aircraft(0), addr.Aircraft(1), port, 5, b)
		refusal := relay.Receive(fleet.Now, 0, manet.Frame{To: 1, Type: manet.IPv4, Payload: datagram})
		if len(b) < 1000 && (err == nil) != (refusal == nil) {
			t.Fatalf("parsing gave %v, and receiving %v", err, refusal)
		}
		if fleet.Run(time.Second); err != nil {
			return
		}
		if again, err := parse(m.encode(), 3); err != nil || !reflect.DeepEqual(m, again) {
			t.Fatalf("%+v came back as %+v, %v", m, again, err)
		}
	})
}
