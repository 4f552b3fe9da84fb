package emu_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"
)

// flowFrames counts the first flow's frames in an aircraft's capture, and those of them under a label.
func flowFrames(t *testing.T, s *result.Summary, aircraft string) (all, labelled uint64) {
	t.Helper()
	file, err := os.Open(pcap(s.Out, aircraft))
	check(t, err)
	defer file.Close()
	reader, err := pcapgo.NewNgReader(file, pcapgo.DefaultNgReaderOptions)
	check(t, err)
	for packet := range gopacket.NewPacketSource(reader, layers.LinkTypeEthernet).Packets() {
		if udp, ok := packet.TransportLayer().(*layers.UDP); ok && uint16(udp.DstPort) == s.Flows[0].Port {
			if all++; packet.Layer(layers.LayerTypeMPLS) != nil {
				labelled++
			}
		}
	}
	return all, labelled
}

func TestConformanceChain(t *testing.T) {
	onEachKernel(t, func(t *testing.T, options emu.Options) {
		testbed := emutest.StartYAML(t, line+"duration: 1s\nflows: [{from: a, to: c, rate: 1Mbit}]", options)
		if options.Shaper == "netem" {
			if queues := output(t, testbed, "air", "tc qdisc"); !strings.Contains(queues, "netem") {
				t.Errorf("tc shows no netem:\n%s", queues)
			}
			if labels := output(t, testbed, "b", "ip -M route"); !strings.Contains(labels, "16003") {
				t.Errorf("ip shows no label for c:\n%s", labels)
			}
		}
		s := playOut(t, testbed)
		lossless(t, s)
		f := s.Flows[0]
		if s.Shaper != options.Shaper || s.Dataplane != options.Dataplane || s.Replay.Steps != 10 ||
			f.Sent != 125 && len(s.Warnings) == 0 {
			t.Errorf("summary %+v", s)
		}
		const flight, sending = 2 * 0.443, 2 * 0.081
		if f.Delay == nil || f.Delay.P50 < flight+sending {
			t.Errorf("packets arrived faster than light and the line allow: %+v", f.Delay)
		}
		if all, labelled := flowFrames(t, s, "b"); all != 2*f.Sent || labelled != f.Sent || s.Capture.Missed > 0 {
			t.Errorf("b saw %d frames, %d under a label, of %d packets; the capture missed %d",
				all, labelled, f.Sent, s.Capture.Missed)
		}
	})
}

func TestConformanceSplit(t *testing.T) {
	onEachKernel(t, func(t *testing.T, options emu.Options) {
		s := playOut(t, emutest.StartYAML(t, square+"duration: 1s\nflows: [{from: a, to: d, rate: 2Mbit}]", options))
		lossless(t, s)
		frames, _ := flowFrames(t, s, "b")
		if share := float64(frames) / 2 / float64(s.Flows[0].Sent); math.Abs(share-0.75) > 0.02 {
			t.Errorf("%.3f of the flow went through b, want 0.75", share)
		}
	})
}

func TestConformanceChangingALinkLosesNothing(t *testing.T) {
	onEachKernel(t, func(t *testing.T, options emu.Options) {
		testbed := emutest.StartYAML(t, line+"duration: 1h\nflows: [{from: a, to: c, rate: 2Mbit, size: 500}]", options)
		for i := range 100 {
			change := emu.Override{Rate: new(uint64(5e6 + i%7*10e6)), Delay: new(time.Duration(i*7%11) * time.Millisecond)}
			check(t, testbed.SetLink(t.Context(), "b", "a", change))
			awaitPackets(t, testbed, 1)
		}
		lossless(t, stop(t, testbed))
	})
}

func TestTsharkReadsEveryHandshake(t *testing.T) {
	out := t.TempDir()
	playOut(t, emutest.StartYAML(t, line+"duration: 200ms\nflows: [{from: c, to: a, rate: 1Mbit}]", emu.Options{Out: out}))
	fields := []string{
		"dlep.message.type", "ospf.tlv.pfxsid.flags", "pcep.subobj.sr.sid.label", "mpls.label", "frame.interface_name",
		"frame.packet_flags_direction",
	}
	seen := make([]bool, len(fields))
	for _, packet := range tshark(t, pcap(out, "b"), "", fields...) {
		for i, value := range strings.Split(packet, "\t")[1:] {
			seen[i] = seen[i] || value != ""
		}
	}
	for i, field := range fields {
		if !seen[i] {
			t.Errorf("no packet has %s", field)
		}
	}
	if bad := tshark(t, pcap(out, "b"), "_ws.malformed or _ws.expert.severity == error"); len(bad) > 0 {
		t.Errorf("tshark finds fault with frames %v", bad)
	}
}

// The clock is moved by hand, so that a stalled host cannot cut the warning short.
func TestAForeseenBreakLosesNothing(t *testing.T) {
	for _, edlep := range []bool{false, true} {
		t.Run(fmt.Sprint("edlep=", edlep), func(t *testing.T) {
			yaml := fmt.Sprintf("%sedlep: %v\nflows: [{name: voice, from: a, to: c, rate: 1Mbit, size: 250}]\n"+
				"scheduler: rfr", strings.Replace(parting, "7s\n", "1h\n", 1), edlep)
			testbed := emutest.StartYAML(t, yaml, emu.Options{Speed: 0.5})
			controller, err := testbed.Controller(t.Context(), "a")
			check(t, err)
			check(t, testbed.Seek(t.Context(), 3500*time.Millisecond))
			awaitPackets(t, testbed, 10)
			check(t, testbed.Pause(t.Context()))
			nodetest.Eventually(t, func() error {
				flow, err := controller.Get(t.Context(), "voice")
				if err == nil && (flow.State != northbound.Placed || len(flow.Paths[0].Nodes) != 3) {
					err = fmt.Errorf("the flow is %+v", flow)
				}
				return err
			})
			if links := status(t, testbed).Links; len(links) != 3 {
				t.Fatalf("the flow moved only after the break: %+v", links)
			}
			check(t, testbed.Play(t.Context()))
			nodetest.Eventually(t, func() error {
				if links := status(t, testbed).Links; len(links) != 2 {
					return fmt.Errorf("%d links", len(links))
				}
				return nil
			})
			awaitPackets(t, testbed, 50)
			lossless(t, stop(t, testbed))
		})
	}
}

func TestAFlowFindsAnotherWayAfterACut(t *testing.T) {
	testbed := emutest.StartYAML(t,
		square+"duration: 1h\npaths: 1\nflows: [{from: a, to: d, rate: 500kbit, size: 250}]", emu.Options{})
	for _, cut := range [][2]string{{"b", "d"}, {"a", "c"}} {
		check(t, testbed.SetLink(t.Context(), cut[0], cut[1], emu.Override{Down: new(true)}))
		awaitPackets(t, testbed, 50)
		check(t, testbed.ResetLink(t.Context(), cut[0], cut[1]))
		check(t, testbed.Converge(t.Context()))
	}
}

func TestTheHighestPriorityLosesNothingOnAnOverloadedLink(t *testing.T) {
	s := playOut(t, emutest.StartYAML(t, `
duration: 1s
radio: {buffer: 200kB}
aircraft: [{name: a, role: control}, {name: b}, {name: c}]
links: [{between: [a, b], rate: 100Mbit}, {between: [b, c], rate: 4Mbit}]
flows:
  - {name: high, from: a, to: c, rate: 1500kbit, priority: 7}
  - {name: low, from: a, to: c, rate: 6500kbit, priority: 0}`, emu.Options{}))
	if high, low := s.Flows[0], s.Flows[1]; high.Received != high.Sent || low.Received == 0 ||
		low.Sent-low.Received != s.Air.QueueDropped || s.Air.QueueDropped == 0 {
		t.Errorf("high %+v, low %+v, air %+v", high, low, s.Air)
	}
}

func TestPacketsInFlightAtTheEndAreNotLosses(t *testing.T) {
	s := playOut(t, emutest.StartYAML(t, `
duration: 300ms
stack: none
aircraft: [{name: a}, {name: b}]
links: [{between: [a, b], delay: 400ms, rate: 1Mbit}]
flows: [{from: a, to: b, rate: 2Mbit}]`, emu.Options{}))
	lossless(t, s)
	if s.Flows[0].Delay.P50 < 400 {
		t.Errorf("delay %+v", s.Flows[0].Delay)
	}
}

func TestKillingOnBoardProcessesLosesNothing(t *testing.T) {
	out := t.TempDir()
	testbed := emutest.StartYAML(t, square+"duration: 1h\nflows: [{from: b, to: c, rate: 500kbit, size: 250}]",
		emu.Options{Out: out})
	for n, name := range []string{"controller", "platform", "switch", "radio"} {
		before := processOf(t, testbed, 0, name)
		check(t, syscall.Kill(before.PID, syscall.SIGKILL))
		nodetest.Eventually(t, func() error {
			if p := processOf(t, testbed, 0, name); p.Restarts != 1 || p.State != "running" || p.PID == before.PID {
				return fmt.Errorf("the %s is %+v", name, p)
			}
			return nil
		})
		check(t, testbed.Converge(t.Context()))
		if restarts := events(t, out, "restart"); len(restarts) != n+1 || restarts[n]["process"] != name ||
			restarts[n]["node"] != "a" {
			t.Errorf("restarts: %v", restarts)
		}
		controller, err := testbed.Controller(t.Context(), "b")
		check(t, err)
		flow, err := controller.AddAndWait(t.Context(), northbound.Flow{
			Name: name, From: "b", To: "d", Rate: 1000, Protocol: 17, Port: uint16(1 + n),
		})
		if err != nil || flow.State != northbound.Placed {
			t.Errorf("after the %s's death a new flow is %+v, %v", name, flow, err)
		}
		awaitPackets(t, testbed, 20)
	}
	s := stop(t, testbed)
	if lossless(t, s); s.Restarts != 4 {
		t.Errorf("%d restarts", s.Restarts)
	}
}

func TestControlOverTheOmniChannel(t *testing.T) {
	s := playOut(t, emutest.StartYAML(t, line+"duration: 200ms\nomni: {loss: 0%}\n"+
		"flows: [{from: c, to: a, rate: 1Mbit}]", emu.Options{Out: t.TempDir()}))
	lossless(t, s)
	relayed := tshark(t, pcap(s.Out, "b"), "pcep", "frame.interface_name")
	for _, packet := range relayed {
		if !strings.HasSuffix(packet, "omni0") {
			t.Errorf("PCEP on a beam: %s", packet)
		}
	}
	if len(relayed) == 0 || len(events(t, s.Out, "flow_placed")) != 1 {
		t.Errorf("b relayed %d PCEP frames, and the flow was not placed once", len(relayed))
	}
}

func TestConformanceHostsBehindGateways(t *testing.T) {
	onEachKernel(t, func(t *testing.T, options emu.Options) {
		testbed := emutest.StartYAML(t, `
duration: 300ms
radio: {loss: 0%}
aircraft:
  - {name: station, role: gateway, at: {lat: 50, lon: 0, alt: 20}, subnets: [192.168.1.0/24], hosts: [ops, spare]}
  - {name: relay, role: control, at: {lat: 50, lon: 2, alt: 10000}}
  - {name: ship, role: gateway, at: {lat: 50, lon: 4, alt: 15}, subnets: [172.16.0.0/30], hosts: [bridge]}
flows: [{from: ops, to: bridge, rate: 1Mbit, size: 1500}]`, options)
		awaitPing(t, testbed, "bridge", "spare")
		awaitPing(t, testbed, "relay", "ops")
		if got := output(t, testbed, "spare", "uname -n; getent hosts bridge"); !strings.HasPrefix(got,
			"spare\n172.16.0.2") {
			t.Errorf("spare says %q", got)
		}
		s := playOut(t, testbed)
		lossless(t, s)
		if _, labelled := flowFrames(t, s, "relay"); labelled != s.Flows[0].Sent ||
			len(events(t, s.Out, "flow_placed")) != 1 {
			t.Errorf("%d of %d packets came to the relay under a label; placed: %v",
				labelled, s.Flows[0].Sent, events(t, s.Out, "flow_placed"))
		}
	})
}
