package planners

import (
	"context"
	"fmt"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/update"
)

const (
	// intermediateStates is n for CM and CM-TC, as in Lyu et al.
	intermediateStates = 3
	// swanSteps is ⌈1/s⌉ − 1 for SWAN's scratch capacity s of 10%.
	swanSteps = 9
	// zUpdateSteps is where zUpdate's search for a longer plan gives up.
	zUpdateSteps = 16

	// solverSlack is how far clp's printed figures may be off.
	solverSlack = 1e-5
)

// A split holds the share of each tunnel of each flow.
type split [][]float64

// A mesh is a problem seen as weights on tunnels, which change only at the ingresses.
type mesh struct {
	problem     update.Problem
	capacity    loads
	tunnels     [][]update.Path // of each flow: old, spare and new
	old, target split
}

func newMesh(problem update.Problem) *mesh {
	m := &mesh{problem: problem, capacity: capacities(problem)}
	for _, f := range problem.Flows {
		var tunnels []update.Path
		for _, path := range slices.Concat(f.Old, f.New) {
			if find(tunnels, path.Nodes) < 0 {
				tunnels = append(tunnels, update.Path{Nodes: path.Nodes})
			}
		}
		for _, nodes := range f.Spare {
			if len(f.New) > 0 && find(tunnels, nodes) < 0 && !m.broken(nodes) {
				tunnels = append(tunnels, update.Path{Nodes: nodes})
			}
		}
		shares := func(paths []update.Path) []float64 {
			shares := make([]float64, len(tunnels))
			for _, path := range paths {
				shares[find(tunnels, path.Nodes)] += path.Share
			}
			return shares
		}
		m.tunnels = append(m.tunnels, tunnels)
		m.old, m.target = append(m.old, shares(f.Old)), append(m.target, shares(f.New))
	}
	return m
}

func (m *mesh) broken(nodes []int) bool {
	for i := 1; i < len(nodes); i++ {
		if m.capacity[link(nodes[i-1:])] == 0 {
			return true
		}
	}
	return false
}

// load gives what each link may carry while the ingresses go from one split to another, each in its own time (equation 2).
func (m *mesh) load(from, to split) loads {
	load := loads{}
	for f, tunnels := range m.tunnels {
		for p, tunnel := range tunnels {
			load.add(tunnel.Nodes, m.problem.Flows[f].Rate*max(from[f][p], to[f][p]))
		}
	}
	return load
}

// busiest gives the link whose load is the greatest part of its limit.
func busiest(load, limit loads) (worst link, peak float64) {
	for _, e := range load.links() {
		if limit[e] > 0 && load[e]/limit[e] > peak {
			worst, peak = e, load[e]/limit[e]
		}
	}
	return worst, peak
}

// plan goes through the splits, each one only when all ingresses have the one before.
func (m *mesh) plan(splits []split, tagged bool) (plan update.Plan) {
	var rules []update.Op
	steps := make([][]update.Op, len(splits))
	for f, flow := range m.problem.Flows {
		tunnels := slices.Clone(m.tunnels[f])
		for p := range tunnels {
			if i := find(flow.Old, tunnels[p].Nodes); i >= 0 && tagged {
				tunnels[p].Tag = flow.Old[i].Tag
			}
		}
		now, labelled := flow.Old, flow
		for i, s := range splits {
			var paths []update.Path
			for p, tunnel := range tunnels {
				if tunnel.Share = s[f][p]; tunnel.Share > 0 {
					paths = append(paths, tunnel)
				}
			}
			if sameSplit(now, paths) {
				continue
			}
			if tagged {
				var added []update.Op
				paths, added = label(f, labelled, paths)
				rules, labelled.Old = append(rules, added...), slices.Concat(paths, labelled.Old)
			}
			steps[i], now = append(steps[i], steer(f, flow, paths)), paths
		}
	}
	after := appendRound(&plan, rules, nil)
	for _, step := range steps {
		after = appendRound(&plan, step, after)
	}
	return plan
}

// cm is the congestion-minimising update of Zheng et al. It knows nothing of broken tunnels.
func cm(ctx context.Context, problem update.Problem) (update.Plan, error) {
	m := newMesh(problem)
	splits, err := m.stage(ctx, m.old, intermediateStates, m.capacity, true)
	if err != nil {
		return update.Plan{}, err
	}
	return m.plan(splits, false), nil
}

// fewestSteps finds the shortest plan in which no link passes its rate, or its
// load before or after if that is more. Failing that, it gives the best of the longest.
func (m *mesh) fewestSteps(ctx context.Context, most int) (best []split, fits bool, _ error) {
	limit := loads{}
	before, after := totals(m.problem)
	for e, rate := range m.capacity {
		limit[e] = max(rate, before[e], after[e])
	}
	// More steps never do worse, so the number is doubled until it is enough, and then bisected.
	for tooFew, steps := 0, 1; ; {
		splits, err := m.stage(ctx, m.old, steps-1, limit, true)
		if err != nil {
			return nil, false, err
		}
		peak, from := 0.0, m.old
		for _, to := range splits {
			_, p := busiest(m.load(from, to), limit)
			peak, from = max(peak, p), to
		}
		switch {
		case peak <= 1+solverSlack:
			best, most, fits = splits, steps, true
		case steps == most:
			return splits, false, nil
		default:
			tooFew = steps
		}
		if steps = min(2*steps, most); fits {
			if steps = (tooFew + most) / 2; steps == tooFew {
				return best, true, nil
			}
		}
	}
}

// swan is the congestion-free update of Hong et al. It always exists if both ends leave the scratch capacity free.
func swan(ctx context.Context, problem update.Problem) (update.Plan, error) {
	m := newMesh(problem)
	splits, _, err := m.fewestSteps(ctx, swanSteps)
	if err != nil {
		return update.Plan{}, err
	}
	return m.plan(splits, false), nil
}

// zUpdate (Liu et al.) goes through as few lossless transitions as it can, with versioned rules at every hop, or not at all.
func zUpdate(ctx context.Context, problem update.Problem) (update.Plan, error) {
	m := newMesh(problem)
	splits, fits, err := m.fewestSteps(ctx, zUpdateSteps)
	if err == nil && !fits {
		err = fmt.Errorf("%w: no %d steps are free of congestion", update.ErrNoPlan, zUpdateSteps)
	}
	if err != nil {
		return update.Plan{}, err
	}
	return m.plan(splits, true), nil
}
