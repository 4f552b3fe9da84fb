package planners

import (
	"context"
	"math"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/internal/lp"
)

// cmtc is CM-TC (Lyu et al., doi 10.7527/S1000-6893.2019.23661). Its first step
// takes traffic off broken tunnels, and the others are those of CM.
func cmtc(ctx context.Context, problem update.Problem) (update.Plan, error) {
	m := newMesh(problem)
	start, affected, err := m.reroute(ctx)
	if err != nil {
		return update.Plan{}, err
	}
	if affected {
		m.migrate(start)
	}
	splits, err := m.stage(ctx, start, intermediateStates, m.capacity, false)
	if err != nil {
		return update.Plan{}, err
	}
	return m.plan(append([]split{start}, splits...), false), nil
}

// reroute is program 1: what broken tunnels carried goes to their flows' other tunnels, for the lowest peak.
func (m *mesh) reroute(ctx context.Context) (start split, affected bool, err error) {
	p, shares := m.newProgram(), make([][]share, len(m.tunnels))
	for f, tunnels := range m.tunnels {
		shares[f] = make([]share, len(tunnels))
		stranded := 0.0
		for t, tunnel := range tunnels {
			if m.broken(tunnel.Nodes) {
				stranded += m.old[f][t]
			} else {
				shares[f][t].constant = m.old[f][t]
			}
		}
		if stranded == 0 {
			continue
		}
		if len(m.problem.Flows[f].New) == 0 {
			clear(shares[f])
			continue
		}
		gains := lp.Sum{}
		for t, tunnel := range tunnels {
			if !m.broken(tunnel.Nodes) {
				shares[f][t] = p.atLeast(m.old[f][t], m.target[f][t])
				shares[f][t].addTo(gains, 1)
			}
		}
		p.Equal(gains, stranded)
		affected = true
	}
	var solution []float64
	if affected {
		p.limitLinks(shares, m.capacity)
		if solution, err = p.Solve(ctx); err != nil {
			return nil, false, err
		}
	}
	for _, flow := range shares {
		var values []float64
		for _, s := range flow {
			values = append(values, s.value(solution))
		}
		start = append(start, whole(values))
	}
	return start, affected, nil
}

// migrate is Algorithm 1: while a link is overloaded, traffic goes from the busiest to the tunnel with the most room.
func (m *mesh) migrate(s split) {
	load := m.load(s, s)
	// A move empties a tunnel or fills a link, but a later one may undo that, so their number is bounded.
	for range 10 * len(m.problem.Links) {
		worst, peak := busiest(load, m.capacity)
		if peak <= 1+solverSlack {
			return
		}
		flow, from, to, room := -1, 0, 0, solverSlack*m.capacity[worst]
		for f, tunnels := range m.tunnels {
			congested := -1
			for p, tunnel := range tunnels {
				i := slices.Index(tunnel.Nodes, worst[0])
				if s[f][p] > 0 && i >= 0 && i+1 < len(tunnel.Nodes) && tunnel.Nodes[i+1] == worst[1] {
					congested = p
				}
			}
			for p := 0; congested >= 0 && m.problem.Flows[f].Rate > 0 && p < len(tunnels); p++ {
				spare := math.Inf(1)
				for i := 1; i < len(tunnels[p].Nodes); i++ {
					e := link(tunnels[p].Nodes[i-1:])
					spare = min(spare, m.capacity[e]-load[e])
				}
				if spare > room {
					flow, from, to, room = f, congested, p, spare
				}
			}
		}
		if flow < 0 {
			return
		}
		rate := m.problem.Flows[flow].Rate
		moved := min(s[flow][from], room/rate)
		s[flow][from] -= moved
		s[flow][to] += moved
		load.add(m.tunnels[flow][from].Nodes, -moved*rate)
		load.add(m.tunnels[flow][to].Nodes, moved*rate)
	}
}
