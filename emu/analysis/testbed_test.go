package analysis_test

import (
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/analysis"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
)

// fly runs a scenario to its end, after prepare has had the paused testbed.
func fly(t *testing.T, yaml string, prepare func(*emu.Testbed)) *result.Summary {
	t.Helper()
	testbed := emutest.StartYAML(t, yaml, emu.Options{Out: filepath.Join(t.TempDir(), "run"), Paused: true})
	prepare(testbed)
	if err := testbed.Play(t.Context()); err != nil {
		t.Fatal(err)
	}
	if err := testbed.Wait(t.Context()); err != nil {
		t.Fatal(err)
	}
	summary, err := testbed.Stop()
	if err != nil {
		t.Fatal(err)
	}
	return summary
}

func expectReceiversCounts(t *testing.T, r *analysis.Result, summary *result.Summary) {
	t.Helper()
	for _, theirs := range summary.Flows {
		ours := flowNamed(t, r, theirs.Name)
		expect(t, "sent in "+theirs.Name, ours.Sent, theirs.Sent)
		expect(t, "received in "+theirs.Name, ours.Received, theirs.Received)
	}
}

func TestADiamondFromItsCapturesAlone(t *testing.T) {
	t.Parallel()
	for _, tool := range []string{"ping", "iperf3"} {
		_, err := exec.LookPath(tool)
		nodetest.Need(t, tool, err)
	}
	summary := fly(t, `
version: 1
duration: 1s
scheduler: mrp-ts
radio: {buffer: 4MiB}
aircraft: [{name: a, role: control}, {name: b}, {name: c}, {name: d}]
links:
  - {between: [a, b], rate: 6Mbit, delay: 1ms, loss: 0%}
  - {between: [b, d], rate: 6Mbit, delay: 1ms, loss: 0%}
  - {between: [a, c], rate: 2Mbit, delay: 1ms, loss: 0%}
  - {between: [c, d], rate: 2Mbit, delay: 1ms, loss: 0%}
flows: [{name: video, from: a, to: d, rate: 4Mbit, size: 1000, priority: 5, reliability: 0.9}]
`, func(testbed *emu.Testbed) {
		if out, err := testbed.Command(t.Context(), "a", "ping", "-c", "5",
			"-i", "0.2", "-W", "60", "d").CombinedOutput(); err != nil {
			t.Fatalf("ping: %v: %s", err, out)
		}
		server := testbed.Command(t.Context(), "d", "iperf3", "-s", "-1", "-4")
		if err := server.Start(); err != nil {
			t.Fatal(err)
		}
		nodetest.Eventually(t, func() error {
			return testbed.Command(t.Context(), "a", "iperf3", "-c", "d", "-n", "100K").Run()
		})
		_ = server.Wait() // the client's status tells of both
	})
	pcaps := filepath.Join(summary.Out, "pcap")
	r := analyze(t, pcaps)
	expectReceiversCounts(t, r, summary)
	expect(t, "frames", r.Frames, summary.Capture.Packets)

	video := flowNamed(t, r, "video")
	if len(video.Paths) != 2 || video.Paths[0].String() != "a > b > d" || video.Paths[1].String() != "a > c > d" {
		t.Fatal(fate(video))
	}
	expectNear(t, "split", float64(video.Paths[0].Packets), 0.75*float64(video.Received), 1)
	ping := flowNamed(t, r, "ping a > d")
	if ping.Sent != 5 || ping.Received != 5 || ping.RTT == nil || ping.RTT.Min < 4 {
		t.Errorf("ping: %s, round trip %v", fate(ping), ping.RTT)
	}

	theirs := map[string]uint64{}
	for _, line := range wireshark(t, "tshark", "-r", filepath.Join(pcaps, "d.pcapng"), "-Y",
		"udp.dstport==61000 || tcp.dstport==5201", "-Tfields", "-eip.proto", "-eeth.src") {
		protocol, mac, _ := strings.Cut(line, "\t")
		theirs[protocol]++
		theirs[protocol+" from "+mac[len(mac)-2:]]++
	}
	var segments uint64
	for _, f := range r.Flows {
		if f.Protocol == "tcp" && f.Destination == addr.Aircraft(d).String()+":5201" {
			segments += f.Received
		}
	}
	expect(t, "through b, by tshark", video.Paths[0].Packets, theirs["17 from 02"])
	expect(t, "through c, by tshark", video.Paths[1].Packets, theirs["17 from 03"])
	if segments != theirs["6"] || segments < 10 {
		t.Errorf("%d TCP segments arrived, and tshark counts %d", segments, theirs["6"])
	}
}

func TestLossesPlantedInATestbed(t *testing.T) {
	t.Parallel()
	summary := fly(t, `
version: 1
duration: 3s
radio: {buffer: 16KiB}
aircraft:
  - {name: a, role: control}
  - {name: b}
  - {name: c}
  - {name: d}
  - {name: e}
  - {name: f, role: gateway, subnets: [192.168.1.0/24], hosts: [radar]}
links:
  - {between: [a, b], rate: 100Mbit, delay: 1ms, loss: 0%}
  - {between: [b, c], rate: 100Mbit, delay: 1ms, loss: 0%}
  - {between: [b, d], rate: 400kbit, delay: 1ms, loss: 0%}
  - {between: [b, e], rate: 100Mbit, delay: 1ms, loss: 0%}
  - {between: [b, f], rate: 100Mbit, delay: 1ms, loss: 0%}
flows:
  - {name: noisy, from: a, to: c, rate: 100kbit, size: 100, priority: 1}
  - {name: squeezed, from: a, to: d, rate: 1Mbit, size: 500, priority: 2}
  - {name: cut, from: a, to: e, rate: 100kbit, size: 100, priority: 3}
  - {name: inward, from: radar, to: a, rate: 50kbit, size: 100, priority: 4}
  - {name: outward, from: a, to: radar, rate: 50kbit, size: 100, priority: 4}
events: [{at: 1500ms, link: [b, e], down: true}]
`, func(testbed *emu.Testbed) {
		// Whatever is sent to e is still in the air when the link breaks.
		for peer, override := range map[string]emu.Override{"c": {Loss: new(0.3)}, "e": {Delay: new(10 * time.Second)}} {
			if err := testbed.SetLink(t.Context(), "b", peer, override); err != nil {
				t.Fatal(err)
			}
		}
	})
	r := analyze(t, summary.Out)
	expectReceiversCounts(t, r, summary)
	for flow, want := range map[string]string{
		"noisy": "bc channel loss", "squeezed": "bd queue full",
		"cut": "be beam broke", "inward": "by fba", "outward": "by abf",
	} {
		if got := fate(flowNamed(t, r, flow)); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", flow, got, want)
		}
	}
	// Which aircraft first lacks a route depends on how soon the news spreads.
	if cut := flowNamed(t, r, "cut"); !strings.Contains(fate(cut), "no route") {
		t.Errorf("cut: %s", fate(cut))
	}
	for cause, flow := range map[analysis.Cause]string{
		analysis.ChannelLoss: "noisy", analysis.BeamBroke: "cut", analysis.NoRoute: "cut",
	} {
		for _, f := range r.Flows {
			if f.Name != flow && slices.ContainsFunc(f.Losses, func(l analysis.Loss) bool { return l.Cause == cause }) {
				t.Errorf("%s was planted in %s only, but %s has %s", cause, flow, f.Name, fate(f))
			}
		}
	}
}
