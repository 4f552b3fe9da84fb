package check

import (
	"cmp"
	"maps"
	"slices"
)

// sample walks orders of three kinds: operations late at random, flows late at
// random, and for each link in turn, the flows that leave it as late as can be.
func (w *walker) sample() {
	leavers := w.leavers()
	w.verdict.Orders = min(max(sampledOps/len(w.ops), minSamples), maxSamples)
	for n := range w.verdict.Orders {
		lateFlow, late := make([]float64, len(w.problem.Flows)), make([]float64, len(w.ops))
		for f := range lateFlow {
			if n%3 == 1 {
				lateFlow[f] = 100 * w.random.Float64()
			}
		}
		if n%3 == 2 && len(leavers) > 0 {
			for _, f := range leavers[n/3%len(leavers)] {
				lateFlow[f] = 100
			}
		}
		for i, op := range w.ops {
			late[i] = lateFlow[op.Flow] + w.random.Float64()
		}
		for len(w.order) < len(w.ops) {
			i := slices.MinFunc(w.enabled(), func(a, b int) int { return cmp.Compare(late[a], late[b]) })
			w.do(i)
			w.inspect(w.ops[i].Flow)
		}
		for w.inspectEnd(); len(w.order) > 0; {
			w.undo()
		}
	}
}

// leavers gives the flows that leave each link, the link that could be fullest first.
func (w *walker) leavers() (flows [][]int) {
	leaving, worst := map[[2]int][]int{}, maps.Clone(w.load)
	for f, flow := range w.problem.Flows {
		change := map[[2]int]float64{}
		for _, path := range flow.Old {
			spread(change, path, -flow.Rate)
		}
		for _, path := range flow.New {
			spread(change, path, flow.Rate)
		}
		for ends, rate := range change {
			if worst[ends] += max(rate, 0); rate < 0 && w.rates[ends] > 0 {
				leaving[ends] = append(leaving[ends], f)
			}
		}
	}
	for _, ends := range slices.SortedFunc(maps.Keys(leaving), func(a, b [2]int) int {
		return cmp.Or(cmp.Compare(worst[b]/w.limit[b], worst[a]/w.limit[a]), a[0]-b[0], a[1]-b[1])
	}) {
		flows = append(flows, leaving[ends])
	}
	return flows
}
