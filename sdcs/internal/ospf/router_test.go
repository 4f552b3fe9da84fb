package ospf

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
)

// An area is routers on a simulated clock. Beam b of each points at router b.
type area struct {
	testing.TB
	rand    *rand.Rand
	now     time.Duration
	routers []*Router
	learnt  []map[wire.Key]string
	due     []time.Duration
	air     []frame // in order of arrival
	loss    float64
	jitter  time.Duration // reorders packets
	sent    map[wire.PacketType]int
}

type frame struct {
	from, to int
	at       time.Duration
	packet   []byte
}

func newArea(t testing.TB, size int, seed uint64) *area {
	a := &area{
		TB: t, rand: rand.New(rand.NewPCG(seed, 0)), jitter: 1, sent: map[wire.PacketType]int{},
		routers: make([]*Router, size), learnt: make([]map[wire.Key]string, size), due: make([]time.Duration, size),
	}
	for i := range size {
		a.boot(i)
	}
	return a
}

func (a *area) boot(i int) {
	a.learnt[i] = map[wire.Key]string{}
	a.routers[i] = New(Config{
		ID: wire.ID(i + 1), Beams: len(a.routers), MTU: 1500, Nonce: a.rand.Uint32(),
		Send: func(beam int, packet []byte) {
			if a.sent[wire.PacketType(packet[1])]++; a.rand.Float64() >= a.loss {
				at := a.now + time.Millisecond + time.Duration(a.rand.Int64N(int64(a.jitter)))
				place, _ := slices.BinarySearchFunc(a.air, at+1, func(f frame, at time.Duration) int {
					return int(f.at - at)
				})
				a.air = slices.Insert(a.air, place, frame{i, beam, at, slices.Clone(packet)})
			}
		},
		Learn: func(key wire.Key, body []byte) {
			if a.learnt[i][key] = string(body); body == nil {
				delete(a.learnt[i], key)
			}
		},
	}, a.now)
}

func (a *area) link(i, j int) {
	a.routers[i].LinkUp(a.now, j, Link{Loss: a.loss})
	a.routers[j].LinkUp(a.now, i, Link{Loss: a.loss})
}

func (a *area) cut(i, j int) {
	a.routers[i].LinkDown(j)
	a.routers[j].LinkDown(i)
}

func key(router, instance int) wire.Key { return wire.OpaqueKey(wire.ID(router+1), 200, instance) }

// advertise has a router originate some LSAs with one text, and gives them.
func (a *area) advertise(i, count int, text string) map[wire.Key]string {
	var all []Advertisement
	bodies := map[wire.Key]string{}
	for instance := range count {
		all = append(all, Advertisement{key(i, instance), []byte(text)})
		bodies[key(i, instance)] = text
	}
	a.routers[i].Advertise(a.now, all)
	return bodies
}

func (a *area) run(span time.Duration) {
	clear(a.due)
	for until := a.now + span; a.now < until; {
		for ; len(a.air) > 0 && a.air[0].at <= a.now; a.air = a.air[1:] {
			f := a.air[0]
			if err := a.routers[f.to].Receive(a.now, f.from, f.packet); err != nil {
				a.Fatal(err)
			}
			a.due[f.to] = 0
		}
		for i, r := range a.routers {
			if a.due[i] <= a.now {
				if a.due[i] = r.Tick(a.now); a.due[i] <= a.now {
					a.Fatalf("router %d asks for a tick at %v, and it is %v", i, a.due[i], a.now)
				}
			}
		}
		if a.now = min(until, slices.Min(a.due)); len(a.air) > 0 {
			a.now = min(a.now, a.air[0].at)
		}
	}
}

func (a *area) knows(i int, want map[wire.Key]string) {
	a.Helper()
	if !maps.Equal(a.learnt[i], want) || len(a.routers[i].db) != len(want) {
		a.Fatalf("at %v router %d has learnt %d LSAs and stores %d, which are not the %d advertised",
			a.now, i, len(a.learnt[i]), len(a.routers[i].db), len(want))
	}
}

func TestDatabasesAgreeDespiteLossReorderingAndRestarts(t *testing.T) {
	for seed := range uint64(40) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			const size = 5
			a := newArea(t, size, seed)
			a.loss, a.jitter = float64(seed%4)/10, 1+time.Duration(seed%3)*5*time.Millisecond
			ring := func() {
				for i := range size {
					a.link(i, (i+1)%size)
				}
			}
			own := make([]map[wire.Key]string, size)
			for step := range 40 {
				i := a.rand.IntN(size)
				switch a.rand.IntN(4) {
				case 0:
					a.cut(i, (i+1)%size)
				case 1:
					a.boot(i)
					fallthrough
				case 2:
					own[i] = a.advertise(i, a.rand.IntN(200), fmt.Sprintf("%04d", step))
				default:
					ring()
					a.routers[i].SetSpare(a.rand.Uint64()) // no tree at all, which may only slow things
				}
				a.run(time.Duration(a.rand.IntN(200)) * time.Millisecond)
			}
			ring()
			a.run(30 * time.Second)
			want := map[wire.Key]string{}
			for _, bodies := range own {
				maps.Copy(want, bodies)
			}
			for i, r := range a.routers {
				if a.knows(i, want); !r.Adjacency((i + 1) % size).Full {
					t.Errorf("router %d is not adjacent to the next", i)
				}
			}
		})
	}
}

func TestASoundLinkCarriesNothingTwiceAndThenOnlyHellos(t *testing.T) {
	a := newArea(t, 2, 1)
	a.link(0, 1)
	a.run(10 * time.Millisecond)
	if !a.routers[0].Adjacency(1).Full {
		t.Fatal("not adjacent after five round trips")
	}
	clear(a.sent)
	a.advertise(0, 3, "news")
	a.run(time.Minute)
	want := map[wire.PacketType]int{wire.TypeUpdate: 1, wire.TypeAck: 1, wire.TypeHello: 12}
	if !maps.Equal(a.sent, want) {
		t.Errorf("sent %v by type, want %v", a.sent, want)
	}
}

func TestLSAsAreRefreshedOrAgeOut(t *testing.T) {
	a := newArea(t, 3, 1)
	a.link(0, 1)
	a.link(1, 2)
	stays, goes := a.advertise(0, 2, "here"), a.advertise(2, 2, "gone")
	a.run(time.Second)
	a.cut(1, 2)
	a.run(59 * time.Minute)
	maps.Copy(goes, stays)
	a.knows(1, goes)
	a.run(3 * time.Hour)
	a.knows(0, stays)
	a.knows(1, stays)
}

func TestSequenceNumbersWrap(t *testing.T) {
	a := newArea(t, 2, 1)
	a.routers[1].install(wire.NewLSA(key(0, 0), wire.MaxSeq, []byte("last")), nil)
	want := a.advertise(0, 1, "next")
	a.link(0, 1)
	a.run(time.Second)
	a.knows(1, want)
}

func TestASilentNeighbourDies(t *testing.T) {
	a := newArea(t, 2, 1)
	a.link(0, 1)
	a.run(time.Second)
	a.loss = 1
	if a.run(deadInterval - 2*time.Second); !a.routers[0].Adjacency(1).Full {
		t.Error("gave up early")
	}
	if a.run(2 * time.Second); a.routers[0].Adjacency(1) != (Adjacency{}) {
		t.Error("still adjacent after the dead interval")
	}
}

func TestAMisconfiguredNeighbourIsToldWhatToChange(t *testing.T) {
	hello := wire.Hello{Interval: 10, Dead: 40, Options: wire.OptionExternal}
	for remedy, packet := range map[string]wire.Packet{
		"put it in area 0":        {Type: wire.TypeHello, Router: 2, Area: 1, Hello: hello},
		"one of its own":          {Type: wire.TypeHello, Router: 1, Hello: hello},
		"set them to 10s and 40s": {Type: wire.TypeHello, Router: 2, Hello: wire.Hello{Interval: 1, Dead: 4}},
		"set it to 1500":          {Type: wire.TypeDescription, Router: 2, Description: wire.Description{MTU: 9000}},
	} {
		a := newArea(t, 2, 1)
		a.link(0, 1)
		a.run(time.Second)
		if err := a.routers[0].Receive(a.now, 1, packet.Append(nil)); err == nil || !strings.Contains(err.Error(), remedy) {
			t.Errorf("got %v, want it to say %q", err, remedy)
		}
	}
}

// FuzzReceive slips one packet into an exchange, which must recover.
func FuzzReceive(f *testing.F) {
	lsa := wire.NewLSA(key(0, 0), 5, []byte("fake"))
	for i, p := range []wire.Packet{
		{Type: wire.TypeHello, Hello: wire.Hello{Interval: 10, Dead: 40, Options: wire.OptionExternal}},
		{Type: wire.TypeDescription, Headers: []wire.Header{lsa.Header()}},
		{Type: wire.TypeRequest, Requests: []wire.Key{key(0, 9)}},
		{Type: wire.TypeUpdate, LSAs: []wire.LSA{lsa}},
	} {
		p.Router = 2
		f.Add(uint8(2+2*i), p.Append(nil))
	}
	f.Fuzz(func(t *testing.T, milliseconds uint8, data []byte) {
		var p wire.Packet
		_ = p.Decode(data) // what it could read is sent with a true checksum
		a := newArea(t, 2, 1)
		a.advertise(0, 2, "true")
		a.advertise(1, 2, "also")
		a.link(0, 1)
		a.run(time.Duration(milliseconds%16) * time.Millisecond)
		_ = a.routers[0].Receive(a.now, 1, p.Append(nil))
		a.run(2 * time.Minute)
		if !a.routers[0].Adjacency(1).Full || !a.routers[1].Adjacency(0).Full || a.learnt[1][key(0, 0)] != "true" {
			t.Error("the routers did not recover")
		}
	})
}
