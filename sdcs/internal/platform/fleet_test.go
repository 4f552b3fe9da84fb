package platform

import (
	"container/heap"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/ospf"
	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
	"github.com/airbed-net/airbed/sdcs/internal/platform/routing"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const fleetBeams = 6

// A fleet is cores joined by simulated links, on a simulated clock.
type fleet struct {
	testing.TB
	rand     *rand.Rand
	now      time.Duration
	events   agenda
	serial   int
	aircraft []*member
	loss     float64
	slowest  time.Duration // that a switch takes over a change
	changed  func()        // called after each such change

	packets, plans, entries int
	floodBytes              int // of updates and acknowledgments
}

type member struct {
	cfg    onboard.Config
	core   *core // nil while the platform is dead
	peers  [fleetBeams]*end
	table  *routing.Table // in the switch
	status onboard.Status
	wakeAt time.Duration
	busy   bool
}

type end struct {
	aircraft, beam int
	delay          time.Duration
}

type event struct {
	at     time.Duration
	serial int
	do     func()
}

type agenda []event

func (a agenda) Len() int { return len(a) }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].serial < a[j].serial
}
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(e any)   { *a = append(*a, e.(event)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

func newFleet(t testing.TB, size int, seed uint64) *fleet {
	f := &fleet{
		TB: t, rand: rand.New(rand.NewPCG(seed, 0)),
		now: time.Millisecond, slowest: time.Millisecond, changed: func() {},
	}
	names := make([]string, size)
	for i := range size {
		names[i] = "n" + strconv.Itoa(i)
		cfg := onboard.Config{Index: i, Names: names, Beams: fleetBeams}
		f.aircraft = append(f.aircraft, &member{cfg: cfg, table: new(routing.Table)})
	}
	return f
}

// scatter links aircraft at random places to near ones, into a connected graph.
func (f *fleet) scatter() {
	places := make([]complex128, len(f.aircraft))
	for i := range places {
		places[i] = complex(f.rand.Float64(), f.rand.Float64())
	}
	apart := func(a, b int) float64 { return math.Hypot(real(places[a]-places[b]), imag(places[a]-places[b])) }
	for round := range 3 {
		for a := range places {
			best := -1
			for b := range places {
				if (round > 0 || b < a) && f.canLink(a, b) && (best < 0 || apart(a, b) < apart(a, best)) {
					best = b
				}
			}
			if best >= 0 {
				f.link(a, best)
			}
		}
	}
}

func (f *fleet) after(wait time.Duration, do func()) {
	f.serial++
	heap.Push(&f.events, event{f.now + wait, f.serial, do})
}

func (f *fleet) run(span time.Duration) {
	until := f.now + span
	for len(f.events) > 0 && f.events[0].at <= until {
		e := heap.Pop(&f.events).(event)
		f.now = e.at
		e.do()
	}
	f.now = until
}

func (f *fleet) startAll() {
	for a := range f.aircraft {
		f.after(time.Duration(f.rand.Int64N(int64(20*time.Millisecond))), func() { f.start(a) })
	}
}

func (f *fleet) start(a int) {
	m := f.aircraft[a]
	m.status = onboard.Status{}
	m.core = newCore(m.cfg, f.rand.Uint32(), f.now, func(beam int, packet []byte) { f.send(a, beam, packet) })
	for beam := range fleetBeams {
		f.tell(a, beam, 0)
	}
}

func (f *fleet) send(a, beam int, packet []byte) {
	to := f.aircraft[a].peers[beam]
	if len(packet)+20 > addr.BeamMTU {
		f.Fatalf("a packet of %d bytes does not fit a beam", len(packet))
	}
	if kind := wire.PacketType(packet[1]); kind == wire.TypeUpdate || kind == wire.TypeAck {
		f.floodBytes += len(packet)
	}
	if f.packets++; to == nil || f.rand.Float64() < f.loss {
		return
	}
	packet = slices.Clone(packet)
	f.after(to.delay, func() {
		if m := f.aircraft[to.aircraft]; m.core != nil && f.aircraft[a].peers[beam] == to {
			if err := m.core.router.Receive(f.now, to.beam, packet); err != nil {
				f.Fatal(err)
			}
			f.wake(m, f.now+200*time.Microsecond)
		}
	})
}

func (f *fleet) wake(m *member, at time.Duration) {
	if at == ospf.Never || m.wakeAt != 0 && m.wakeAt <= at {
		return
	}
	m.wakeAt = max(at, f.now+1)
	f.after(m.wakeAt-f.now, func() {
		if m.wakeAt != f.now {
			return
		}
		if m.wakeAt = 0; m.core == nil {
			return
		}
		f.wake(m, m.core.tick(f.now))
		if !m.busy && f.now >= m.core.planDue() {
			f.program(m)
		}
		if !m.busy {
			f.wake(m, m.core.planDue())
		}
	})
}

func (f *fleet) program(m *member) {
	m.core.plan(f.now)
	table, status := m.core.table, m.core.status
	m.busy = true
	f.plans++
	f.after(time.Duration(f.rand.Int64N(int64(f.slowest))), func() {
		change, changed := table.Since(m.table)
		f.entries += len(change.Routes) + len(change.Labels)
		m.table, m.status, m.busy = table, status, false
		if m.core != nil {
			m.core.confirm(table)
		}
		if changed {
			f.changed()
		}
		f.wake(m, f.now)
	})
}

// tell plays DLEP.
func (f *fleet) tell(a, beam int, endsIn time.Duration) {
	m, n := f.aircraft[a], sbi.Neighbour{Beam: beam}
	if to := m.peers[beam]; to != nil {
		n = neighbour(beam, to.aircraft, to.beam)
		n.Delay, n.Loss, n.EndsIn = to.delay, f.loss, endsIn
	}
	if m.core != nil {
		m.core.setNeighbour(f.now, n)
		f.wake(m, f.now)
	}
}

func neighbour(beam, peer, peerBeam int) sbi.Neighbour {
	return sbi.Neighbour{
		Beam: beam, Up: true, Addr: addr.Beam(peer, peerBeam), MAC: [6]byte(addr.BeamMAC(peer, peerBeam)), Rate: 100e6,
	}
}

// beamTo gives a's beam that points at b, or for -1 a free one; -1 if there is none.
func (f *fleet) beamTo(a, b int) int {
	return slices.IndexFunc(f.aircraft[a].peers[:], func(e *end) bool {
		return e == nil && b < 0 || e != nil && e.aircraft == b
	})
}

func (f *fleet) canLink(a, b int) bool {
	return a != b && f.beamTo(a, b) < 0 && f.beamTo(a, -1) >= 0 && f.beamTo(b, -1) >= 0
}

func (f *fleet) link(a, b int) {
	beamA, beamB, delay := f.beamTo(a, -1), f.beamTo(b, -1), time.Duration(100+f.rand.IntN(600))*time.Microsecond
	f.aircraft[a].peers[beamA], f.aircraft[b].peers[beamB] = &end{b, beamB, delay}, &end{a, beamA, delay}
	f.tell(a, beamA, 0)
	f.tell(b, beamB, 0)
}

func (f *fleet) cut(a, b int) {
	beamA, beamB := f.beamTo(a, b), f.beamTo(b, a)
	f.aircraft[a].peers[beamA], f.aircraft[b].peers[beamB] = nil, nil
	f.tell(a, beamA, 0)
	f.tell(b, beamB, 0)
}

func (f *fleet) warn(a, b int, endsIn time.Duration) {
	f.tell(a, f.beamTo(a, b), endsIn)
	f.tell(b, f.beamTo(b, a), endsIn)
}

func (f *fleet) links() (pairs [][2]int) {
	for a, m := range f.aircraft {
		for _, to := range m.peers {
			if to != nil && a < to.aircraft {
				pairs = append(pairs, [2]int{a, to.aircraft})
			}
		}
	}
	return pairs
}

// hops gives the true distance from a to all in its reach, without some links.
func (f *fleet) hops(a int, without ...[2]int) map[int]int {
	hops := map[int]int{a: 0}
	for queue := []int{a}; len(queue) > 0; queue = queue[1:] {
		for _, to := range f.aircraft[queue[0]].peers {
			if to == nil || slices.Contains(without, [2]int{min(queue[0], to.aircraft), max(queue[0], to.aircraft)}) {
				continue
			}
			if _, seen := hops[to.aircraft]; !seen {
				hops[to.aircraft] = hops[queue[0]] + 1
				queue = append(queue, to.aircraft)
			}
		}
	}
	return hops
}

// ready is the emulator's test: every status equals the true graph.
func (f *fleet) ready() error {
	for a, m := range f.aircraft {
		var want onboard.Status
		for b := range f.hops(a) {
			want.Routers++
			for beam, to := range f.aircraft[b].peers {
				if to != nil {
					if want.Arcs++; a == b {
						want.Adjacent = append(want.Adjacent, beam)
					}
				}
			}
		}
		if fmt.Sprint(m.status) != fmt.Sprint(want) {
			return fmt.Errorf("at %v aircraft %d reports %+v, want %+v", f.now, a, m.status, want)
		}
	}
	return nil
}

func (f *fleet) converge(limit time.Duration) {
	f.Helper()
	for until := f.now + limit; f.ready() != nil; f.run(limit / 50) {
		if f.now >= until {
			f.Fatal(f.ready())
		}
	}
}

func host(aircraft int) netip.Prefix { return netip.PrefixFrom(addr.Aircraft(aircraft), 32) }

// forward follows a packet over every next hop, and gives the most hops that it takes to arrive.
func (f *fleet) forward(at, to int, labels []uint32, ttl int) (int, error) {
	m := f.aircraft[at]
	var via []dataplane.NextHop
	switch {
	case ttl == 0:
		return 0, fmt.Errorf("loops at %d under %v", at, labels)
	case len(labels) > 0:
		via, labels = m.table.Labels[labels[0]], labels[1:]
	case at == to:
		return 0, nil
	default:
		via = m.table.Routes[host(to)]
	}
	if len(via) == 0 {
		return 0, fmt.Errorf("has no way on from %d", at)
	}
	most := 0
	for _, hop := range via {
		next := m.peers[hop.Beam]
		if next == nil || hop.Addr != addr.Beam(next.aircraft, next.beam) {
			return 0, fmt.Errorf("leaves %d by a dead link", at)
		}
		hops, err := f.forward(next.aircraft, to, slices.Concat(hop.Labels, labels), ttl-1)
		if err != nil {
			return 0, err
		}
		most = max(most, hops+1)
	}
	return most, nil
}

// mustDeliver checks that packets arrive between all who are connected, and if shortest is set by the fewest hops.
func (f *fleet) mustDeliver(shortest bool) {
	f.Helper()
	for a := range f.aircraft {
		for b, want := range f.hops(a) {
			if hops, err := f.forward(a, b, nil, 64); err != nil {
				f.Fatalf("at %v a packet from %d to %d %v", f.now, a, b, err)
			} else if shortest && hops != want {
				f.Fatalf("at %v a packet from %d to %d takes %d hops, want %d", f.now, a, b, hops, want)
			}
		}
	}
}
