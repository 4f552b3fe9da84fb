package planners

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/update"
)

// searchLimit bounds the states that one search for an order visits. It is exact for up to 12 rules that change.
const searchLimit = 1 << 12

// ordered only ever replaces rules, in an order that keeps every packet's path whole and within its policy.
func ordered(ctx context.Context, problem update.Problem) (update.Plan, error) {
	return replaceAll(ctx, problem, false)
}

// flip (Vissicchio and Cittadini) does the same, and where no such order exists, tags packets over a short stretch.
func flip(ctx context.Context, problem update.Problem) (update.Plan, error) {
	return replaceAll(ctx, problem, true)
}

func replaceAll(ctx context.Context, problem update.Problem, mayTag bool) (plan update.Plan, _ error) {
	for i, f := range problem.Flows {
		migrations, err := sequence(ctx, i, f, mayTag)
		if err != nil {
			return update.Plan{}, err
		}
		if migrations == nil && moves(f) {
			paths, rules := label(i, f, f.New)
			appendRound(&plan, []update.Op{steer(i, f, paths)}, appendRound(&plan, rules, nil))
		}
		for _, c := range migrations {
			var after []int
			for _, round := range c.rounds(c.safe) {
				after = appendRound(&plan, round, after)
			}
		}
	}
	return plan, nil
}

// A place is where a packet is, and the tag that it has there.
type place struct{ node, tag int }

// A migration takes one tagged path to new aircraft, rule by rule.
type migration struct {
	old       update.Path
	rules     map[place]place
	ops       []update.Op
	egress    int
	waypoints [][]int
}

// sequence gives a migration for each path that changes. It gives none if the flow
// cannot be changed in place, which takes a tagged old path for each new one, with the same share.
func sequence(ctx context.Context, index int, f update.Flow, mayTag bool) (migrations []*migration, _ error) {
	if len(f.Old) != len(f.New) {
		return nil, nil
	}
	var pairs [][2]update.Path
	left := slices.Clone(f.Old)
	for _, sameNodes := range []bool{true, false} {
		for _, path := range f.New {
			if (find(f.Old, path.Nodes) >= 0) != sameNodes {
				continue
			}
			i := slices.IndexFunc(left, func(old update.Path) bool {
				return math.Abs(old.Share-path.Share) <= slack && last(old.Nodes) == last(path.Nodes) &&
					(sameNodes && slices.Equal(old.Nodes, path.Nodes) || !sameNodes && old.Tag != 0)
			})
			if i < 0 {
				return nil, nil
			}
			if !sameNodes {
				pairs = append(pairs, [2]update.Path{left[i], path})
			}
			left = slices.Delete(left, i, i+1)
		}
	}
	for k, pair := range pairs {
		c := &migration{old: pair[0], egress: last(pair[0].Nodes), waypoints: f.Waypoints}
		if c.reset(); !c.safe(nil) {
			c.waypoints = nil // a policy that the old path breaks cannot be kept on the way
		}
		if !c.plan(ctx, index, pair[1].Nodes, lastTag(f)+1+k, mayTag) {
			if ctx.Err() != nil {
				return nil, ctx.Err()
			}
			return nil, fmt.Errorf("%w: no order of replacements keeps flow %q within its policy and free of loops",
				update.ErrNoPlan, f.Name)
		}
		migrations = append(migrations, c)
	}
	return migrations, nil
}

func last(nodes []int) int { return nodes[len(nodes)-1] }

func (c *migration) reset() {
	c.rules = map[place]place{}
	for k, node := range c.old.Nodes[:len(c.old.Nodes)-1] {
		c.rules[place{node, c.old.Tag}] = place{c.old.Nodes[k+1], c.old.Tag}
	}
}

func (c *migration) apply(ops ...update.Op) {
	for _, op := range ops {
		c.rules[place{op.Node, op.In}] = place{op.Next, op.Out}
	}
}

// plan tries replacements alone, and then ever longer tagged stretches of the
// old path, those nearest the egress first. The whole path always does.
func (c *migration) plan(ctx context.Context, index int, target []int, tag int, mayTag bool) bool {
	old, base := c.old.Nodes, c.old.Tag
	try := func(from, length int) bool {
		c.reset()
		c.ops = nil
		for k := from + length; length > 0 && k >= from; k-- {
			op := update.Op{Kind: update.Match, Flow: index, Node: old[k], In: tag, Next: old[k+1], Out: tag}
			if k == from+length {
				op.Out = base
			} else if k == from {
				op.Kind, op.In = update.Tag, base
			}
			c.ops = append(c.ops, op)
		}
		c.apply(c.ops...)
		// From the egress backwards is always free of loops, so without a policy the search never turns back.
		var changes []update.Op
		for k := len(target) - 2; k >= 0; k-- {
			op := update.Op{Kind: update.Replace, Flow: index, Node: target[k], In: base, Next: target[k+1], Out: base}
			if was, held := c.rules[place{op.Node, base}]; !held {
				op.Kind = update.Add
				c.apply(op)
				c.ops = slices.Insert(c.ops, 0, op)
			} else if was != (place{op.Next, base}) {
				changes = append(changes, op)
			}
		}
		return len(changes) < 64 && c.search(changes, 0, map[uint64]bool{})
	}
	if try(0, 0) {
		return true
	}
	for length := 1; mayTag && length <= len(old)-2; length++ {
		for from := len(old) - 2 - length; from >= 0 && ctx.Err() == nil; from-- {
			if try(from, length) {
				return true
			}
		}
	}
	return false
}

func (c *migration) search(changes []update.Op, done uint64, seen map[uint64]bool) bool {
	if done == 1<<len(changes)-1 {
		return true
	}
	for i, op := range changes {
		next := done | 1<<i
		if next == done || seen[next] || len(seen) > searchLimit {
			continue
		}
		seen[next] = true
		at := place{op.Node, op.In}
		was := c.rules[at]
		c.apply(op)
		if c.ops = append(c.ops, op); c.safe(nil) && c.search(changes, next, seen) {
			return true
		}
		c.rules[at], c.ops = was, c.ops[:len(c.ops)-1]
	}
	return false
}

// safe tells whether packets arrive within the policy, whichever of the pending operations have happened.
func (c *migration) safe(pending []update.Op) bool {
	var walk func(trail []place) bool
	walk = func(trail []place) bool {
		at := trail[len(trail)-1]
		if at.node == c.egress {
			return c.obeys(trail)
		}
		next, held := c.rules[at]
		if !held || slices.Contains(trail[:len(trail)-1], at) {
			return false
		}
		for _, op := range pending {
			if at == (place{op.Node, op.In}) && !walk(append(trail, place{op.Next, op.Out})) {
				return false
			}
		}
		return walk(append(trail, next))
	}
	return walk([]place{{c.old.Nodes[0], c.old.Tag}})
}

func (c *migration) obeys(trail []place) bool {
	for _, run := range c.waypoints {
		for i := 0; i+len(run) <= len(trail); i++ {
			if slices.EqualFunc(run, trail[i:i+len(run)], func(node int, p place) bool { return node == p.node }) {
				return true
			}
		}
	}
	return len(c.waypoints) == 0
}

// route gives the aircraft that packets cross now.
func (c *migration) route() []int {
	at := place{c.old.Nodes[0], c.old.Tag}
	nodes := []int{at.node}
	for at.node != c.egress {
		at = c.rules[at]
		nodes = append(nodes, at.node)
	}
	return nodes
}

// rounds cuts the sequence into the longest runs that may go together. That is asked with the earlier rounds applied.
func (c *migration) rounds(together func([]update.Op) bool) (rounds [][]update.Op) {
	c.reset()
	for rest := c.ops; len(rest) > 0; {
		n := 1
		sameRule := func(op update.Op) bool { return op.Node == rest[n].Node && op.In == rest[n].In }
		for n < len(rest) && !slices.ContainsFunc(rest[:n], sameRule) && together(rest[:n+1]) {
			n++
		}
		c.apply(rest[:n]...)
		rounds, rest = append(rounds, rest[:n]), rest[n:]
	}
	return rounds
}

// unseen tells whether the operations leave the route as it is, in whatever order they happen.
func (c *migration) unseen(ops []update.Op) bool {
	met := map[place]bool{}
	for at := (place{c.old.Nodes[0], c.old.Tag}); at.node != c.egress; at = c.rules[at] {
		met[at] = true
	}
	return !slices.ContainsFunc(ops, func(op update.Op) bool { return met[place{op.Node, op.In}] })
}
