package platform

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
)

const calm = 5 * time.Second

func seeds(t *testing.T, count int, test func(*testing.T, uint64)) {
	for seed := range count {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) { test(t, uint64(seed)) })
	}
}

// flying gives a fleet that has converged and settled.
func flying(t testing.TB, size int, seed uint64) *fleet {
	f := newFleet(t, size, seed)
	f.scatter()
	f.startAll()
	f.converge(time.Second)
	f.run(calm)
	return f
}

// spareLink picks a link that the fleet stays connected without, as it does without some others.
func (f *fleet) spareLink(others ...[2]int) [2]int {
	for links := f.links(); ; {
		if l := links[f.rand.IntN(len(links))]; len(f.hops(0, append(others, l)...)) == len(f.aircraft) {
			return l
		}
	}
}

func (f *fleet) linkAny() {
	for range 100 {
		if a, b := f.rand.IntN(len(f.aircraft)), f.rand.IntN(len(f.aircraft)); f.canLink(a, b) {
			f.link(a, b)
			return
		}
	}
}

func TestReadyMeansShortestPathsAreInstalled(t *testing.T) {
	seeds(t, 10, func(t *testing.T, seed uint64) {
		f := newFleet(t, 20, seed)
		f.scatter()
		f.startAll()
		f.converge(300 * time.Millisecond)
		f.mustDeliver(true)
	})
}

func TestALargeFleetCalculatesItsFirstRoutesOnce(t *testing.T) {
	seeds(t, 3, func(t *testing.T, seed uint64) {
		f := newFleet(t, 40, seed)
		f.scatter()
		f.startAll()
		f.converge(300 * time.Millisecond)
		if f.mustDeliver(true); f.plans > len(f.aircraft)*5/4 {
			t.Errorf("%d aircraft calculated %d tables", len(f.aircraft), f.plans)
		}
	})
}

func TestALargeFleetStartsThroughLossAndADeath(t *testing.T) {
	seeds(t, 4, func(t *testing.T, seed uint64) {
		f := newFleet(t, 40, seed)
		f.loss = float64(seed%2) / 5
		f.scatter()
		f.startAll()
		victim := f.aircraft[7]
		for victim.core == nil || victim.core.stage != routerLSAsOnly {
			f.run(100 * time.Microsecond)
		}
		victim.core = nil
		f.run(20 * time.Second)
		if i := slices.IndexFunc(f.aircraft, func(m *member) bool { return m != victim && m.status.Routers == 0 }); i >= 0 {
			t.Fatalf("aircraft %d still waits for a dead one", i)
		}
		f.start(7)
		f.converge(time.Minute)
	})
}

func TestConvergesThroughLossChurnAndRestarts(t *testing.T) {
	seeds(t, 30, func(t *testing.T, seed uint64) {
		f := newFleet(t, 12, seed)
		f.loss = float64(seed%5) / 10
		f.scatter()
		f.startAll()
		for range 40 {
			f.run(time.Duration(f.rand.IntN(400)) * time.Millisecond)
			switch links := f.links(); f.rand.IntN(5) {
			case 0:
				f.start(f.rand.IntN(len(f.aircraft)))
			case 1:
				f.linkAny()
			default:
				if len(links) > 0 {
					l := links[f.rand.IntN(len(links))]
					f.cut(l[0], l[1])
				}
			}
		}
		f.run(calm)
		f.converge(20 * time.Second)
		f.run(calm)
		f.mustDeliver(true)
	})
}

// Switches take up to 300 ms each here, so they change over in every order.
func TestForeseenChangesNeverLoseAPacket(t *testing.T) {
	seeds(t, 12, func(t *testing.T, seed uint64) {
		f := flying(t, 16, seed)
		f.slowest = 300 * time.Millisecond
		f.changed = func() { f.mustDeliver(false) }
		for range 4 {
			first := f.spareLink()
			second := f.spareLink(first)
			for i, l := range [][2]int{first, second} {
				if i == 0 || l != first {
					f.warn(l[0], l[1], 4*time.Second)
					f.after(4*time.Second, func() { f.cut(l[0], l[1]); f.mustDeliver(false) })
				}
				f.run(time.Duration(f.rand.IntN(1000)) * time.Millisecond)
				f.linkAny()
			}
			f.run(2 * calm)
			f.mustDeliver(true)
		}
	})
}

func TestABreakIsRepairedByItsEndsAlone(t *testing.T) {
	seeds(t, 30, func(t *testing.T, seed uint64) {
		f := flying(t, 16, seed)
		l := f.spareLink()
		f.cut(l[0], l[1])
		for _, a := range l {
			m := f.aircraft[a]
			m.core.plan(f.now)
			m.table = m.core.table
		}
		f.slowest = 300 * time.Millisecond
		f.changed = func() {
			f.mustDeliver(false)
			for i, a := range l {
				if _, err := f.forward(a, l[1-i], []uint32{addr.AdjacencyLabel(l[1-i])}, 64); err != nil {
					t.Fatalf("at %v a packet under the dead link's label %v", f.now, err)
				}
			}
		}
		f.changed()
		f.run(calm)
		f.mustDeliver(true)
		f.changed = func() {}
		f.run(lostLabelTime)
		if via := f.aircraft[l[0]].table.Labels[addr.AdjacencyLabel(l[1])]; via != nil {
			t.Errorf("the dead link's label still leads to %v", via)
		}
	})
}

func TestARestartChangesNoTable(t *testing.T) {
	seeds(t, 10, func(t *testing.T, seed uint64) {
		f := flying(t, 12, seed)
		f.changed = func() { t.Fatalf("a table changed at %v", f.now) }
		f.aircraft[3].core = nil
		f.run(time.Second)
		f.start(3)
		f.converge(time.Second)
		f.run(time.Minute)
		if !f.aircraft[3].core.restarted {
			t.Error("the platform did not notice that it had run before")
		}
	})
}

func TestOnlyMeaningfulMetricsAreFlooded(t *testing.T) {
	f := newFleet(t, 2, 1)
	f.link(0, 1)
	f.startAll()
	f.run(calm)
	for _, step := range []struct {
		rate uint64
		wait time.Duration
		want uint64
	}{
		{98e6, time.Minute, 100e6},
		{90e6, 10 * time.Millisecond, 90e6},
		{80e6, 500 * time.Millisecond, 90e6}, // too soon after the last
		{80e6, time.Second, 80e6},
		{20e6, 10 * time.Millisecond, 20e6},
	} {
		n := neighbour(0, 1, 0)
		n.Rate, n.Delay = step.rate, f.aircraft[0].peers[0].delay
		f.aircraft[0].core.setNeighbour(f.now, n)
		f.wake(f.aircraft[0], f.now)
		f.run(step.wait)
		if got := f.aircraft[1].core.network.Topology().Arcs[0].Rate; got != step.want {
			t.Errorf("%v after a change to %d the neighbour sees %d, want %d", step.wait, step.rate, got, step.want)
		}
	}
}

// The limit is far below the wait on spare links, so the tree alone must carry the news.
func TestTheFloodingTreeSurvivesManyChangesAtOnce(t *testing.T) {
	seeds(t, 3, func(t *testing.T, seed uint64) {
		f := flying(t, 40, seed)
		for range 8 {
			for range 5 {
				l := f.spareLink()
				f.cut(l[0], l[1])
				f.linkAny()
			}
			f.run(400 * time.Millisecond)
			f.converge(0)
		}
		f.run(calm)
		f.mustDeliver(true)

		l := f.spareLink()
		f.packets = 0
		f.warn(l[0], l[1], leaveBefore)
		if f.run(50 * time.Millisecond); f.packets > 3*len(f.aircraft) {
			t.Errorf("two floods took %d packets among %d aircraft", f.packets, len(f.aircraft))
		}
	})
}

// Whatever is sent after the fleet is ready would be counted as the cost of flying.
func TestTheFirstFloodEndsBeforeTheFleetIsReady(t *testing.T) {
	for _, size := range []int{5, 20, 40} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			seeds(t, 3, func(t *testing.T, seed uint64) {
				f := newFleet(t, size, seed)
				f.scatter()
				f.startAll()
				for f.ready() != nil && f.now < calm {
					f.run(time.Millisecond)
				}
				f.converge(0)
				before := f.floodBytes
				f.run(time.Minute)
				if after := f.floodBytes - before; after > 0 {
					t.Errorf("flooding took %d bytes before the fleet was ready, and %d after", before, after)
				}
			})
		})
	}
}

func BenchmarkStart(b *testing.B) {
	for _, size := range []int{25, 100, 250} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			var f *fleet
			for b.Loop() {
				f = newFleet(b, size, 1)
				f.scatter()
				f.startAll()
				f.run(calm)
			}
			f.converge(time.Second)
			f.report(b, 1)
		})
	}
}

func BenchmarkHandover(b *testing.B) {
	for _, size := range []int{25, 100, 250} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			f := flying(b, size, 1)
			f.packets, f.plans, f.entries = 0, 0, 0
			for b.Loop() {
				l := f.spareLink()
				f.warn(l[0], l[1], leaveBefore)
				f.run(leaveBefore)
				f.cut(l[0], l[1])
				f.link(l[0], l[1])
				f.run(calm)
			}
			f.report(b, b.N)
		})
	}
}

func (f *fleet) report(b *testing.B, runs int) {
	each := float64(runs * len(f.aircraft))
	b.ReportMetric(float64(f.packets)/each, "packets/aircraft")
	b.ReportMetric(float64(f.plans)/each, "plans/aircraft")
	b.ReportMetric(float64(f.entries)/each, "entries/aircraft")
}
