package emu_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/internal/operation"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/sdcs"
)

// crossing has two flows that can trade ways through x and y, where there is room for one. The controller is far from b.
const crossing = `
update: %s
paths: 1
radio: {rate: 100Mbit, buffer: 16MiB}
aircraft: [{name: a, role: control}, {name: b}, {name: x}, {name: y}, {name: z}]
links:
  - {between: [a, x]}
  - {between: [a, y]}
  - {between: [b, x], delay: 20ms}
  - {between: [b, y], delay: 20ms}
  - {between: [x, y]}
  - {between: [x, z], rate: 1Mbit}
  - {between: [y, z], rate: 1Mbit}
flows:
  - {name: high, from: a, to: z, rate: 700kbit, size: 250, priority: 5}
  - {name: low, from: b, to: z, rate: 700kbit, size: 250, priority: 1}
duration: 1h
`

// moveFlows takes paths written as "axz". The host may stall past an update's attempts, so it tries until one is completed.
func moveFlows(t *testing.T, testbed *emu.Testbed, scheme string, waypoints [][]string, high, low string) {
	t.Helper()
	controller, err := testbed.Controller(t.Context(), "")
	check(t, err)
	nodetest.Eventually(t, func() error {
		result, err := controller.Update(t.Context(), northbound.Update{Scheme: scheme, Moves: []northbound.Move{
			{Flow: "high", Paths: []northbound.Share{{Nodes: strings.Split(high, ""), Share: 1}}, Waypoints: waypoints},
			{Flow: "low", Paths: []northbound.Share{{Nodes: strings.Split(low, ""), Share: 1}}},
		}})
		if err == nil && !result.Completed {
			err = fmt.Errorf("%+v", result)
		}
		return err
	})
	awaitPath(t, controller, "high", high)
	awaitPackets(t, testbed, 20)
}

func awaitPath(t *testing.T, controller *northbound.Client, flow, path string) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		s, err := controller.Get(t.Context(), flow)
		if err == nil && (s.State != northbound.Placed || strings.Join(s.Paths[0].Nodes, "") != path) {
			err = fmt.Errorf("%+v", s)
		}
		return err
	})
}

func ownLabels(t *testing.T, testbed *emu.Testbed, aircraft string) (count int) {
	t.Helper()
	entries, err := testbed.Routes(t.Context(), aircraft)
	check(t, err)
	for _, e := range entries {
		if e.Label != 0 && e.Label <= operation.LastLabel {
			count++
		}
	}
	return count
}

func TestConformanceOfUpdates(t *testing.T) {
	for _, pair := range [][2]string{{"netem", "mpls"}, {"relay", "ebpf"}, {"relay", "user"}} {
		t.Run(pair[0]+"+"+pair[1], func(t *testing.T) {
			t.Parallel()
			nodetest.Need(t, pair[0], linkshaper.Probe(pair[0]))
			_, err := sdcs.ChooseDataplane(pair[1])
			nodetest.Need(t, pair[1], err)
			out := t.TempDir()
			testbed := emutest.StartYAML(t, fmt.Sprintf(crossing, "ca-au"), emu.Options{
				Shaper: pair[0], Dataplane: pair[1], Out: out, SkipReport: true,
			})
			moveFlows(t, testbed, "two-phase", nil, "axyz", "bxz")
			moveFlows(t, testbed, "", [][]string{{"x", "y"}, {"y", "x"}}, "ayxz", "byz")
			moveFlows(t, testbed, "dynamic-order", nil, "ayz", "bxz")
			moveFlows(t, testbed, "", nil, "axz", "byz")
			nodetest.Eventually(t, func() error {
				if x, y := ownLabels(t, testbed, "x"), ownLabels(t, testbed, "y"); x != 1 || y != 1 {
					return fmt.Errorf("x and y hold %d and %d rules, want one each", x, y)
				}
				return nil
			})
			lossless(t, stop(t, testbed))
			var ops []any
			for _, event := range events(t, out, "update") {
				if ops = append(ops, event["op"]); event["scheme"] == nil || event["node"] == nil || event["flow"] == nil {
					t.Errorf("event %v", event)
				}
			}
			for _, op := range []any{"add", "steer", "rep", "tag", "match", "queue", "recov", "remove"} {
				if !slices.Contains(ops, op) {
					t.Errorf("no %s among %v", op, ops)
				}
			}
			if own := tshark(t, pcap(out, "b"), "mpls.label < 16000 && udp.dstport == 61001"); len(own) == 0 {
				t.Error("no packet left b under a label of its flow's own")
			}
			if leaked := tshark(t, pcap(out, "y"), "mpls.label == 15999"); len(leaked) > 0 {
				t.Errorf("%d frames crossed the air under the queue's label", len(leaked))
			}
		})
	}
}

func TestSchemesMoveAFlowOffABrokenLink(t *testing.T) {
	for scheme, onlyIngress := range map[string]bool{"sr": true, "flip": false, "cm-tc": true} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			if scheme == "cm-tc" {
				needTool(t, "clp")
			}
			out := t.TempDir()
			testbed := emutest.StartYAML(t, square+"update: "+scheme+"\nscheduler: rfr\nduration: 1h\n"+
				"flows: [{name: f, from: a, to: d, rate: 500kbit}]", emu.Options{Out: out, SkipReport: true})
			controller, err := testbed.Controller(t.Context(), "a")
			check(t, err)
			awaitPath(t, controller, "f", "abd")
			check(t, testbed.SetLink(t.Context(), "b", "d", emu.Override{Down: new(true)}))
			awaitPath(t, controller, "f", "acd")
			awaitPackets(t, testbed, 5)
			stop(t, testbed)
			updates := events(t, out, "update")
			elsewhere := slices.ContainsFunc(updates, func(e map[string]any) bool { return e["node"] != "a" })
			if len(updates) < 2 || elsewhere == onlyIngress ||
				slices.ContainsFunc(updates, func(e map[string]any) bool { return e["scheme"] != scheme }) {
				t.Errorf("events %v", updates)
			}
		})
	}
}

func TestAFailedUpdateLeavesFlowsWorking(t *testing.T) {
	testbed := emutest.StartYAML(t, fmt.Sprintf(crossing, "flip"), emu.Options{})
	moveFlows(t, testbed, "", nil, "axz", "bxz")
	needTool(t, "nft")
	output(t, testbed, "y",
		`nft 'add table ip deaf; add chain ip deaf in { type filter hook input priority 0; }; `+
			`add rule ip deaf in udp dport 4189 drop'`)
	controller, err := testbed.Controller(t.Context(), "")
	check(t, err)
	result, err := controller.Update(t.Context(), northbound.Update{Moves: []northbound.Move{
		{Flow: "high", Paths: []northbound.Share{{Nodes: []string{"a", "y", "z"}, Share: 1}}},
	}})
	if check(t, err); result.Completed || result.Attempts != 5 || result.Sent != 5 {
		t.Errorf("with y deaf: %+v", result)
	}
	awaitPath(t, controller, "high", "axz")
	awaitPackets(t, testbed, 100)
	if high := stop(t, testbed).Flows[0]; high.Received != high.Sent {
		t.Errorf("%+v", high)
	}
}
