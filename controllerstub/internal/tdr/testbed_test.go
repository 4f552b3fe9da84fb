package tdr_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/sdcs"
)

type rig struct {
	*testing.T
	*emu.Testbed
	out string
}

func start(t *testing.T, scenario string) rig { return startOn(t, "auto", scenario) }

func startOn(t *testing.T, plane, scenario string) rig {
	t.Parallel()
	out := t.TempDir()
	options := emu.Options{Out: out, Dataplane: plane}
	return rig{t, emutest.StartYAML(t, "duration: 1h\ncapture: {off: true}\n"+scenario, options), out}
}

func must[T any](value T, err error) func(rig) T {
	return func(r rig) T {
		r.Helper()
		if err != nil {
			r.Fatal(err)
		}
		return value
	}
}

func (r rig) flows(ingress string) []northbound.FlowStatus {
	return must(must(r.Controller(r.Context(), ingress))(r).List(r.Context()))(r)
}

func (r rig) awaitPath(flow, path string) (found northbound.FlowStatus) {
	r.Helper()
	nodes := strings.Fields(path)
	r.await(flow+" takes "+path, func() bool {
		return slices.ContainsFunc(r.flows(nodes[0]), func(f northbound.FlowStatus) bool {
			found = f
			return f.Name == flow && f.State == northbound.Placed && slices.Equal(f.Paths[0].Nodes, nodes)
		})
	})
	return found
}

func (r rig) await(what string, holds func() bool) {
	r.Helper()
	nodetest.Eventually(r, func() error {
		if !holds() {
			return errors.New("still not so: " + what)
		}
		return nil
	})
}

// awaitDelivery is about all of the first flow's packets from now on, once there are 400.
func (r rig) awaitDelivery(least, most float64) {
	r.Helper()
	before := must(r.Status(r.Context()))(r).Flows[0]
	nodetest.Eventually(r, func() error {
		after := must(r.Status(r.Context()))(r).Flows[0]
		sent, received := after.Sent-before.Sent, after.Received-before.Received
		if share := float64(received) / float64(sent); sent < 400 || share <= least || share > most {
			return fmt.Errorf("%d of %d packets arrived", received, sent)
		}
		r.Logf("%d of %d packets arrived", received, sent)
		return nil
	})
}

type event struct {
	Kind, Node, Aircraft string
	Trust, Credibility   float64
	Count                int
}

// last gives the latest event of a kind about an aircraft.
func (r rig) last(kind, aircraft string) (last event) {
	for line := range bytes.Lines(must(os.ReadFile(filepath.Join(r.out, "events.jsonl")))(r)) {
		var e event
		if json.Unmarshal(line, &e) == nil && e.Kind == kind && e.Aircraft == aircraft {
			last = e
		}
	}
	return last
}

func diamond(scheduler, short, rest string) string {
	return `
scheduler: ` + scheduler + `
radio: {rate: 20Mbit, delay: 1ms}
aircraft: [{name: s}, {name: short, ` + short + `}, {name: x}, {name: y}, {name: d, role: control}]
links: [{between: [s, short]}, {between: [short, d]}, {between: [s, x]}, {between: [x, y]}, {between: [y, d]}]
` + rest
}

const oneFlow = "flows: [{name: f, from: s, to: d, rate: 160kbit, size: 100}]\n"

func TestLearnsToAvoidARelayThatDrops(t *testing.T) {
	for name, misbehaviour := range map[string]string{
		"half": "{drop: 50%}", "all": "{drop: 100%}",
		"and slanders": "{drop: 50%, lie: slander}", "and praises": "{drop: 50%, lie: praise}",
	} {
		t.Run(name, func(t *testing.T) {
			r := start(t, diamond("tdr", "misbehave: "+misbehaviour, oneFlow))
			r.awaitPath("f", "s x y d")
			r.awaitDelivery(0.95, 1.1)
			if trust := r.last("trust", "short"); trust.Kind == "" || trust.Trust > 0.9 {
				t.Errorf("the last word on the relay is %+v", trust)
			}
		})
	}
}

func TestConformanceTCPGetsPastARelayThatDrops(t *testing.T) {
	for _, plane := range []string{"mpls", "ebpf"} {
		t.Run(plane, func(t *testing.T) {
			_, err := sdcs.ChooseDataplane(plane)
			nodetest.Need(t, plane, err)
			r := startOn(t, plane, diamond("tdr", "misbehave: {drop: 50%}", oneFlow))
			r.awaitPath("f", "s x y d")
			listener := must(r.Listen(r.Context(), "d", ":7000"))(r)
			defer listener.Close()
			sent := bytes.Repeat([]byte("airborne"), 100_000)
			go func() {
				if conn, err := listener.Accept(); err == nil {
					_, _ = conn.Write(sent) // the reader sees a failure
					conn.Close()
				}
			}()
			conn := must(r.Dial(r.Context(), "s", "tcp", "10.0.0.5:7000"))(r)
			defer conn.Close()
			if got := must(io.ReadAll(conn))(r); !bytes.Equal(got, sent) {
				t.Errorf("%d of %d bytes came", len(got), len(sent))
			}
		})
	}
}

func TestMintRouteCannotSeeARelayThatDrops(t *testing.T) {
	r := start(t, diamond("mintroute", "misbehave: {drop: 50%}", oneFlow))
	r.awaitDelivery(0.4, 0.6)
	r.awaitPath("f", "s short d")
	if err := r.SetLink(r.Context(), "s", "short", emu.Override{Loss: new(0.4)}); err != nil {
		t.Fatal(err)
	}
	r.awaitPath("f", "s x y d")
}

func TestALiarLosesInfluence(t *testing.T) {
	r := start(t, `
scheduler: tdr
aircraft: [{name: s, role: control}, {name: a}, {name: liar, misbehave: {lie: slander}}, {name: b}, {name: d}]
links: [{between: [s, a]}, {between: [a, liar]}, {between: [liar, b]}, {between: [b, d]}]
`+oneFlow)
	r.await("the liar is disbelieved and its victims are cleared", func() bool {
		liar, a, b := r.last("trust", "liar"), r.last("trust", "a"), r.last("trust", "b")
		return liar.Kind != "" && liar.Credibility < 0.15 && min(a.Trust, b.Trust) > 0.5 &&
			min(a.Credibility, b.Credibility) > 0.7
	})
}

const twoClasses = `
flows:
  - {name: careful, from: s, to: d, rate: 160kbit, size: 100, class: reliability}
  - {name: quick, from: s, to: d, rate: 160kbit, size: 100, class: delay}
`

func TestClassesPartWhereTheFastPathIsLossy(t *testing.T) {
	for name, ways := range map[string][2]string{"link": {"", ", loss: 10%"}, "relay": {", misbehave: {drop: 15%}", ""}} {
		t.Run(name, func(t *testing.T) {
			r := start(t, `
scheduler: tdr
aircraft: [{name: s, role: control}, {name: fast`+ways[0]+`}, {name: slow}, {name: d}]
links:
  - {between: [s, fast], delay: 1ms}
  - {between: [fast, d], delay: 1ms`+ways[1]+`}
  - {between: [s, slow], delay: 10ms}
  - {between: [slow, d], delay: 10ms}`+twoClasses)
			r.awaitPath("careful", "s slow d")
			r.awaitDelivery(0.95, 1.1)
			r.awaitPath("quick", "s fast d")
		})
	}
}

// Only the east's controller gets the counts from downstream of bad,
// so the west's can avoid it only through the collaborative one.
func TestAFlowCrossesClustersByTheCollaborativeControllersRoute(t *testing.T) {
	r := start(t, `
scheduler: tdr
aircraft:
  - {name: west, role: control, cluster: w}
  - {name: s, cluster: w}
  - {name: east, role: control, cluster: e}
  - {name: bad, cluster: e, misbehave: {drop: 50%}}
  - {name: x, cluster: e}
  - {name: y, cluster: e}
  - {name: d, cluster: e}
  - {name: top, role: control}
links: [{between: [top, west]}, {between: [s, west]}, {between: [west, east]}, {between: [east, bad]}, {between: [bad, d]},
  {between: [east, x]}, {between: [x, y]}, {between: [y, d]}]
`+oneFlow)
	if owner := r.awaitPath("f", "s west east x y d").Owner; owner != "west" {
		t.Errorf("%s owns the flow", owner)
	}
	if controller := r.last("trust", "bad").Node; controller != "east" {
		t.Errorf("%q judged the relay", controller)
	}
	r.awaitDelivery(0.95, 1.1)
}

func TestTrafficWithoutAFlowGetsOne(t *testing.T) {
	nodetest.Need(t, "ping", lookPath("ping"))
	r := start(t, diamond("tdr", "misbehave: {drop: 50%}", `omni: {}
events:
  - {at: 0s, node: s, run: ping -q -i 0.2 -c 600 d}
  - {at: 0s, node: x, run: "bash -c 'echo junk >/dev/udp/d/4191'"}
`))
	r.awaitPath("auto:s:10.0.0.5", "s x y d")
	r.awaitPath("auto:d:10.0.0.1", "d y x s")
	r.await("the junk is counted", func() bool { return r.last("tdr_malformed", "").Count == 1 })

	must(must(r.Controller(r.Context(), "s"))(r).Add(r.Context(), northbound.Flow{Name: "mine", From: "s", To: "d"}))(r)
	r.awaitPath("mine", "s x y d")
}

func lookPath(tool string) error {
	_, err := exec.LookPath(tool)
	return err
}
