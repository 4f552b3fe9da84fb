package analysis_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
)

func TestWhatAnInterfaceRefusesIsNotReceived(t *testing.T) {
	own, other := addr.BeamMAC(b, a).String(), "02:00:00:00:00:99"
	// The change is made between after and at. A packet arrives every 10 ms from 1.0009 s, in a frame of 514 bytes.
	set := func(after, at string, mtu int, mac string) string {
		return fmt.Sprintf(`%s "kind":"interface_set","node":"b","interface":"beam0","mtu":%d,"mac":%q,"after":170000000%s`,
			at, mtu, mac, after)
	}
	for want, events := range map[string][]string{
		"100 by ab":         {set("0.1", "0.3", 496, own)},
		"100 at b over mtu": {set("0.1", "0.3", 495, own)},
		"100 unobserved":    {set("0.1", "0.3", 1500, other)},
		"30 by ab, 50 at b over mtu, 20 unobserved": {set("1.315", "1.5", 400, own)},
		"70 by ab, 10 at b over mtu, 20 unobserved": {set("0.1", "0.3", 400, own), set("1.115", "1.3", 1500, own)},
		"80 by ab, 20 unobserved":                   {set("1.315", "1.5", 400, own), set("1.315", "1.5", 1500, own)},
	} {
		s := newFakeRun(t, a, b)
		every(100, func(seq int, t time.Duration) { s.fly(t, s.video(b, seq, t), a, b) })
		expect(t, "fate", fate(flowNamed(t, analyze(t, s.saveRun(`{"version": 1}`, events...)), "video")), want)
	}
}

func TestChangedInterfacesAgainstPing(t *testing.T) {
	t.Parallel()
	for _, dataplane := range []string{"none", "ebpf", "user"} {
		t.Run(dataplane, func(t *testing.T) { t.Parallel(); pingChangedInterfaces(t, "relay", dataplane) })
	}
}

func TestStockKernelChangedInterfacesAgainstPing(t *testing.T) {
	nodetest.Need(t, "netem", linkshaper.Probe("netem"))
	pingChangedInterfaces(t, "netem", "none")
}

func pingChangedInterfaces(t *testing.T, shaper, dataplane string) {
	c := startChain(t, shaper, dataplane)
	c.shell("a", "ping -c 1 -w 60 c")
	steps := []struct {
		aircraft, change string
		bytes            int // of each ping, with its IP header
		want             string
	}{
		{"c", "mtu 1200", 1100, "3 by abc"},
		{"c", "mtu 1300", 1400, "3 at c over mtu"},
		{"b", "mtu 1200", 1250, "3 at b over mtu"},
		{"b", "mtu 1596", 1250, "3 by abc"},
		{"c", "address 02:00:00:00:00:99", 100, "3 unobserved"},
	}
	for i, step := range steps {
		c.shell(step.aircraft, "ip link set beam0 "+step.change)
		nodetest.Eventually(t, func() error {
			log, err := os.ReadFile(filepath.Join(c.out, "events.jsonl"))
			if n := strings.Count(string(log), "interface_set"); n != i+1 {
				return fmt.Errorf("%d changes are logged (%v)", n, err)
			}
			return nil
		})
		wait, want := 1, uint64(0)
		if strings.Contains(step.want, " by ") {
			wait, want = 60, 3
		}
		// All three go at once, and the long interval keeps ping from sending more while it waits.
		ping := c.start("a", fmt.Sprintf("ping -n -c 3 -l 3 -i 90 -w %d -s %d c", wait, step.bytes-28))
		expect(t, "answers after "+step.change, ping.await(`3 packets transmitted, (\d+) received`, 1)[0], want)
	}
	if _, err := c.Stop(); err != nil {
		t.Fatal(err)
	}
	requests := slices.DeleteFunc(analyze(t, c.out).Flows, func(f analysis.Flow) bool { return f.Protocol != "ping" })[1:]
	if len(requests) != len(steps) {
		t.Fatalf("%d flows of pings, for %d runs of ping", len(requests), len(steps))
	}
	for i, step := range steps {
		expect(t, step.aircraft+" "+step.change, fate(requests[i]), step.want)
	}
}
