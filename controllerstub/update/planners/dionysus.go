package planners

import (
	"context"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/update"
)

// maxPieces bounds how finely dynamicOrder cuts a move to get round a deadlock.
const maxPieces = 8

// dynamicOrder is Dionysus (Jin et al.) for tunnels. A change of weights waits
// for its tunnels and for spare rate, not for particular other changes, so the
// order follows the acknowledgements as they come.
func dynamicOrder(_ context.Context, problem update.Problem) (update.Plan, error) {
	order := criticalFirst(problem)
	for pieces := 1; pieces <= maxPieces; pieces *= 2 {
		if plan := gated(problem, order, pieces); !deadlocks(plan) {
			return plan, nil
		}
	}
	return gated(problem, order, 1), nil
}

// shift gives the rates that a flow takes and frees when its split changes.
func shift(from, to []update.Path, rate float64) (needs, frees []update.Link) {
	change := loads{}.addPaths(to, rate).addPaths(from, -rate)
	for _, e := range change.links() {
		if change[e] > slack*rate {
			needs = append(needs, rated(e, change[e]))
		} else if change[e] < -slack*rate {
			frees = append(frees, rated(e, -change[e]))
		}
	}
	return needs, frees
}

// criticalFirst orders the moving flows by the longest chain of others that wait for the rate that they free.
func criticalFirst(problem update.Problem) (order []int) {
	capacity := capacities(problem)
	worst, _ := totals(problem)
	takers, freed := map[link][]int{}, make([][]update.Link, len(problem.Flows))
	for i, f := range problem.Flows {
		if !moves(f) {
			continue
		}
		var needs []update.Link
		needs, freed[i] = shift(f.Old, f.New, f.Rate)
		for _, l := range needs {
			e := link{l.From, l.To}
			takers[e], worst[e] = append(takers[e], i), worst[e]+l.Rate
		}
		order = append(order, i)
	}
	length := make([]int, len(problem.Flows))
	var measure func(int) int
	measure = func(i int) int {
		if length[i] == 0 {
			length[i] = 1 // which also ends a cycle
			longest := 0
			for _, l := range freed[i] {
				if e := (link{l.From, l.To}); worst[e] > capacity[e] {
					for _, taker := range takers[e] {
						longest = max(longest, measure(taker))
					}
				}
			}
			length[i] += longest
		}
		return length[i]
	}
	slices.SortStableFunc(order, func(a, b int) int { return measure(b) - measure(a) })
	return order
}

func gated(problem update.Problem, order []int, pieces int) (plan update.Plan) {
	capacity := capacities(problem)
	before, after := totals(problem)
	for _, e := range capacity.links() {
		plan.Spare = append(plan.Spare, rated(e, max(capacity[e], after[e])-before[e]))
	}
	for _, i := range order {
		f := problem.Flows[i]
		target, rules := label(i, f, f.New)
		last, from := appendRound(&plan, rules, nil), f.Old
		for piece := 1; piece <= pieces; piece++ {
			if piece < pieces && (len(f.Old) == 0 || len(f.New) == 0) {
				continue
			}
			op := steer(i, f, blend(f.Old, target, float64(piece)/float64(pieces)))
			op.Needs, op.Frees = shift(from, op.Paths, f.Rate)
			last, from = appendRound(&plan, []update.Op{op}, last), op.Paths
		}
	}
	return plan
}

// blend gives the split that lies a part of the way from one to another.
func blend(from, to []update.Path, part float64) []update.Path {
	paths := slices.Clone(to)
	if part == 1 {
		return paths
	}
	for i := range paths {
		paths[i].Share *= part
	}
	for _, path := range from {
		path.Share *= 1 - part
		if i := find(paths, path.Nodes); i >= 0 {
			paths[i].Share += path.Share
		} else {
			paths = append(paths, path)
		}
	}
	return paths
}

// deadlocks tells whether some operation has to go without the rate that it needs, when all aircraft are equally quick.
func deadlocks(plan update.Plan) bool {
	spare, progress := loads{}, update.NewProgress(plan)
	for _, l := range plan.Spare {
		spare[link{l.From, l.To}] = l.Rate
	}
	for round := progress.Start(); len(round) > 0; round = progress.Start() {
		for _, i := range round {
			for _, l := range plan.Ops[i].Needs {
				e := link{l.From, l.To}
				if spare[e] -= l.Rate; spare[e] < -slack*l.Rate {
					return true
				}
			}
		}
		for _, i := range round {
			progress.Finish(i, true)
			for _, l := range plan.Ops[i].Frees {
				spare[link{l.From, l.To}] += l.Rate
			}
		}
	}
	return false
}
