package check

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/update"
)

// A subject is what a finding is about: a flow (a), or a link (from a to b).
type subject struct {
	fault Fault
	a, b  int
}

// A walker applies and undoes a plan's operations, and records the faults of each state that it visits.
type walker struct {
	*Network
	ops     []update.Op
	random  *rand.Rand
	verdict Verdict
	found   map[subject]Finding

	routes             [][]Route
	load, limit, spare map[[2]int]float64
	unbound            []bool // flows whose old paths already break their policy
	waits              []int  // -1 once applied
	blocks             [][]int
	order              []int
	replaced           []*update.Op

	// A state is known by which operations happened, and which of those were overwritten.
	marks map[*update.Op]uint64
	state [2]uint64
}

func newWalker(problem update.Problem, plan update.Plan) *walker {
	w := &walker{
		Network: NewNetwork(problem), ops: plan.Ops, random: rand.New(rand.NewPCG(1, 1)), found: map[subject]Finding{},
		routes: make([][]Route, len(problem.Flows)), unbound: make([]bool, len(problem.Flows)),
		blocks: make([][]int, len(plan.Ops)), marks: map[*update.Op]uint64{},
		load: map[[2]int]float64{}, limit: map[[2]int]float64{}, spare: map[[2]int]float64{},
	}
	target := map[[2]int]float64{}
	for f, flow := range problem.Flows {
		w.reroute(f)
		for _, path := range flow.Old {
			w.unbound[f] = w.unbound[f] || !obeys(flow, path.Nodes)
		}
		for _, path := range flow.New {
			spread(target, path, flow.Rate)
		}
	}
	for _, l := range problem.Links {
		ends := [2]int{l.From, l.To}
		w.limit[ends] = max(l.Rate, w.load[ends], target[ends]) * (1 + tolerance)
		w.verdict.Peak = max(w.verdict.Peak, w.load[ends]/l.Rate)
		if w.load[ends] > l.Rate*(1+tolerance) {
			w.verdict.Before = append(w.verdict.Before, update.Link{From: l.From, To: l.To, Rate: w.load[ends]})
		}
		if target[ends] > l.Rate*(1+tolerance) {
			w.verdict.Target = append(w.verdict.Target, update.Link{From: l.From, To: l.To, Rate: target[ends]})
		}
	}
	w.book(plan.Spare, 1)
	for i, op := range plan.Ops {
		w.waits, w.marks[&plan.Ops[i]] = append(w.waits, len(op.After)), w.random.Uint64()
		for _, before := range op.After {
			w.blocks[before] = append(w.blocks[before], i)
		}
	}
	return w
}

func obeys(flow update.Flow, nodes []int) bool {
	return len(flow.Waypoints) == 0 ||
		slices.ContainsFunc(flow.Waypoints, func(run []int) bool { return crosses(nodes, run) })
}

func spread(load map[[2]int]float64, path update.Path, rate float64) {
	for i := 1; i < len(path.Nodes); i++ {
		load[[2]int(path.Nodes[i-1:])] += rate * path.Share
	}
}

func (w *walker) book(links []update.Link, sign float64) {
	for _, l := range links {
		w.spare[[2]int{l.From, l.To}] += sign * l.Rate
	}
}

func (w *walker) reroute(f int) {
	for _, route := range w.routes[f] {
		spread(w.load, route.Path, -w.problem.Flows[f].Rate)
	}
	w.routes[f] = w.Routes(f)
	for _, route := range w.routes[f] {
		spread(w.load, route.Path, w.problem.Flows[f].Rate)
	}
}

// enabled gives the operations that may happen next.
func (w *walker) enabled() (ops []int) {
	full := func(l update.Link) bool { return w.spare[[2]int{l.From, l.To}] < l.Rate*(1-1e-9) }
	for i, waits := range w.waits {
		if waits == 0 && !slices.ContainsFunc(w.ops[i].Needs, full) {
			ops = append(ops, i)
		}
	}
	if first := slices.Index(w.waits, 0); ops == nil && first >= 0 {
		return []int{first}
	}
	return ops
}

func (w *walker) do(i int) {
	op := &w.ops[i]
	was := w.slots[slotOf(op)]
	w.order, w.replaced = append(w.order, i), append(w.replaced, was)
	w.slots[slotOf(op)] = op
	w.account(i, was, 1)
}

func (w *walker) undo() {
	n := len(w.order) - 1
	i, was := w.order[n], w.replaced[n]
	w.order, w.replaced = w.order[:n], w.replaced[:n]
	w.slots[slotOf(&w.ops[i])] = was
	w.account(i, was, -1)
}

func (w *walker) account(i int, overwritten *update.Op, sign int) {
	op := &w.ops[i]
	w.state[0] ^= w.marks[op]
	w.state[1] ^= w.marks[overwritten]
	w.waits[i] -= sign
	for _, blocked := range w.blocks[i] {
		w.waits[blocked] -= sign
	}
	w.book(op.Needs, -float64(sign))
	w.book(op.Frees, float64(sign))
	w.reroute(op.Flow)
}

func (w *walker) report(fault Fault, flow int, nodes []int) {
	if _, known := w.found[subject{fault, flow, 0}]; !known {
		w.found[subject{fault, flow, 0}] = Finding{Fault: fault, Flow: flow, Nodes: nodes, After: slices.Clone(w.order)}
	}
}

// inspect looks at the flow that the last operation changed. Nothing else can have got worse.
func (w *walker) inspect(f int) {
	w.verdict.States++
	for _, route := range w.routes[f] {
		switch {
		case route.Fate == Looping:
			w.report(Loop, f, route.Nodes)
		case route.Fate == Dropped:
			w.report(BlackHole, f, route.Nodes)
		case route.Fate == Delivered && !w.unbound[f] && !obeys(w.problem.Flows[f], route.Nodes):
			w.report(Waypoint, f, route.Nodes)
		}
		for i := 1; i < len(route.Nodes); i++ {
			ends := [2]int(route.Nodes[i-1:])
			load, key := w.load[ends], subject{Overload, ends[0], ends[1]}
			w.verdict.Peak = max(w.verdict.Peak, load/w.rates[ends])
			if load > w.limit[ends] && load > w.found[key].Load.Rate*(1+tolerance) {
				w.found[key] = Finding{
					Overload, -1, ends[:], update.Link{From: ends[0], To: ends[1], Rate: load}, slices.Clone(w.order),
				}
			}
		}
	}
}

func (w *walker) inspectEnd() {
	for f, flow := range w.problem.Flows {
		missing := make([]float64, len(flow.New))
		for _, route := range w.routes[f] {
			i := slices.IndexFunc(flow.New, func(p update.Path) bool { return slices.Equal(p.Nodes, route.Nodes) })
			if i < 0 || route.Fate != Delivered {
				w.report(Unfinished, f, route.Nodes)
			} else {
				missing[i] -= route.Share
			}
		}
		for i, path := range flow.New {
			if math.Abs(missing[i]+path.Share) > tolerance {
				w.report(Unfinished, f, path.Nodes)
			}
		}
	}
}

// walk visits every state that can follow this one, and is false if there are too many.
func (w *walker) walk(seen map[[2]uint64]bool) bool {
	if len(w.order) == len(w.ops) {
		w.inspectEnd()
	}
	next := w.enabled()
	if len(next) > 14 && len(w.ops[next[0]].Needs) == 0 { // their subsets alone are too many
		return false
	}
	for _, i := range next {
		op := &w.ops[i]
		state := [2]uint64{w.state[0] ^ w.marks[op], w.state[1] ^ w.marks[w.slots[slotOf(op)]]}
		if seen[state] {
			continue
		}
		seen[state] = true
		w.do(i)
		w.inspect(op.Flow)
		whole := len(seen) < maxStates && w.walk(seen)
		if w.undo(); !whole {
			return false
		}
	}
	return true
}
