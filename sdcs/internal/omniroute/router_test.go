package omniroute

import (
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A simulation runs routers over a simulated channel.
type simulation struct {
	config  onboard.Config
	routers []*router
	loss    func(a, b int) float64 // 1 when out of range
	random  *rand.Rand
	now     time.Duration
	bytes   int // sent, with Ethernet, IP and UDP headers
}

func newSimulation(aircraft int, controllers []int, seed uint64, loss func(a, b int) float64) *simulation {
	s := &simulation{loss: loss, random: rand.New(rand.NewPCG(seed, 0)), routers: make([]*router, aircraft)}
	s.config = onboard.Config{Names: make([]string, aircraft), Controllers: controllers, Seed: seed}
	for i := range aircraft {
		s.restart(i)
	}
	return s
}

func (s *simulation) restart(aircraft int) {
	s.config.Index = aircraft
	s.routers[aircraft] = newRouter(s.config, s.now)
}

func (s *simulation) run(intervals int) {
	for end := s.now + time.Duration(intervals)*s.routers[0].interval; ; {
		r := slices.MinFunc(s.routers, func(a, b *router) int { return int(a.due - b.due) })
		if s.now = min(r.due, end); s.now == end {
			return
		}
		sent, send := r.step(s.now)
		if !send {
			continue
		}
		datagram := sent.encode()
		s.bytes += 42 + len(datagram)
		heard, _ := parseBeacon(datagram)
		for i, other := range s.routers {
			if s.random.Float64() >= s.loss(int(r.self), i) {
				other.receive(s.now, heard)
			}
		}
	}
}

// path follows the routes, and gives nil at a loop, a dead link or a missing route.
func (s *simulation) path(from, to int) []int {
	path := []int{from}
	for from != to {
		route, ok := s.routers[from].routes[uint16(to)]
		if !ok || s.loss(from, int(route.via)) == 1 || slices.Contains(path, int(route.via)) {
			return nil
		}
		from = int(route.via)
		path = append(path, from)
	}
	return path
}

func (s *simulation) component(of int) []int {
	found := []int{of}
	for i := 0; i < len(found); i++ {
		for other := range s.routers {
			if s.loss(found[i], other) < 1 && !slices.Contains(found, other) {
				found = append(found, other)
			}
		}
	}
	return found
}

// faults lists the pairs whose routes disagree with the truth, and counts all pairs.
func (s *simulation) faults() (faults []string, pairs int) {
	for _, c := range s.config.Controllers {
		component := s.component(c)
		for a, r := range s.routers {
			pairs++
			want := slices.Contains(component, a)
			if slices.Contains(r.controllers(), c) != want ||
				(s.path(a, c) != nil) != want || (s.path(c, a) != nil) != want {
				faults = append(faults, fmt.Sprintf("%d and controller %d: up %v, down %v, connected %v",
					a, c, s.path(a, c), s.path(c, a), want))
			}
		}
	}
	return faults, pairs
}

func (s *simulation) check(t *testing.T, when string) {
	t.Helper()
	if faults, _ := s.faults(); len(faults) > 0 {
		t.Fatalf("seed %d, %s: %d faults, such as %s", s.config.Seed, when, len(faults), faults[0])
	}
}

// A field is aircraft scattered over a unit square.
type field [][2]float64

func scatter(aircraft int, random *rand.Rand) (f field) {
	for range aircraft {
		f = append(f, [2]float64{random.Float64(), random.Float64()})
	}
	return f
}

func (f field) within(reach, loss float64) func(a, b int) float64 {
	return func(a, b int) float64 {
		if math.Hypot(f[a][0]-f[b][0], f[a][1]-f[b][1]) > reach {
			return 1
		}
		return loss
	}
}

func TestRoutesFollowTheTruthThroughChanges(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 1))
		f := scatter(25, random)
		s := newSimulation(len(f), []int{0, 1, 2}, seed, f.within(0.3, 0))
		s.run(2)
		s.check(t, "after the start")
		copy(f[random.IntN(20):], scatter(5, random))
		s.run(15)
		s.check(t, "after five aircraft jumped")
		s.restart(0)
		s.restart(9)
		s.run(4)
		s.check(t, "after two restarts")
		f[1] = [2]float64{9, 9}
		s.run(10)
		s.check(t, "after a controller left")
	}
}

func TestTwoGoodHopsBeatOneBadHop(t *testing.T) {
	for direct, want := range map[float64][]int{0: {2, 0}, 0.5: {2, 1, 0}} {
		s := newSimulation(3, []int{0}, 1, func(a, b int) float64 {
			if a != 1 && b != 1 {
				return direct
			}
			return 0
		})
		s.run(40)
		if got := s.path(2, 0); !slices.Equal(got, want) {
			t.Errorf("with a loss of %v on the direct link, the path is %v, want %v", direct, got, want)
		}
	}
}

func TestHundredAircraftOnALossyChannel(t *testing.T) {
	const rounds, channelRate = 50, 2e6
	s := newSimulation(100, []int{0, 1}, 1, scatter(100, rand.New(rand.NewPCG(1, 1))).within(0.25, 0.1))
	s.run(10)
	began, broken, checked := s.now, 0, 0
	s.bytes = 0
	for range rounds {
		s.run(1)
		faults, pairs := s.faults()
		broken, checked = broken+len(faults), checked+pairs
	}
	share := float64(8*s.bytes) / (s.now - began).Seconds() / channelRate
	t.Logf("beacons take %.1f%% of 2 Mbit/s; %d of %d checks found no path", 100*share, broken, checked)
	if share > 0.03 || broken > checked/100 {
		t.Error("want at most 3% of the channel, and a path 99 times in 100")
	}
}

func FuzzBeacon(f *testing.F) {
	f.Add(beacon{sender: 1, branches: []branch{{root: 1, parent: 1, stamp: 9}}}.encode())
	f.Add(beacon{2, 7, []branch{{0, 0, 5, 16, []descendant{{3, 1}, {4, 255}}}, {root: 1, parent: 3}}}.encode())
	f.Fuzz(func(t *testing.T, datagram []byte) {
		b, err := parseBeacon(datagram)
		if err != nil {
			return
		}
		if again, err := parseBeacon(b.encode()); err != nil || !reflect.DeepEqual(again, b) {
			t.Fatalf("%+v came back as %+v, %v", b, again, err)
		}
		r := newRouter(onboard.Config{Controllers: []int{0, 1}}, 0)
		r.receive(0, b)
		r.step(0)
		for to, route := range r.routes {
			if to == r.self || route.via != b.sender {
				t.Fatalf("%+v led to a route to %d through %d", b, to, route.via)
			}
		}
	})
}
