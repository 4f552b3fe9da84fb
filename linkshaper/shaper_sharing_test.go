package linkshaper_test

import (
	"cmp"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
)

// These tests are of how senders share a link: by priority, in slots, and on the omnidirectional channel.

func TestConformancePrioritiesAreStrict(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{Buffer: 10000}, func(r *rig) {
		a, b := r.beam(0), r.beam(1)
		// Each class may send one frame a minute out of turn. Use those up. Then one
		// slow frame holds the rest back for 240 ms, which a busy host may need several tries to meet.
		r.join(0, 1, fastChannel)
		for p := range 8 {
			a.send(1, sample{priority: p})
		}
		b.await(8)
		nodetest.Eventually(r.TB, func() error {
			r.join(0, 1, linkshaper.Channel{Rate: 50000, Loss: 1})
			before := r.settle(int(a.number))
			a.send(1, sample{size: 1500, priority: 7})
			for p := range 8 {
				a.send(12, sample{size: 1000, priority: p, labels: p * addr.MaxLabels / 7})
			}
			r.join(0, 1, linkshaper.Channel{Rate: 8e6})
			after := r.settle(int(a.number))
			got := b.await(int(after.Carried))[before.Carried:]
			if len(got) != 80 || after.QueueDropped-before.QueueDropped != 16 {
				return fmt.Errorf("%d frames came through eight buffers of ten; %+v", len(got), after)
			}
			for i, s := range got {
				if s.priority != 7-i/10 {
					return fmt.Errorf("frame %d to arrive has priority %d", i, s.priority)
				}
			}
			return nil
		})
	})
}

func TestConformanceOverloadFallsOnTheLowest(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{Buffer: 50000}, func(r *rig) {
		a, b := r.beam(0), r.beam(1)
		r.join(0, 1, linkshaper.Channel{Rate: 2e6})
		// Each round offers at least twice what the link has carried, a quarter of it at priority 7.
		rounds := 0
		for ; r.stats().QueueDropped < 50; rounds++ {
			a.send(9, sample{size: 1000})
			a.send(3, sample{size: 1000, priority: 7})
			nodetest.Eventually(r.TB, func() error {
				if in, _ := b.seen(); len(in) < 4*rounds {
					return fmt.Errorf("only %d frames have arrived", len(in))
				}
				return nil
			})
			if rounds > 1000 {
				r.Fatal("the link was never overloaded")
			}
		}
		got := b.await(int(r.settle(12 * rounds).Carried))
		if high := slices.DeleteFunc(got, func(s sample) bool { return s.priority != 7 }); len(high) != 3*rounds {
			r.Errorf("%d of %d frames of priority 7 arrived", len(high), 3*rounds)
		}
	})
}

func TestConformanceControlIsNeverStarved(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{Buffer: 100000}, func(r *rig) {
		a, b := r.beam(0), r.beam(1)
		r.join(0, 1, linkshaper.Channel{Rate: 1e5})
		a.send(120, sample{size: 1000, priority: 7}) // eight seconds' worth, and a full buffer
		a.send(5, sample{protocol: protocolOSPF})
		nodetest.Eventually(r.TB, func() error {
			in, _ := b.seen()
			data := len(slices.DeleteFunc(slices.Clone(in), func(s sample) bool { return s.protocol == protocolOSPF }))
			if len(in)-data < 5 {
				return fmt.Errorf("%d control frames have arrived", len(in)-data)
			}
			if data >= 100 {
				r.Fatalf("control frames waited for %d others", data)
			}
			return nil
		})
	})
}

func TestConformanceTDMA(t *testing.T) {
	for _, name := range shaperNames {
		t.Run(name, func(t *testing.T) {
			// Slots show only when they are longer than the host's stalls.
			var err error
			for slot := 40 * time.Millisecond; slot < 20*time.Second; slot *= 4 {
				if err = takeTurns(newRig(t, name, pairSpec, linkshaper.Options{Slot: slot}), slot); err == nil {
					return
				}
			}
			t.Error(err)
		})
	}
}

// takeTurns fills three slots each way with 20 frames a slot.
func takeTurns(r *rig, slot time.Duration) error {
	const count = 60
	rate := uint64(20 * 8000 * time.Second / slot)
	a, b := r.beam(0), r.beam(1)
	r.join(0, 1, linkshaper.Channel{Rate: rate, Delay: time.Millisecond})
	for range count {
		a.send(1, sample{size: 1000})
		b.send(1, sample{size: 1000})
	}
	both := slices.Concat(a.await(count), b.await(count))
	r.settle(2 * count)
	slices.SortFunc(both, func(x, y sample) int { return cmp.Compare(x.arrived, y.arrived) })
	took := both[len(both)-1].arrived - firstSent(both)
	if took < 6*slot {
		r.Fatalf("both ways took %v, want at least six slots of %v", took, slot)
	}
	// In full duplex the direction would change at almost every frame.
	turns := 0
	for i := 1; i < len(both); i++ {
		if both[i].from != both[i-1].from {
			turns++
		}
	}
	if turns < 4 || turns > 8 || took > 9*slot {
		return fmt.Errorf("the ends took %d turns in %v with slots of %v", turns, took, slot)
	}
	return nil
}

func TestConformanceOmni(t *testing.T) {
	const count, rate, delay = 400, 4e6, 2 * time.Millisecond
	onBothShapers(t, 4, linkshaper.Options{OmniRate: rate}, func(r *rig) {
		a, b, c, far := r.omni(0), r.omni(1), r.omni(2), r.omni(3)
		r.must(r.ApplyOmni([]linkshaper.Hearing{{A: 0, B: 1, Delay: delay}, {A: 0, B: 2, Loss: 0.3}}))
		a.send(count, sample{to: addr.OmniMAC(1)})
		b.send(count, sample{})
		stats := r.settle(3 * count)
		atA, atB := a.await(count), b.await(count)
		c.await(count - int(stats.Lost)) // overheard
		r.wantLoss(int(stats.Lost), count, 0.3)
		far.await(0)
		took := max(atA[count-1].arrived, atB[count-1].arrived) - firstSent(atB)
		if want := 2*count*sendTime(100, rate) + delay; took < want {
			r.Errorf("two senders took %v, want at least %v", took, want)
		}

		r.must(r.ApplyOmni([]linkshaper.Hearing{{A: 0, B: 3}}))
		a.send(1, sample{})
		far.await(1)
		r.settle(3*count + 1)
	})
}
