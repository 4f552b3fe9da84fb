package linkshaper_test

import (
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
)

// run runs a shell script on an aircraft that the shaper watches.
func (r *rig) run(aircraft int, script string) string {
	r.Helper()
	r.must(r.Watch(aircraft))
	return r.runUnwatched(aircraft, script)
}

func (r *rig) runUnwatched(aircraft int, script string) string {
	r.Helper()
	_, err := exec.LookPath("tc")
	nodetest.Need(r.TB, "tc", err)
	var out strings.Builder
	cmd := exec.Command("sh", "-ec", script)
	cmd.Stdout, cmd.Stderr = &out, &out
	r.must(r.fabric.Aircraft[aircraft].Start(cmd))
	if err := cmd.Wait(); err != nil {
		r.Fatalf("%s: %v\n%s", script, err, &out)
	}
	return out.String()
}

// pairs gives links between aircraft 0 and 1, 2 and 3, and so on.
func pairs(count int, channel linkshaper.Channel) (links []linkshaper.Link) {
	for i := range count {
		a, b := linkshaper.End{Aircraft: 2 * i}, linkshaper.End{Aircraft: 2*i + 1}
		links = append(links, linkshaper.Link{A: a, B: b, Channel: channel})
	}
	return links
}

// churn takes links through every kind of change, and leaves them with a channel.
func (r *rig) churn(count int, last linkshaper.Channel) {
	r.Helper()
	for _, links := range [][]linkshaper.Link{
		pairs(count, linkshaper.Channel{Rate: 1e4}), nil, pairs(count, fastChannel), pairs(count, last),
	} {
		r.must(r.Apply(links))
		r.stats()
	}
}

// wantRate sends a burst, of which no frame may be lost or early.
func (r *rig) wantRate(from, to *tap, channel linkshaper.Channel) {
	r.Helper()
	const count = 10
	from.send(count, sample{size: 1000})
	burst := to.await(int(from.number))[int(from.number)-count:]
	for i, s := range burst {
		want := time.Duration(i+1)*sendTime(1000, channel.Rate) + channel.Delay
		if took := s.arrived - firstSent(burst); took < want {
			r.Fatalf("%d frames from aircraft %d took %v on %+v, want at least %v", i+1, from.id, took, channel, want)
		}
	}
}

var queueChanges = []struct {
	script   string
	replaced bool
	stays    string // in what tc shows afterwards
}{
	{"tc qdisc replace dev beam0 root pfifo limit 100", true, "limit 100p"},
	{"tc qdisc del dev beam0 root", true, "noqueue"},
	{"tc qdisc del dev beam0 root; tc qdisc add dev beam0 root handle 1: htb default 1; " +
		"tc class add dev beam0 parent 1: classid 1:1 htb rate 77Mbit", true, "rate 77Mbit"},
	{"tc class change dev beam0 parent 1: classid 1:1 htb rate 77Mbit", false, "rate 77Mbit"},
	{"tc class del dev beam0 classid 1:10", false, "class htb 1:11"},
	{"tc qdisc replace dev beam0 parent 1:10 pfifo limit 100", false, "limit 100p"},
	{"tc filter del dev beam0 parent 1:", false, "class htb 1:10"},
}

func TestConformanceAlteredQueuesKeepTheRate(t *testing.T) {
	count := len(queueChanges) + 1 // the last pair is left alone
	onBothShapers(t, 2*count, linkshaper.Options{}, func(r *rig) {
		channel := linkshaper.Channel{Rate: 4e6, Delay: 2 * time.Millisecond}
		r.must(r.Apply(pairs(count, channel)))
		var want []linkshaper.Alteration
		for i, change := range queueChanges {
			r.run(2*i, change.script)
			want = append(want, linkshaper.Alteration{Aircraft: 2 * i, Interface: "beam0", Replaced: change.replaced})
		}
		r.run(2*count-1, "tc qdisc add dev beam0 clsact; tc qdisc del dev beam0 clsact; tc -s class show dev beam0")
		if got := r.Alterations(); !slices.Equal(got, want) {
			r.Errorf("the alterations are %+v, want %+v", got, want)
		}
		var taps []*tap
		for i := range 2 * count {
			taps = append(taps, r.beam(i))
		}
		for range 2 {
			for i, from := range taps {
				r.wantRate(from, taps[i^1], channel)
			}
			channel.Rate /= 2
			r.churn(count, channel)
		}
		for i, change := range queueChanges {
			shown := r.run(2*i, "tc qdisc show dev beam0; tc class show dev beam0")
			if !strings.Contains(shown, change.stays) {
				r.Errorf("after %q and changes of the link, %q is not in:\n%s", change.script, change.stays, shown)
			}
			if _, err := r.Offered(2 * i); (err != nil) != change.replaced {
				r.Errorf("after %q, Offered gave the error %v", change.script, err)
			}
		}
		if shown := r.run(10, "tc class show dev beam0 classid 1:1"); !strings.Contains(shown, "rate 999") {
			r.Errorf("the rate above a user's leaf qdisc does not follow the link to 1 Mbit/s: %s", shown)
		}
	})
}

func TestConformanceAlteredQueuesKeepTheBuffer(t *testing.T) {
	for _, slot := range []time.Duration{0, time.Millisecond} {
		onBothShapers(t, 2, linkshaper.Options{Buffer: 10_000, Slot: slot}, func(r *rig) {
			a, b := r.beam(0), r.beam(1)
			r.join(0, 1, stalledChannel)
			r.run(0, "tc qdisc del dev beam0 root")
			r.Alterations()
			a.send(100, sample{size: 1000})
			r.stats() // by which the relay has seen them
			// One frame is being sent, and the buffer holds ten. They leave at the rate that the link then gets.
			r.join(0, 1, linkshaper.Channel{Rate: 1e6})
			if stats := r.settle(100); stats.Carried < 10 || stats.Carried > 11 || stats.QueueDropped != 100-stats.Carried {
				r.Errorf("with slots of %v the shaper has %+v, want 11 carried and the rest dropped at a queue", slot, stats)
			} else {
				b.await(int(stats.Carried))
			}
		})
	}
}

func TestConformanceChangedInterfacesStopNoOtherLink(t *testing.T) {
	scripts := []string{
		"ip link set beam0 down",
		"ip link del beam0",
		"ip link set beam0 mtu 500",
		"unshare --net sh -ec 'nsenter --net=/proc/$PPID/ns/net ip link set beam0 netns $$'; true",
		"ip link set beam0 down; ip link set beam0 name wlan0 address 02:00:00:00:00:07 up",
		"ip link add br0 type bridge; ip link set beam0 master br0; ip link set beam0 nomaster; ip addr flush dev beam0",
	}
	const broken = 4 // the first so many take no frame of 1000 bytes
	count := len(scripts) + 1
	onBothShapers(t, 2*count, linkshaper.Options{}, func(r *rig) {
		channel := linkshaper.Channel{Rate: 4e6, Delay: 2 * time.Millisecond}
		r.must(r.Apply(pairs(count, channel)))
		for i, script := range scripts {
			r.run(2*i, script)
		}
		r.churn(count, channel)
		for i := 1; i < broken; i++ {
			r.beam(2*i+1).send(3, sample{size: 1000})
		}
		for i := broken; i < count; i++ {
			a, b := r.beam(2*i), r.beam(2*i+1)
			r.wantRate(a, b, channel)
			r.wantRate(b, a, channel)
		}
		nodetest.Eventually(r.TB, func() error {
			if s := r.stats(); s.Carried != uint64(20*(count-broken)) || s.Lost < 3 || s.HostDropped > 0 || s.Backlog > 0 {
				return fmt.Errorf("the shaper has %+v; "+
					"what a user's interface refuses is neither carried nor the host's fault", s)
			}
			return nil
		})
		r.beam(1).send(3, sample{size: 1000})
		r.wantRate(r.beam(2*count-1), r.beam(2*count-2), channel)
		if s := r.stats(); s.HostDropped > 0 {
			r.Errorf("frames to a beam that is down are put down to the host: %+v", s)
		}
	})
}

func TestConformanceUnwatchedChangesAreFoundByTheRefusal(t *testing.T) {
	onBothShapers(t, 4, linkshaper.Options{}, func(r *rig) {
		r.must(r.Apply(pairs(2, fastChannel)))
		r.runUnwatched(0, "tc qdisc replace dev beam0 root pfifo")
		r.runUnwatched(1, "tc class del dev beam0 classid 1:13")
		r.runUnwatched(2, "ip link del beam0")
		channel := linkshaper.Channel{Rate: 4e6}
		r.churn(2, channel)
		r.wantRate(r.beam(0), r.beam(1), channel)
		want := []linkshaper.Alteration{
			{Aircraft: 0, Interface: "beam0", Replaced: true}, {Aircraft: 1, Interface: "beam0"},
			{Aircraft: 2, Interface: "beam0", Replaced: true},
		}
		if got := r.Alterations(); !slices.Equal(got, want) {
			r.Errorf("the alterations are %+v, want %+v", got, want)
		}
	})
}

func TestConformanceChangesRaceWithTheUser(t *testing.T) {
	onBothShapers(t, 8, linkshaper.Options{}, func(r *rig) {
		r.must(r.Apply(pairs(4, fastChannel)))
		done, failed := make(chan struct{}), make(chan error)
		go func() {
			var err error
			for rate := uint64(1e6); err == nil; rate ^= 1 << 30 {
				select {
				case <-done:
					failed <- nil
					return
				default:
					if err = r.Apply(pairs(4, linkshaper.Channel{Rate: rate})); err == nil {
						err = r.Apply(nil)
					}
				}
			}
			failed <- err
		}()
		for i := range 8 {
			r.run(i, []string{"tc qdisc del dev beam0 root", "ip link del beam0"}[i/2%2])
		}
		close(done)
		r.must(<-failed)
		if got := r.Alterations(); len(got) != 8 {
			r.Errorf("the alterations are %+v, want all 8 beams", got)
		}
	})
}
