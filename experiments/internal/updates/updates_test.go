package updates

import (
	"math/rand/v2"
	"os/exec"
	"testing"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/experiments/internal/lab"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
)

func TestOneShotLosesToCongestionAndAwareSchemesLoseFewer(t *testing.T) {
	nodetest.Fabric(t, fabric.Spec{})
	_, err := exec.LookPath("clp")
	nodetest.Need(t, "clp", err)
	trials := swap(true, "one-shot", "ca-au", "cm-tc").Trials
	// A host that stalls makes senders burst and queues overflow, so a trial may need another try.
	var lost map[string]float64
	for range 5 {
		outcome, err := trials[len(trials)-1].Attempt(t.Context(), lab.Setup{}, nil)
		if err != nil {
			t.Fatal(err)
		}
		lost = map[string]float64{}
		for _, s := range outcome.Samples {
			if s.Metric == "lost_packets" {
				lost[s.Scheme] = s.Value
			}
		}
		if len(lost) == 3 && lost["one-shot"] >= 10 && max(lost["ca-au"], lost["cm-tc"]) < lost["one-shot"]/2 {
			return
		}
	}
	t.Errorf("packets lost: %v", lost)
}

// One link is asked for 150% of its rate for a fifth of a second, which is 20 packets too many, and its queue holds 8.
func TestTheFluidModelLosesWhatAQueueCannotHold(t *testing.T) {
	flow := func(source, from, to int) update.Flow {
		return update.Flow{
			Rate: 0.75 * linkRate, Old: []update.Path{{Nodes: []int{source, from, sink}, Share: 1}},
			New: []update.Path{{Nodes: []int{source, to, sink}, Share: 1}},
		}
	}
	problem := update.Problem{
		Flows: []update.Flow{flow(nearSource, leftRelay, rightRelay), flow(farSource, rightRelay, leftRelay)},
	}
	for _, relay := range []int{leftRelay, rightRelay} {
		for _, ends := range [][2]int{{nearSource, relay}, {farSource, relay}, {relay, sink}} {
			problem.Links = append(problem.Links, update.Link{From: ends[0], To: ends[1], Rate: linkRate})
		}
	}
	late := channel{1e9, func(aircraft int) (float64, float64) { return 1, 0.2 * float64(aircraft) }}
	updates, err := compute(t.Context(), "one-shot", problem, late, rand.New(rand.NewPCG(1, 1)), 1)
	if err != nil {
		t.Fatal(err)
	}
	m := updates[0]
	if m["lost_packets"] < 11 || m["lost_packets"] > 13 || m["congested_flows"] != 2 ||
		updates[1]["worst_utilisation"] != 1.5 {
		t.Errorf("got %v", updates)
	}
}
