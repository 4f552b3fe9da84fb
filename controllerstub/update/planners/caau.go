package planners

import (
	"context"
	"maps"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/update"
)

// caau is CA-AU (Zou et al., doi 10.3969/j.issn.1009-3516.2021.02.006): FLIP's
// sequence for each flow, and constraints between flows wherever a link is at risk.
func caau(ctx context.Context, problem update.Problem) (update.Plan, error) {
	a := congestionAvoider{problem: problem, users: map[link][]*use{}, queues: map[[3]int]int{}}
	for i := range problem.Flows {
		if err := a.trace(ctx, i); err != nil {
			return update.Plan{}, err
		}
	}
	// Algorithm 1.
	capacity := capacities(problem)
	var unresolved []*entry
	for _, e := range capacity.links() {
		users, volume := a.users[e], 0.0
		for _, u := range users {
			volume += u.peak
		}
		if volume <= capacity[e]*(1+slack) {
			continue
		}
		a.plan.Congested = append(a.plan.Congested, rated(e, volume))
		slices.SortStableFunc(users, func(x, y *use) int {
			return problem.Flows[y.flow].Priority - problem.Flows[x.flow].Priority
		})
		for rank, u := range users {
			if u.enters < 0 {
				continue
			}
			in := &entry{use: u, link: e, excess: volume - capacity[e]*(1+slack)}
			if a.retreat(in, users[rank+1:]); in.excess > 0 {
				unresolved = append(unresolved, in)
			}
		}
	}
	for _, in := range unresolved {
		a.yield(in)
	}
	return a.plan, nil
}

type congestionAvoider struct {
	problem update.Problem
	plan    update.Plan
	users   map[link][]*use // Ψ
	queues  map[[3]int]int  // by flow and link; the Recover is the next operation
}

// A use is what one flow does to one link in the course of its sequence.
type use struct {
	flow           int
	peak, final    float64
	enters, leaves int // the first operation that adds to its load and the last that takes some away, or -1
	tagged         bool
}

// An entry is a flow that enters a congested link, and by how much the link may yet be overloaded when it does.
type entry struct {
	*use
	link    link
	excess  float64
	counted []*use // Ω and Φ
}

// trace adds a flow's sequence to the plan, and notes its use of each link. An
// operation that changes the route has a round to itself, so routes come in one order.
func (a *congestionAvoider) trace(ctx context.Context, index int) error {
	f := a.problem.Flows[index]
	migrations, err := sequence(ctx, index, f, true)
	if err != nil {
		return err
	}
	tagged := !slices.ContainsFunc(f.Old, func(p update.Path) bool { return p.Tag == 0 })
	uses, now := map[link]*use{}, loads{}
	advance := func(next loads, op int) {
		for e := range next {
			if uses[e] == nil {
				uses[e] = &use{flow: index, enters: -1, leaves: -1, tagged: tagged}
				a.users[e] = append(a.users[e], uses[e])
			}
		}
		for e, u := range uses {
			if change := next[e] - now[e]; change > slack*f.Rate && u.enters < 0 {
				u.enters = op
			} else if change < -slack*f.Rate {
				u.leaves = op
			}
			u.peak, u.final = max(u.peak, next[e]), next[e]
		}
		now = next
	}
	advance(loads{}.addPaths(f.Old, f.Rate), -1)
	if migrations == nil && moves(f) {
		paths, rules := label(index, f, f.New)
		op := appendRound(&a.plan, []update.Op{steer(index, f, paths)}, appendRound(&a.plan, rules, nil))
		advance(loads{}.addPaths(f.New, f.Rate), op[0])
	}
	var after []int
	for _, c := range migrations {
		rounds := c.rounds(c.unseen)
		c.reset()
		for _, round := range rounds {
			next := maps.Clone(now)
			next.add(c.route(), -f.Rate*c.old.Share)
			c.apply(round...)
			next.add(c.route(), f.Rate*c.old.Share)
			after = appendRound(&a.plan, round, after)
			advance(next, after[0])
		}
	}
	return nil
}

func (a *congestionAvoider) constrain(first, then int) {
	if op := &a.plan.Ops[then]; !slices.Contains(op.After, first) {
		op.After = append(op.After, first)
	}
}

func (a *congestionAvoider) await(in *entry, u *use) {
	a.constrain(u.leaves, in.enters)
	in.excess, in.counted = in.excess-(u.peak-u.final), append(in.counted, u)
}

// retreat makes room among the flows of lower priority, Γ. Every constraint puts
// a lower flow's operation before a higher one's, so these form no cycle.
func (a *congestionAvoider) retreat(in *entry, lower []*use) {
	// Algorithm 2: those that leave the link go first.
	for _, u := range lower {
		if in.excess > 0 && u.leaves >= 0 {
			a.await(in, u)
		}
	}
	// Algorithm 3: the lowest of the rest are queued.
	for _, u := range slices.Backward(lower) {
		if in.excess > 0 && u.tagged && !slices.Contains(in.counted, u) {
			a.queue(in, u)
			in.excess, in.counted = in.excess-u.peak, append(in.counted, u)
		}
	}
}

// queue holds a flow off the link from before the entry until after it. The
// paper recovers it then; here it also waits for all that leave, or the link could overflow after all.
func (a *congestionAvoider) queue(in *entry, u *use) {
	key := [3]int{u.flow, in.link[0], in.link[1]}
	queue, held := a.queues[key]
	if !held {
		queue = len(a.plan.Ops)
		a.queues[key] = queue
		op := update.Op{Kind: update.Queue, Flow: u.flow, Node: in.link[0], Next: in.link[1]}
		a.plan.Ops = append(a.plan.Ops, op)
		op.Kind = update.Recover
		a.plan.Ops = append(a.plan.Ops, op)
		for _, other := range a.users[in.link] {
			if other.leaves >= 0 {
				a.constrain(other.leaves, queue+1)
			}
		}
	}
	a.constrain(queue, in.enters)
	a.constrain(in.enters, queue+1)
}

// yield covers what the paper leaves open: the room is held by flows of higher
// priority. The flow waits for those that leave, or is itself queued if they wait for it.
func (a *congestionAvoider) yield(in *entry) {
	blocked := false
	for _, u := range a.users[in.link] {
		if in.excess <= 0 || u.leaves < 0 || slices.Contains(in.counted, u) {
			continue
		}
		if a.precedes(in.enters, u.leaves, map[int]bool{}) {
			blocked = true
		} else {
			a.await(in, u)
		}
	}
	if in.excess > 0 && blocked {
		a.queue(in, in.use)
	}
}

func (a *congestionAvoider) precedes(first, then int, seen map[int]bool) bool {
	if first == then || seen[then] {
		return first == then
	}
	seen[then] = true
	return slices.ContainsFunc(a.plan.Ops[then].After, func(op int) bool { return a.precedes(first, op, seen) })
}
