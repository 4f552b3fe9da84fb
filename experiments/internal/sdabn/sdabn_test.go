package sdabn

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/experiments/internal/lab"
	"github.com/airbed-net/airbed/internal/graph"
	"github.com/airbed-net/airbed/internal/nodetest"
)

func both(pairs ...[2]int) (links []schedule.Link) {
	for _, p := range pairs {
		links = append(links, schedule.Link{From: p[0], To: p[1], Rate: linkRate},
			schedule.Link{From: p[1], To: p[0], Rate: linkRate})
	}
	return links
}

func TestCostsOfAChainWithItsControllerInTheMiddle(t *testing.T) {
	// At p = 0.6, one hop costs ⌈1/0.6⌉ = 2 and two cost ⌈1/0.36⌉ × 2 = 6.
	central, distributed := costs(schedule.NewNetwork(3, both([2]int{1, 0}, [2]int{0, 2})), 0.6)
	if central != (cost{2 * 2, 1}) || distributed != (cost{4*2 + 2*6, 2}) {
		t.Errorf("central %v, distributed %v", central, distributed)
	}
}

func TestASeedDrawsOneConnectedSetting(t *testing.T) {
	for seed := 1; seed <= 20; seed++ {
		s, err := draw(t.Context(), seed)
		if err != nil {
			t.Fatal(err)
		}
		if again, _ := draw(t.Context(), seed); !reflect.DeepEqual(s, again) {
			t.Errorf("seed %d drew two settings", seed)
		}
		hops := hopsFrom(schedule.NewNetwork(fleet, s.links), s.from)
		if slices.Contains(hops, graph.Unreachable) || hops[s.to] < 2 {
			t.Errorf("seed %d: the hops from %d are %v, and the flow goes to %d", seed, s.from, hops, s.to)
		}
	}
}

func TestSplittingSparesAFlowThatOnePathPreempts(t *testing.T) {
	links := both([2]int{0, 1}, [2]int{1, 3}, [2]int{0, 2}, [2]int{2, 3})
	s := &setting{links: links, from: 0, to: 3, background: []schedule.Flow{
		{Name: "left", From: 0, To: 1, Rate: 300e6}, {Name: "right", From: 0, To: 2, Rate: 300e6},
	}}
	single := scheme{scheduler: "rfc4829"}
	for _, c := range []struct {
		scheme
		rate    float64
		victims int
		fits    bool
	}{{strictMRPTS, 380, 0, true}, {single, 380, 1, true}, {single, 600, 0, false}, {strictMRPTS, 1100, 2, false}} {
		if victims, fits, err := s.preempt(c.scheme, c.rate); err != nil || len(victims) != c.victims || fits != c.fits {
			t.Errorf("%+v: %d victims, fits %t, error %v", c, len(victims), fits, err)
		}
	}
}

// However late a host is, it cannot deliver more than the links' loss lets through, nor faster than they send.
func TestPacketsObeyTheDrawnLinks(t *testing.T) {
	_, err := emu.Probe(t.Context())
	nodetest.Need(t, "namespaces", err)
	const rate = 380
	trial := transmissionTrial{scheme{"rfr", "rfr", 0}, 2, "b", utilisationPriority, []float64{rate}}
	outcome, err := lab.Trial{Run: trial.run}.Attempt(t.Context(), lab.Setup{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	got := map[string]float64{}
	for _, sample := range outcome.Samples {
		got[sample.Metric] = sample.Value
	}
	s, _ := draw(t.Context(), trial.seed)
	network := schedule.NewNetwork(fleet, s.links)
	best := network.ShortestPath(s.from, s.to, func(l *schedule.Link) float64 { return -math.Log1p(-l.Loss) })
	most := 100*network.Reliability(schedule.Path{Nodes: best, Share: 1}) + 8 // four standard errors
	soonest := float64(len(best)-1) * frameSize * 8 / (beamRate / scale) * 1e3
	if !(got["delivery_pct"] > 0 && got["delivery_pct"] < most) || got["delay_ms"] < soonest || got["paths"] != 1 {
		t.Errorf("got %v; want under %.1f%% delivered, in over %.1f ms", got, most, soonest)
	}
	// Every packet that arrived crossed at least one link.
	least := 100 * got["delivered_mbps"] * 1e6 / (linkRate * float64(len(s.links)))
	if least == 0 || got["utilisation_pct"] < least {
		t.Errorf("got %v; want at least %.1f%% in use", got, least)
	}
}
