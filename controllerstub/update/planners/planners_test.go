package planners_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os/exec"
	"reflect"
	"slices"
	"testing"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/check"
	"github.com/airbed-net/airbed/controllerstub/update/planners"
	"github.com/airbed-net/airbed/internal/nodetest"
)

func plan(t testing.TB, scheme string, problem update.Problem) (update.Plan, error) {
	t.Helper()
	if slices.Contains([]string{"zupdate", "cm-tc", "cm", "swan"}, scheme) {
		_, err := exec.LookPath("clp")
		nodetest.Need(t, "clp", err)
	}
	planner, err := planners.New(scheme)
	if err != nil {
		t.Fatal(err)
	}
	return planner.Plan(t.Context(), problem)
}

func judge(t *testing.T, scheme string, problem update.Problem) (update.Plan, check.Verdict) {
	t.Helper()
	p, err := plan(t, scheme, problem)
	if err != nil {
		t.Fatal(err)
	}
	verdict, err := check.Plan(problem, p)
	if err != nil {
		t.Fatal(err)
	}
	return p, verdict
}

func has(v check.Verdict, fault check.Fault) bool {
	return slices.ContainsFunc(v.Findings, func(f check.Finding) bool { return f.Fault == fault })
}

type shape struct {
	nodes, flows, paths int
	headroom            float64 // of each link over its load before and after
	broken              bool
}

// random makes a network whose links are just large enough, and flows on wandering paths with a policy now and then.
func random(seed uint64, s shape) (problem update.Problem) {
	r := rand.New(rand.NewPCG(seed, 7))
	var links []schedule.Link
	linked := map[[2]int]bool{}
	for a := range s.nodes {
		for _, b := range []int{(a + 1) % s.nodes, r.IntN(s.nodes), r.IntN(s.nodes)} {
			if a != b && !linked[[2]int{a, b}] {
				linked[[2]int{a, b}], linked[[2]int{b, a}] = true, true
				links = append(links, schedule.Link{From: a, To: b}, schedule.Link{From: b, To: a})
			}
		}
	}
	network, gone := schedule.NewNetwork(s.nodes, links), [2]int{-1, -1}
	if s.broken {
		gone = [2]int{0, 1}
	}
	split := func(from, to int, old bool) (paths []update.Path) {
		for range 1 + r.IntN(s.paths) {
			costs := map[*schedule.Link]float64{}
			for _, l := range network.Links() {
				if costs[l] = math.Exp(6 * r.Float64()); [2]int{l.From, l.To} == gone {
					costs[l] = map[bool]float64{true: 1e-3, false: math.Inf(1)}[old]
				}
			}
			nodes := network.ShortestPath(from, to, func(l *schedule.Link) float64 { return costs[l] })
			if !slices.ContainsFunc(paths, func(p update.Path) bool { return slices.Equal(p.Nodes, nodes) }) {
				paths = append(paths, update.Path{Nodes: nodes})
			}
		}
		for i := range paths {
			if paths[i].Share = 1 / float64(len(paths)); old {
				paths[i].Tag = i + 1
			}
		}
		return paths
	}
	var loads [2]map[[2]int]float64
	loads[0], loads[1] = map[[2]int]float64{}, map[[2]int]float64{}
	for i := range s.flows {
		ends := r.Perm(s.nodes)
		f := update.Flow{
			Name: fmt.Sprint(i), Rate: 1e6 * (3 + 4*r.Float64()), Priority: r.IntN(8),
			Old: split(ends[0], ends[1], true), New: split(ends[0], ends[1], false),
		}
		for k, paths := range [][]update.Path{f.Old, f.New} {
			for _, p := range paths {
				for hop := 1; hop < len(p.Nodes); hop++ {
					loads[k][[2]int(p.Nodes[hop-1:])] += f.Rate * p.Share
				}
				if hop := r.IntN(len(p.Nodes) - 1); i%2 == 0 {
					f.Waypoints = append(f.Waypoints, p.Nodes[hop:hop+2])
				}
			}
		}
		problem.Flows = append(problem.Flows, f)
	}
	for _, l := range links {
		if ends := [2]int{l.From, l.To}; ends != gone {
			problem.Links = append(problem.Links, update.Link{
				From: l.From, To: l.To, Rate: s.headroom * max(loads[0][ends], loads[1][ends], 2e6),
			})
		}
	}
	return problem
}

func TestEverySchemeKeepsItsPromises(t *testing.T) {
	// With a tenth of each link free, SWAN's theorem says that a plan without congestion exists.
	const headroom = 1 / 0.9
	for _, scheme := range planners.Names() {
		t.Run(scheme, func(t *testing.T) {
			seeds, overloads, refusals := 32, 0, 0
			if slices.Contains([]string{"zupdate", "cm-tc", "cm", "swan"}, scheme) {
				seeds = 8
			}
			for seed := range uint64(seeds) {
				problem := random(seed, shape{7, 4, 1 + int(seed%2), headroom, seed%4 == 3})
				p, err := plan(t, scheme, problem)
				if scheme == "ordered" && errors.Is(err, update.ErrNoPlan) {
					refusals++
					continue
				}
				verdict, invalid := check.Plan(problem, p)
				if err := errors.Join(err, invalid); err != nil {
					t.Fatalf("seed %d: %v", seed, err)
				}
				for _, f := range verdict.Findings {
					if f.Fault != check.Overload || slices.Contains([]string{"ca-au", "zupdate", "swan"}, scheme) {
						t.Errorf("seed %d: %+v", seed, f)
					}
				}
				if has(verdict, check.Overload) {
					overloads++
				}
				if !reflect.DeepEqual(problem, random(seed, shape{7, 4, 1 + int(seed%2), headroom, seed%4 == 3})) {
					t.Fatalf("seed %d: the planner changed its problem", seed)
				}
				if again, _ := plan(t, scheme, problem); seed < 4 && !reflect.DeepEqual(p, again) {
					t.Errorf("seed %d: a second plan differs", seed)
				}
			}
			t.Logf("of %d problems, %d could be overloaded and %d were refused", seeds, overloads, refusals)
			if scheme == "one-shot" && overloads < seeds/10 {
				t.Errorf("the checker caught only %d of %d", overloads, seeds)
			}
		})
	}
}

func TestLargeCAAUPlansAreSafe(t *testing.T) {
	for seed := range uint64(3) {
		p, verdict := judge(t, "ca-au", random(seed, shape{20, 40, 1, 1, false}))
		if len(verdict.Findings) > 0 || verdict.Exhaustive || len(p.Congested) == 0 {
			t.Errorf("seed %d: %d congested links, %+v", seed, len(p.Congested), verdict)
		}
	}
}

func TestStagesLowerThePeak(t *testing.T) {
	for seed := range uint64(6) {
		problem := random(seed, shape{6, 6, 1, 1, false})
		_, atOnce := judge(t, "one-shot", problem)
		for _, scheme := range []string{"cm", "cm-tc"} {
			// Four equal steps cut the excess to a quarter, and the optimum is no worse.
			_, v := judge(t, scheme, problem)
			if v.Peak > 1+(atOnce.Peak-1)/4+1e-4 && v.Peak > 1.25+1e-4 || v.Peak > atOnce.Peak+1e-4 {
				t.Errorf("seed %d: %s peaks at %.3f, one-shot at %.3f", seed, scheme, v.Peak, atOnce.Peak)
			}
		}
	}
}

func one(tag int, nodes ...int) []update.Path {
	return []update.Path{{Nodes: nodes, Share: 1, Tag: tag}}
}

// linked gives every hop of the flows' paths one rate, but for the links that have gone.
func linked(rate float64, flows []update.Flow, gone ...update.Link) update.Problem {
	problem := update.Problem{Flows: flows}
	for _, f := range flows {
		paths := slices.Concat(f.Old, f.New)
		for _, nodes := range f.Spare {
			paths = append(paths, update.Path{Nodes: nodes})
		}
		for _, path := range paths {
			for i := 1; i < len(path.Nodes); i++ {
				l := update.Link{From: path.Nodes[i-1], To: path.Nodes[i]}
				if isGone := slices.Contains(gone, l); !isGone {
					if l.Rate = rate; !slices.Contains(problem.Links, l) {
						problem.Links = append(problem.Links, l)
					}
				}
			}
		}
	}
	return problem
}

func swap(rate float64) update.Problem {
	return linked(10, []update.Flow{
		{Rate: rate, Old: one(1, 0, 1, 3), New: one(0, 0, 2, 3)},
		{Rate: rate, Old: one(1, 0, 2, 3), New: one(0, 0, 1, 3)},
	})
}

func TestSwap(t *testing.T) {
	// Two flows of 8 trade links of 10: a step can move a quarter of each.
	for scheme, want := range map[string]struct {
		peak float64
		ops  int
	}{
		"one-shot": {1.6, 2}, "swan": {1, 8}, "cm": {1, 8}, "cm-tc": {1, 8}, "zupdate": {1, 12},
		"dynamic-order": {1, 12}, "ca-au": {0.8, 8},
	} {
		if p, v := judge(t, scheme, swap(8)); math.Abs(v.Peak-want.peak) > 1e-4 || len(p.Ops) != want.ops || !v.Exhaustive {
			t.Errorf("%s peaks at %.4f with %d operations, want %+v", scheme, v.Peak, len(p.Ops), want)
		}
	}
	if _, err := plan(t, "zupdate", swap(10)); !errors.Is(err, update.ErrNoPlan) {
		t.Errorf("zupdate swaps flows that fill their links: %v", err)
	}
	if _, v := judge(t, "cm", swap(10)); math.Abs(v.Peak-1.25) > 1e-4 {
		t.Errorf("cm peaks at %.4f on full links, want 1.25", v.Peak)
	}
}

func TestOnlyTagsSolveACrossing(t *testing.T) {
	problem := linked(10, []update.Flow{
		{Rate: 1, Old: one(1, 0, 1, 2, 3), New: one(0, 0, 2, 1, 3), Waypoints: [][]int{{1, 2}, {2, 1}}},
	})
	if _, err := plan(t, "ordered", problem); !errors.Is(err, update.ErrNoPlan) {
		t.Errorf("ordered: %v, want no plan", err)
	}
	p, verdict := judge(t, "flip", problem)
	added := len(slices.DeleteFunc(p.Ops, func(op update.Op) bool { return op.Kind != update.Match }))
	if added != 1 || len(verdict.Findings) > 0 {
		t.Errorf("flip adds %d rules, want 1: %+v", added, verdict.Findings)
	}
}

func TestCMTCFirstLeavesBrokenTunnels(t *testing.T) {
	// The broken flow's only other tunnel is full, until the greedy step moves the second flow to its spare one.
	problem := linked(10, []update.Flow{
		{Rate: 6, Old: one(0, 0, 1, 3), New: one(0, 0, 2, 3)},
		{Rate: 8, Old: one(0, 2, 3), New: one(0, 2, 5, 3), Spare: [][]int{{2, 4, 3}}},
	}, update.Link{From: 1, To: 3})
	p, _ := judge(t, "cm-tc", problem)
	network, load := check.NewNetwork(problem), 0.0
	for _, op := range p.Ops {
		if len(op.After) == 0 {
			network.Apply(op)
		}
	}
	for f, flow := range problem.Flows {
		for _, route := range network.Routes(f) {
			if route.Fate != check.Delivered {
				t.Errorf("after the first step, flow %d has %+v", f, route)
			}
			if route.Nodes[len(route.Nodes)-2] == 2 {
				load += flow.Rate * route.Share
			}
		}
	}
	if load > 10 {
		t.Errorf("after the first step, the link from 2 to 3 carries %g of 10", load)
	}
}

// The problems are hard ones: every flow moves, a link has broken, and each other has 5% to spare.
func BenchmarkPlan200FlowsOn100Aircraft(b *testing.B) {
	for _, scheme := range []string{"ca-au", "cm-tc"} {
		for seed := uint64(1); seed <= 5; seed++ {
			b.Run(fmt.Sprintf("%s/seed%d", scheme, seed), func(b *testing.B) {
				problem := random(seed, shape{100, 200, map[string]int{"ca-au": 1, "cm-tc": 3}[scheme], 1.05, true})
				for b.Loop() {
					if _, err := plan(b, scheme, problem); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
