package linkshaper_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A busy host can only make frames late. So these tests hold each frame to a
// lower bound, and only the best of many tries to an upper one.

var fastChannel = linkshaper.Channel{Rate: 1e9, Delay: 100 * time.Microsecond}

// stalledChannel takes a minute over a frame of 1000 bytes.
var stalledChannel = linkshaper.Channel{Rate: 133}

// bestOf fails unless one of many tries measures less than the limit.
func (r *rig) bestOf(what string, limit time.Duration, measure func() time.Duration) {
	r.Helper()
	nodetest.Eventually(r.TB, func() error {
		if got := measure(); got >= limit {
			return fmt.Errorf("%s took %v, want under %v", what, got, limit)
		}
		return nil
	})
}

func TestConformanceDelay(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{}, func(r *rig) {
		taps := []*tap{r.beam(0), r.beam(1)}
		for _, channel := range []linkshaper.Channel{
			{Rate: 1e9, Delay: 20 * time.Millisecond}, {Rate: 5e5, Delay: 3 * time.Millisecond},
		} {
			r.join(0, 1, channel)
			want := channel.Delay + sendTime(1000, channel.Rate)
			for i, from := range taps {
				r.bestOf("a frame", want*5/4, func() time.Duration {
					from.send(1, sample{size: 1000})
					got := taps[1-i].await(int(from.number))[from.number-1].delay()
					if got < want {
						r.Fatalf("a frame took %v on %+v, want at least %v", got, channel, want)
					}
					return got
				})
			}
		}
	})
}

func TestConformanceRate(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{}, func(r *rig) {
		a, b := r.beam(0), r.beam(1)
		for rate, count := range map[uint64]int{1e8: 200, 4e6: 50, 4e5: 8} {
			r.join(0, 1, linkshaper.Channel{Rate: rate})
			each, limit := sendTime(1000, rate), time.Hour
			if each > 10*time.Millisecond { // which any host keeps up with
				limit = time.Duration(count) * each * 5 / 4
			}
			r.bestOf("a burst", limit, func() time.Duration {
				a.send(count, sample{size: 1000})
				burst := b.await(int(a.number))[int(a.number)-count:]
				for i, s := range burst {
					if took, want := s.arrived-firstSent(burst), time.Duration(i+1)*each; took < want {
						r.Fatalf("%d frames took %v at %d bit/s, want at least %v", i+1, took, rate, want)
					}
				}
				return burst[count-1].arrived - burst[0].sent
			})
		}
	})
}

func TestConformanceLoss(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{Buffer: 1 << 20, Seed: 1}, func(r *rig) {
		const count = 2000
		a, b := r.beam(0), r.beam(1)
		lostBefore := 0
		for _, loss := range []float64{0.3, 1, 0.02, 0} {
			r.join(0, 1, linkshaper.Channel{Rate: 1e9, Loss: loss})
			for range count / 100 {
				a.send(100, sample{})
				b.collect()
			}
			stats := r.settle(int(a.number))
			b.await(int(a.number) - int(stats.Lost))
			r.wantLoss(int(stats.Lost)-lostBefore, count, loss)
			lostBefore = int(stats.Lost)
		}
	})
}

func TestRelayLosesTheSameFramesForTheSameSeed(t *testing.T) {
	survivors := func(seed uint64) (numbers []uint32) {
		r := newRig(t, "relay", fabric.Spec{Aircraft: 2, Beams: 1}, linkshaper.Options{Seed: seed})
		a, b := r.beam(0), r.beam(1)
		r.join(0, 1, linkshaper.Channel{Rate: 1e9, Loss: 0.5})
		a.send(100, sample{})
		for _, s := range b.await(int(r.settle(100).Carried)) {
			numbers = append(numbers, s.number)
		}
		return numbers
	}
	first, again, other := survivors(1), survivors(1), survivors(2)
	if !slices.Equal(first, again) || slices.Equal(first, other) {
		t.Errorf("seeds 1, 1 and 2 let through\n%v\n%v\n%v", first, again, other)
	}
}

func TestConformanceChangesLoseNothing(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{Buffer: 4 << 20}, changeUnderFlow)
}

func TestConformanceChangesLoseNothingInSlots(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{Buffer: 4 << 20, Slot: time.Millisecond}, changeUnderFlow)
}

func changeUnderFlow(r *rig) {
	a, b := r.beam(0), r.beam(1)
	random := rand.New(rand.NewPCG(1, 2))
	// A veth hands frames to a queue of whichever processor sent them, so a busy host may swap
	// two when a thread moves. A shaper that let changes reorder would do so in every try.
	r.stayOnOneProcessor()
	nodetest.Eventually(r.TB, func() error {
		const changes, each = 100, 4
		for range changes {
			r.join(0, 1, linkshaper.Channel{
				Rate: 2e6 << random.IntN(8), Delay: time.Duration(random.IntN(20000)) * time.Microsecond,
			})
			a.send(each, sample{size: 500})
			time.Sleep(time.Millisecond) // spreads the changes over frames at every stage
		}
		sent := int(a.number)
		if stats := r.settle(sent); stats.Carried != uint64(sent) {
			r.Fatalf("%d frames were sent, and the shaper has %+v", sent, stats)
		}
		got := b.await(sent)[sent-changes*each:]
		if !slices.IsSortedFunc(got, func(x, y sample) int { return cmp.Compare(x.number, y.number) }) {
			return errors.New("frames were reordered")
		}
		return nil
	})
}

func TestConformanceRepointing(t *testing.T) {
	onBothShapers(t, 3, linkshaper.Options{}, func(r *rig) {
		a, b, c := r.beam(0), r.beam(1), r.beam(2)
		a.send(5, sample{}) // before any link
		r.join(0, 1, fastChannel)
		a.send(1, sample{})
		b.await(1)

		r.join(0, 1, linkshaper.Channel{Rate: 1e9, Delay: time.Hour})
		a.send(10, sample{})
		b.send(10, sample{})
		r.join(0, 1, stalledChannel)
		a.send(10, sample{size: 1000})
		if backlog := r.stats().Backlog; backlog < 8*time.Minute {
			r.Errorf("the backlog is %v with ten frames of a minute each", backlog)
		}

		r.join(0, 2, fastChannel)
		if stats := r.settle(31); stats.Carried != 1 || stats.Lost < 20 || stats.QueueDropped < 5 {
			r.Errorf("after the break the shaper has %+v", stats)
		}
		b.send(1, sample{})
		a.send(1, sample{})
		c.send(1, sample{})
		if got := c.await(1)[0]; got.number != a.number-1 {
			r.Errorf("the new neighbour got the old frame %d", got.number)
		}
		if got := a.await(1)[0]; got.from != 2 {
			r.Errorf("got a frame from aircraft %d", got.from)
		}

		// What piles up on a beam while it has no neighbour is not for the next one either.
		r.join(0, 2, stalledChannel)
		r.must(r.Apply(nil))
		a.send(10, sample{size: 1000})
		r.join(0, 1, fastChannel)
		a.send(1, sample{})
		if got := b.await(2)[1]; got.number != a.number-1 {
			r.Errorf("the returning neighbour got the old frame %d", got.number)
		}
		c.await(1)
	})
}

func TestConformanceModemIsNextDoor(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{}, func(r *rig) {
		a, b, modem := r.beam(0), r.beam(1), r.modem(0)
		exchanges, others := 0, 0
		exchange := func() {
			a.send(1, sample{to: addr.ModemMAC(0, 0)})
			a.send(1, sample{to: net.HardwareAddr{1, 0, 0x5e, 0, 0, 117}, group: net.IPv4(224, 0, 0, 117)})
			modem.send(1, sample{to: addr.BeamMAC(0, 0)})
			exchanges++
			a.await(exchanges)
			nodetest.Eventually(r.TB, func() error {
				in, _ := modem.seen()
				got := len(slices.DeleteFunc(slices.Clone(in), func(s sample) bool { return s.size != 100 }))
				if got != 2*exchanges {
					return fmt.Errorf("the modem has %d frames, want %d", got, 2*exchanges)
				}
				return nil
			})
			r.talkToModem()
		}
		exchange()
		r.join(0, 1, fastChannel)
		exchange()
		r.join(0, 1, linkshaper.Channel{Rate: stalledChannel.Rate, Delay: time.Hour, Loss: 1})
		for p := range 8 {
			a.send(3, sample{size: 1500, priority: p})
			others += 3
		}
		exchange()
		r.must(r.Apply(nil))
		exchange()
		if stats := r.settle(others); stats.Carried != 0 {
			r.Errorf("the modem's frames were counted: %+v", stats)
		}
		b.await(0)
	})
}

// talkToModem shows that frames reach the air's own sockets, and not only its taps.
func (r *rig) talkToModem() {
	near, far := r.connect(r.fabric.Aircraft[0].Namespace, r.fabric.Air, addr.Modem(0, 0))
	near.Close()
	far.Close()
}

func (r *rig) connect(from, to *fabric.Namespace, address netip.Addr) (near, far net.Conn) {
	var listener net.Listener
	r.must(to.Do(func() (err error) { listener, err = net.Listen("tcp4", address.String()+":0"); return }))
	defer listener.Close()
	r.must(from.Do(func() (err error) {
		near, err = net.DialTimeout("tcp4", listener.Addr().String(), time.Minute)
		return err
	}))
	far, err := listener.Accept()
	r.must(err)
	r.Cleanup(func() { near.Close(); far.Close() })
	return near, far
}

func TestConformanceTapsInTheAirSeeBothEnds(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{}, tapsSeeBothEnds)
}

func TestConformanceTapsInTheAirSeeBothEndsInSlots(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{Slot: time.Millisecond}, tapsSeeBothEnds)
}

func tapsSeeBothEnds(r *rig) {
	a, b, near, far := r.beam(0), r.beam(1), r.modem(0), r.modem(1)
	r.join(0, 1, linkshaper.Channel{Rate: 1e9, Delay: 10 * time.Millisecond, Loss: 0.5})
	a.send(100, sample{})
	stats := r.settle(100)
	r.wantLoss(int(stats.Lost), 100, 0.5)
	carried := 100 - int(stats.Lost)
	b.await(carried)
	near.await(100)
	_, out := far.seen()
	if len(out) != carried || slices.ContainsFunc(out, func(s sample) bool { return s.delay() < 10*time.Millisecond }) {
		r.Errorf("%d frames were carried, and the far tap saw %+v", carried, out)
	}
}

func TestConformanceFullSizeFrames(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{OmniRate: 1e7}, func(r *rig) {
		r.join(0, 1, fastChannel)
		r.must(r.ApplyOmni([]linkshaper.Hearing{{A: 0, B: 1}}))
		for _, taps := range [][2]*tap{{r.beam(0), r.beam(1)}, {r.omni(0), r.omni(1)}} {
			taps[0].send(1, sample{size: addr.BeamMTU + 14, labels: addr.MaxLabels})
			if got := taps[1].await(1)[0]; got.size != addr.BeamMTU+14 {
				r.Errorf("the frame arrived with %d bytes", got.size)
			}
		}
	})
}

func TestConformanceVLANTagsCross(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{}, func(r *rig) {
		a, b, far := r.beam(0), r.beam(1), r.modem(1)
		r.join(0, 1, fastChannel)
		plain := sample{}.encode(a.mac)
		_, err := unix.Write(a.fd, slices.Concat(plain[:12], []byte{0x81, 0, 0, 7}, plain[12:]))
		r.must(err)
		b.await(1)
		if _, out := far.seen(); len(out) != 1 || !out[0].tagged {
			r.Errorf("the frame left the air as %+v", out)
		}
	})
}

func TestConformanceTCP(t *testing.T) {
	onBothShapers(t, 2, linkshaper.Options{Buffer: 15000}, func(r *rig) {
		channel := linkshaper.Channel{Rate: 5e7, Delay: time.Millisecond, Loss: 0.005}
		r.join(0, 1, channel)
		r.route()
		near, far := r.connect(r.fabric.Aircraft[0].Namespace, r.fabric.Aircraft[1].Namespace, addr.Beam(1, 0))
		want := make([]byte, 1<<20)
		rand.NewChaCha8([32]byte{}).Read(want)
		began := time.Now()
		go func() { near.Write(want); near.Close() }()
		far.SetDeadline(began.Add(90 * time.Second))
		got, err := io.ReadAll(far)
		if err != nil || !bytes.Equal(got, want) {
			r.Fatalf("got %d of %d bytes, or other bytes: %v", len(got), len(want), err)
		}
		if took := time.Since(began); took < sendTime(len(want), channel.Rate) {
			r.Errorf("the transfer took only %v", took)
		}
	})
}

func TestConformanceNetemIsInTheAir(t *testing.T) {
	t.Run("netem", func(t *testing.T) {
		r := newRig(t, "netem", fabric.Spec{Aircraft: 2, Beams: 1}, linkshaper.Options{})
		r.join(0, 1, fastChannel)
		qdiscs, err := r.fabric.Air.Netlink().QdiscList(nil)
		r.must(err)
		if netems := slices.DeleteFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Type() != "netem" }); len(netems) != 2 {
			t.Errorf("one link has the netem qdiscs %v", netems)
		}
	})
}

func TestAutoTakesNetemWhereItWorks(t *testing.T) {
	r := newRig(t, "auto", fabric.Spec{Aircraft: 1, Beams: 1}, linkshaper.Options{})
	err := netemProbe()
	if (r.Shaper.Name() == "netem") != (err == nil) || err != nil && !strings.Contains(err.Error(), "relay") {
		t.Errorf("auto chose %s, and probing netem gave: %v", r.Shaper.Name(), err)
	}
	r.must(linkshaper.Probe("relay"))
}

func TestSmallChangesWaitUntilTheyAddUp(t *testing.T) {
	r := newRig(t, "relay", fabric.Spec{Aircraft: 2, Beams: 1}, linkshaper.Options{})
	aircraft := r.fabric.Aircraft[0]
	applied := func(rate uint64) uint64 {
		r.join(0, 1, linkshaper.Channel{Rate: rate})
		beam := &netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: aircraft.Beams[0].Index}}
		classes, err := aircraft.Netlink().ClassList(beam, 0)
		r.must(err)
		i := slices.IndexFunc(classes, func(c netlink.Class) bool { return c.Attrs().Handle == netlink.MakeHandle(1, 1) })
		return classes[i].(*netlink.HtbClass).Rate
	}
	first, second, third := applied(10_000_000), applied(10_006_000), applied(10_012_000)
	if first != second || second >= third {
		t.Errorf("the kernel's rate went %d, %d, %d", first, second, third)
	}
}

func TestShaperRefusesBadInputAndCarriesOn(t *testing.T) {
	r := newRig(t, "relay", fabric.Spec{Aircraft: 3, Beams: 1, Omni: true}, linkshaper.Options{})
	r.join(0, 1, fastChannel)
	link := func(b, beam int, channel linkshaper.Channel) linkshaper.Link {
		return linkshaper.Link{B: linkshaper.End{Aircraft: b, Beam: beam}, Channel: channel}
	}
	apply := func(links ...linkshaper.Link) error { return r.Apply(links) }
	open := func(name string, options linkshaper.Options) error {
		_, err := linkshaper.Open(name, r.fabric, options)
		return err
	}
	for want, err := range map[string]error{
		"there are 3 aircraft": apply(link(3, 0, fastChannel)),
		"has 1 beams":          apply(link(1, 1, fastChannel)),
		"on one aircraft":      apply(link(0, 0, fastChannel)),
		"another link":         apply(link(2, 0, fastChannel), link(1, 0, fastChannel)),
		"rate is 0":            apply(link(2, 0, linkshaper.Channel{})),
		"delay -1ns":           apply(link(2, 0, linkshaper.Channel{Rate: 1, Delay: -1})),
		"loss NaN":             apply(link(2, 0, linkshaper.Channel{Rate: 1, Loss: math.NaN()})),
		"loss 2":               r.ApplyOmni([]linkshaper.Hearing{{A: 0, B: 1, Loss: 2}}),
		"given twice":          r.ApplyOmni([]linkshaper.Hearing{{A: 0, B: 1}, {A: 1, B: 0}}),
		`no shaper "tbf"`:      open("tbf", linkshaper.Options{}),
		"one full packet":      open("relay", linkshaper.Options{Buffer: 1000}),
		"slot length":          open("relay", linkshaper.Options{Slot: -1}),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got the error %v, want one with %q", err, want)
		}
	}
	a, b := r.beam(0), r.beam(1)
	a.send(1, sample{})
	b.await(1)
	r.Close()
	if apply() == nil {
		t.Error("a closed shaper took links")
	}
}
