package pcc_test

import (
	"errors"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const diamond = "ab bd ac cd"

func single(scheduler string) onboard.Config {
	return onboard.Config{Controllers: []int{0}, Scheduler: scheduler}
}

func TestFlowIsSplitByFreeBandwidthAndRemoved(t *testing.T) {
	r := newRig(t, single("mrp-ts"), diamond)
	r.set("bd", onboard.Arc{Rate: 30e6})
	r.set("ac", onboard.Arc{Rate: 10e6})
	r.start()
	events, err := r.api("a").Events(t.Context())
	r.check(err)
	for range 2 {
		r.add("a", udp("video", "ad", 5000, 20, 5))
		r.awaitFlows("a", "video placed a abd acd")
	}
	if got := r.lists("video"); got != "3:bd 1:cd" {
		t.Errorf("a placed flow has the lists %q", got)
	}
	topology, err := r.api("a").Topology(t.Context())
	r.check(err)
	if first := topology.Links[0]; len(topology.Links) != 8 || first.From+first.To != "ab" || first.Reserved != 15e6 {
		t.Errorf("links: %+v", topology.Links)
	}
	r.check(r.api("a").Remove(t.Context(), "video"))
	r.awaitLists("video", "")
	r.awaitEvents("video", "flow_placed@a flow_removed@a")
	want := []string{northbound.EventPlaced, northbound.EventRemoved}
	for event, err := range events {
		if err != nil || event.Kind != want[0] {
			t.Fatalf("the stream gave %+v, %v; want %s", event, err, want[0])
		}
		if want = want[1:]; len(want) == 0 {
			break
		}
	}
}

func TestFlowFollowsTheLinks(t *testing.T) {
	r := newRig(t, single("rfr"), diamond).start()
	r.add("a", udp("f", "ad", 1, 1, 0))
	r.awaitLists("f", "1:bd")
	r.set("bd", onboard.Arc{Rate: 100e6, Leaving: true})
	r.awaitLists("f", "1:cd")
	r.cut("cd")
	r.awaitLists("f", "1:bd") // a leaving link is better than none
	r.cut("bd")
	r.awaitFlows("a", "f refused a")
	r.awaitLists("f", "")
	if f, _ := r.api("a").Get(t.Context(), "f"); f.Reason != "no chain of links leads from a to d" {
		t.Errorf("the reason is %q", f.Reason)
	}
	r.join("cd")
	r.awaitLists("f", "1:cd")
	r.join("ad")
	r.awaitLists("f", "1:d")
	r.set("ad", onboard.Arc{Rate: 100e6, Loss: 0.1})
	r.awaitFlows("a", "f placed a acd")
}

func TestDriftMovesNoFlow(t *testing.T) {
	r := newRig(t, single("rfr"), diamond+" ae ef")
	r.set("ac", onboard.Arc{Rate: 100e6, Loss: 0.001})
	r.start().add("a", udp("still", "ad", 1, 1, 0))
	r.add("a", udp("witness", "af", 1, 1, 0))
	r.awaitFlows("a", "still placed a abd", "witness placed a aef")
	r.set("ab", onboard.Arc{Rate: 95e6, Loss: 0.0015}) // now worse than ac, by a hair
	r.join("af")
	r.awaitLists("witness", "1:f") // both flows have been reviewed, the earlier one first
	r.awaitEvents("still", "flow_placed@a")
	r.set("ab", onboard.Arc{Rate: 95e6, Loss: 0.003})
	r.awaitLists("still", "1:cd")
}

func TestFlowIsPendingUntilItsIngressHasInstalledIt(t *testing.T) {
	r := newRig(t, single("rfr"), "ab").start()
	r.change(func() { r.jammed = true })
	r.add("a", udp("f", "ba", 1, 1, 0))
	r.awaitFlows("a", "f pending a ba")
	r.change(func() { r.jammed = false })
	r.awaitFlows("a", "f placed a ba")
}

func TestPreemptedFlowIsPlacedAgain(t *testing.T) {
	r := newRig(t, onboard.Config{Controllers: []int{0}, Paths: 1, Preempt: true}, "ab bc ac").start()
	r.add("a", udp("low", "ac", 1, 80, 1))
	r.awaitFlows("a", "low placed a ac")
	r.add("a", udp("high", "ac", 2, 80, 6))
	r.awaitEvents("low", "flow_placed@a flow_preempted@a")
	r.awaitFlows("a", "high placed a ac", "low placed a ac") // K=1 leaves it no other path
	if f, _ := r.api("a").Get(t.Context(), "low"); !strings.Contains(f.Reason, "asked for 160 Mbit/s and carries 100") {
		t.Errorf("the shortfall is %q", f.Reason)
	}
}

func TestPreemptionCascadesAndUnwinds(t *testing.T) {
	r := newRig(t, single("rfc4829"), "ab bc ac").start()
	r.add("a", udp("low", "ac", 1, 80, 1))
	r.add("a", udp("mid", "ac", 2, 80, 3))
	r.awaitFlows("a", "low placed a abc", "mid placed a ac")
	r.add("a", udp("top", "ac", 3, 80, 6))
	r.awaitFlows("a", "low refused a", "mid placed a abc", "top placed a ac")
	r.check(r.api("a").Remove(t.Context(), "top"))
	r.awaitFlows("a", "low placed a ac", "mid placed a abc")
}

func TestECMPInstallsNothing(t *testing.T) {
	r := newRig(t, single("ecmp"), diamond).start()
	r.add("a", udp("f", "ad", 1, 1, 0))
	r.awaitFlows("a", "f placed a abd acd")
	if got := r.lists("f"); got != "" {
		t.Errorf("installed %q", got)
	}
}

func TestLongPathIsCompressedOnlyWhereRoutesAreUnambiguous(t *testing.T) {
	r := newRig(t, single("rfr"), "ab bc cd de ef fg")
	r.maxLabels = 3
	r.start().add("a", udp("f", "ag", 1, 1, 0))
	r.awaitLists("f", "1:G")
	r.change(func() { r.links["ce"] = onboard.Arc{Rate: 100e6, Loss: 0.5} }) // routes take it, the flow must not
	r.awaitLists("f", "1:DG")
	r.change(func() { r.maxLabels = 1 })
	r.awaitFlows("a", "f refused a")
}

func TestFlowToAnAddressBehindAGateway(t *testing.T) {
	r := newRig(t, single("rfr"), "ab ac").start()
	r.add("a", northbound.Flow{Name: "ship", From: "a", To: "192.0.2.9"})
	r.awaitFlows("a", "ship refused a")
	r.change(func() { r.subnets = map[int][]netip.Prefix{1: {netip.MustParsePrefix("192.0.2.0/24")}} })
	r.awaitLists("ship", "1:b")
	r.change(func() { r.subnets[2] = []netip.Prefix{netip.MustParsePrefix("192.0.2.8/30")} })
	r.awaitLists("ship", "1:c")
}

func TestSessionsOnTheOmniChannel(t *testing.T) {
	r := newRig(t, onboard.Config{Controllers: []int{0}, OmniControl: true}, "ab").start()
	r.add("a", udp("f", "ba", 1, 1, 0))
	r.awaitFlows("a", "f placed a ba")
}

func TestAnyNameRoundTrips(t *testing.T) {
	r := newRig(t, single("rfr"), "ab").start()
	for _, name := range []string{"a/b?c#d", "..", ".", "<ü> 100%", " "} {
		r.add("a", udp(name, "ba", 1, 1, 0))
		r.awaitLists(name, "1:a")
		r.check(r.api("a").Remove(t.Context(), name))
		r.awaitFlows("a")
	}
}

func TestBadRequestsSayWhy(t *testing.T) {
	r := newRig(t, single("rfr"), "ab").start()
	r.add("a", udp("taken", "ab", 1, 1, 0))
	for _, c := range []struct {
		flow   northbound.Flow
		status int
		says   string
	}{
		{udp("", "ab", 2, 1, 0), http.StatusBadRequest, "name:"},
		{udp("f", "zb", 2, 1, 0), http.StatusBadRequest, `no aircraft named "z"`},
		{udp("f", "az", 2, 1, 0), http.StatusBadRequest, `"z" is neither`},
		{udp("f", "a224.0.0.5", 2, 1, 0), http.StatusBadRequest, "unicast"},
		{udp("f", "aa", 2, 1, 0), http.StatusBadRequest, "starts and ends"},
		{udp("f", "ab", 2, 1, 8), http.StatusBadRequest, "outside 0..7"},
		{northbound.Flow{Name: "f", From: "a", To: "b", Reliability: 99}, http.StatusBadRequest, "outside 0..1"},
		{northbound.Flow{Name: "f", From: "a", To: "b", Port: 80}, http.StatusBadRequest, "needs the protocol"},
		{udp("taken", "ab", 1, 2, 0), http.StatusConflict, "a different flow"},
		{udp("f", "ab", 1, 1, 0), http.StatusConflict, "same packets"},
	} {
		_, err := r.api("a").Add(t.Context(), c.flow)
		refusal, ok := errors.AsType[*northbound.Error](err)
		if !ok || refusal.Status != c.status || !strings.Contains(refusal.Message, c.says) {
			t.Errorf("%+v gave %v, want status %d and %q", c.flow, err, c.status, c.says)
		}
	}
	refusal, ok := errors.AsType[*northbound.Error](r.api("a").Remove(t.Context(), "f"))
	if !ok || refusal.Status != http.StatusNotFound {
		t.Errorf("removing an unknown flow gave %v", refusal)
	}
}

func TestFlowIsPreemptedOnlyOnce(t *testing.T) {
	r := newRig(t, onboard.Config{Controllers: []int{0}, Preempt: true}, "ab ac cd").start()
	r.add("a", udp("low", "ab", 1, 80, 1))
	r.add("a", udp("high", "ab", 2, 80, 6))
	r.add("a", udp("witness", "ad", 3, 1, 0))
	r.awaitFlows("a", "high placed a ab", "low placed a ab", "witness placed a acd")
	r.join("ad")
	r.awaitFlows("a", "high placed a ab", "low placed a ab", "witness placed a ad acd")
	preemptions := 0
	for _, event := range locked(r, func() []map[string]any { return r.events }) {
		if event["kind"] == northbound.EventPreempted {
			preemptions++
		}
	}
	if preemptions != 1 {
		t.Errorf("%d preemptions", preemptions)
	}
}
