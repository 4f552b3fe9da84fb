package planners

import (
	"context"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/update/internal/lp"
)

// The peak comes first, then the overload of the other links, and of equal plans the one that moves soonest.
const peakCost, overloadCost, lingerCost = 1e4, 1, 1e-3

// A program chooses shares of tunnels for the lowest peak.
type program struct {
	lp.Program
	*mesh
	// The peak is in two parts, so that one row of a link bounds both its load and its overload.
	upToFull, pastFull int
}

func (m *mesh) newProgram() *program {
	p := &program{mesh: m}
	p.upToFull = p.Bounded(peakCost/2, 1)
	p.pastFull = p.Variable(peakCost)
	return p
}

// A share is a constant and the sum of some variables.
type share struct {
	constant  float64
	variables []int
}

// atLeast gives a share that pays for whatever it has past its target.
func (p *program) atLeast(least, target float64) share {
	s := share{constant: least}
	if target > least {
		s.variables = append(s.variables, p.Bounded(0, target-least))
	}
	if rest := 1 - max(least, target); rest > 0 {
		s.variables = append(s.variables, p.Bounded(lingerCost, rest))
	}
	return s
}

// addTo adds a multiple of the share's variables to a sum, and gives that of its constant.
func (s share) addTo(sum lp.Sum, factor float64) float64 {
	for _, variable := range s.variables {
		sum[variable] += factor
	}
	return factor * s.constant
}

// value leaves out the solver's rounding errors.
func (s share) value(solution []float64) float64 {
	value := s.constant
	for _, variable := range s.variables {
		if solution[variable] > slack {
			value += solution[variable]
		}
	}
	return value
}

// limitLinks bounds the load of each link by the peak, and charges for what passes its limit.
func (p *program) limitLinks(shares [][]share, limit loads) {
	sums, constant := map[link]lp.Sum{}, loads{}
	for f, tunnels := range p.tunnels {
		for t, tunnel := range tunnels {
			for i := 1; i < len(tunnel.Nodes); i++ {
				if e := link(tunnel.Nodes[i-1:]); limit[e] > 0 {
					if sums[e] == nil {
						sums[e] = lp.Sum{}
					}
					constant[e] += shares[f][t].addTo(sums[e], p.problem.Flows[f].Rate/limit[e])
				}
			}
		}
	}
	for _, e := range constant.links() {
		sum, overload := sums[e], p.Variable(overloadCost)
		sum[p.upToFull], sum[overload] = -1, -1
		p.AtMost(sum, -constant[e])
		p.AtMost(lp.Sum{overload: 1, p.pastFull: -1}, 0)
	}
}

// stage is program 3 of Lyu et al.: the n states between from and the target
// that give the lowest peak. It gives them with the target last. A link that has gone sets no bound.
//
// The variables are not the states but each step's bound on each tunnel, which halves the rows.
// A state is then any split that keeps to the bounds of the steps before and after it.
func (m *mesh) stage(ctx context.Context, from split, n int, limit loads, useBroken bool) ([]split, error) {
	p, free := m.newProgram(), make([]bool, len(m.tunnels))
	steps := make([][][]share, n+1)
	for f, flow := range m.problem.Flows {
		free[f] = n > 0 && len(flow.Old) > 0 && len(flow.New) > 0 && len(m.tunnels[f]) > 1
		for i := range steps {
			var bounds []share
			for t, target := range m.target[f] {
				least := 0.0
				if i == 0 {
					least = from[f][t]
				}
				// A new flow comes onto the links in the last step, when there is most room.
				if i == n || !free[f] && len(flow.Old) > 0 {
					least = max(least, target)
				}
				if free[f] && (useBroken || !m.broken(m.tunnels[f][t].Nodes)) {
					bounds = append(bounds, p.atLeast(least, target))
				} else {
					bounds = append(bounds, share{constant: least})
				}
			}
			if steps[i] = append(steps[i], bounds); free[f] && i > 0 {
				p.leaveRoom(steps[i-1][f], bounds)
			}
		}
	}
	if !slices.Contains(free, true) {
		return []split{m.target}, nil
	}
	for _, bounds := range steps {
		p.limitLinks(bounds, limit)
	}
	solution, err := p.Solve(ctx)
	if err != nil {
		return nil, err
	}
	splits := make([]split, n)
	for i := range splits {
		for f, shares := range m.target {
			if free[f] {
				shares = between(steps[i][f], steps[i+1][f], solution, shares)
			} else if len(m.problem.Flows[f].Old) == 0 {
				shares = from[f]
			}
			splits[i] = append(splits[i], shares)
		}
	}
	return append(splits, m.target), nil
}

// leaveRoom makes the lesser of each tunnel's two bounds add up to a whole flow.
func (p *program) leaveRoom(before, after []share) {
	room, constant := lp.Sum{}, 0.0
	for t := range before {
		fall := p.Variable(0)
		falls := lp.Sum{fall: -1}
		p.AtMost(falls, -before[t].addTo(falls, 1)-after[t].addTo(falls, -1))
		constant += before[t].addTo(room, -1)
		room[fall] = 1
	}
	p.AtMost(room, -1-constant)
}

// between gives the split nearest the target that keeps to the bounds of two steps.
func between(before, after []share, solution, target []float64) []float64 {
	shares, spare := make([]float64, len(target)), make([]float64, len(target))
	left := 1.0
	for t := range shares {
		bound := min(before[t].value(solution), after[t].value(solution))
		if shares[t] = min(bound, target[t]); target[t]-shares[t] < slack {
			shares[t] = target[t]
		}
		spare[t], left = max(0, bound-shares[t]), left-shares[t]
	}
	for t := 0; t < len(shares) && left > slack; t++ {
		more := min(spare[t], left)
		shares[t], left = shares[t]+more, left-more
	}
	return whole(shares)
}

// whole scales shares to add up to 1, unless all are 0.
func whole(shares []float64) []float64 {
	total := 0.0
	for _, share := range shares {
		total += share
	}
	for t := 0; t < len(shares) && total > 0; t++ {
		shares[t] /= total
	}
	return shares
}
