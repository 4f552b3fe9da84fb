package planners

import (
	"context"
	"fmt"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/internal/lp"
)

const (
	// intermediateStates is n for CM and CM-TC, as in Lyu et al.
	intermediateStates = 3
	// swanSteps is ⌈1/s⌉ − 1 for SWAN's scratch capacity s of 10%.
	swanSteps = 9
	// zUpdateSteps is where zUpdate's search for a longer plan gives up.
	zUpdateSteps = 16

	// The peak comes first, then the overload of the other links, and of equal plans the one that moves soonest.
	peakCost, overloadCost, lingerCost = 1e4, 1, 1e-3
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
		m.tunnels, m.old, m.target = append(m.tunnels, tunnels), append(m.old, shares(f.Old)), append(m.target, shares(f.New))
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

// A share in a linear program is a variable, or else a constant.
type share struct {
	variable int
	constant float64
}

const fixed = -1

// limitLinks bounds the load of each link by peak, and charges for what passes its limit.
func (m *mesh) limitLinks(program *lp.Program, shares [][]share, limit loads, peak int) {
	sums, constant, most := map[link]lp.Sum{}, loads{}, loads{}
	for f, tunnels := range m.tunnels {
		rate := m.problem.Flows[f].Rate
		for p, tunnel := range tunnels {
			s := shares[f][p]
			if constant.add(tunnel.Nodes, rate*s.constant); s.variable == fixed {
				continue
			}
			most.add(tunnel.Nodes, rate)
			for i := 1; i < len(tunnel.Nodes); i++ {
				if e := link(tunnel.Nodes[i-1:]); limit[e] > 0 {
					if sums[e] == nil {
						sums[e] = lp.Sum{}
					}
					sums[e][s.variable] += rate / limit[e]
				}
			}
		}
	}
	_, floor := busiest(constant, limit)
	program.AtMost(lp.Sum{peak: -1}, -floor)
	for _, e := range most.links() {
		sum := sums[e]
		if sum == nil {
			continue
		}
		sum[peak] = -1
		program.AtMost(sum, -constant[e]/limit[e])
		if delete(sum, peak); constant[e]+most[e] > limit[e] {
			sum[program.Variable(overloadCost)] = -1
			program.AtMost(sum, 1-constant[e]/limit[e])
		}
	}
}

// read gives the split that a solution stands for, without the solver's dust.
func read(shares [][]share, values []float64) split {
	s := make(split, len(shares))
	for f := range shares {
		total := 0.0
		for _, sh := range shares[f] {
			value := sh.constant
			if sh.variable != fixed && values[sh.variable] > slack {
				value += values[sh.variable]
			}
			s[f], total = append(s[f], value), total+value
		}
		for p := range s[f] {
			if total > 0 {
				s[f][p] /= total
			}
		}
	}
	return s
}

func constants(values []float64) (shares []share) {
	for _, value := range values {
		shares = append(shares, share{fixed, value})
	}
	return shares
}

// stage is program 3 of Lyu et al.: the n states between from and the target
// that give the lowest peak. It gives them with the target last. A link that has gone sets no bound.
func (m *mesh) stage(ctx context.Context, from split, n int, limit loads, useBroken bool) ([]split, error) {
	var program lp.Program
	peak, free := program.Variable(peakCost), false
	states := make([][][]share, n+2)
	for f, flow := range m.problem.Flows {
		for i := range states {
			shares := constants(m.target[f])
			switch {
			case i == 0:
				shares = constants(from[f])
			case i > n || len(flow.New) == 0 || len(shares) == 1:
			case len(flow.Old) == 0: // it comes onto the links in the last step, when there is most room
				shares = constants(from[f])
			default:
				sum := lp.Sum{}
				for p := range shares {
					if !useBroken && m.broken(m.tunnels[f][p].Nodes) {
						continue
					}
					shares[p] = share{variable: program.Variable(0)}
					sum[shares[p].variable], free = 1, true
					program.AtMost(lp.Sum{shares[p].variable: 1, program.Variable(lingerCost): -1}, m.target[f][p])
				}
				program.Equal(sum, 1)
			}
			states[i] = append(states[i], shares)
		}
	}
	if !free {
		return []split{m.target}, nil
	}
	for i := range n + 1 {
		larger := make([][]share, len(m.tunnels))
		for f := range larger {
			for p, a := range states[i][f] {
				larger[f] = append(larger[f], largerOf(&program, a, states[i+1][f][p]))
			}
		}
		m.limitLinks(&program, larger, limit, peak)
	}
	values, err := program.Solve(ctx)
	if err != nil {
		return nil, err
	}
	var splits []split
	for _, shares := range states[1 : n+1] {
		splits = append(splits, read(shares, values))
	}
	return append(splits, m.target), nil
}

// largerOf gives a share that is at least as large as both.
func largerOf(program *lp.Program, a, b share) share {
	if a.variable == fixed {
		a, b = b, a
	}
	switch {
	case a.variable == fixed:
		return share{fixed, max(a.constant, b.constant)}
	case b.variable == fixed && (b.constant == 0 || b.constant == 1):
		return []share{a, b}[int(b.constant)]
	}
	larger := share{program.Variable(0), b.constant}
	program.AtMost(lp.Sum{a.variable: 1, larger.variable: -1}, b.constant)
	if b.variable != fixed {
		program.AtMost(lp.Sum{b.variable: 1, larger.variable: -1}, 0)
	}
	return larger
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
