// Package planners holds the built-in update schemes. docs/how-it-works/updates.md says what each promises.
// It is for users who plan an update from Go, or compare a planner of their own with these.
package planners

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/controllerstub/update"
)

type planner func(context.Context, update.Problem) (update.Plan, error)

func (p planner) Plan(ctx context.Context, problem update.Problem) (update.Plan, error) {
	return p(ctx, problem)
}

// schemes is the table of update schemes. Validation, messages, the schema and `airbed init` take their lists from it.
var schemes = []struct {
	name string
	plan planner
}{
	{"sr", atOnce}, {"two-phase", twoPhase}, {"dynamic-order", dynamicOrder},
	{"ca-au", caau}, {"flip", flip}, {"ordered", ordered}, {"zupdate", zUpdate},
	{"cm-tc", cmtc}, {"cm", cm}, {"swan", swan}, {"one-shot", atOnce},
}

// Names lists the schemes as scenarios name them. The first is the default.
func Names() (names []string) {
	for _, s := range schemes {
		names = append(names, s.name)
	}
	return names
}

// New gives a scheme by its name.
func New(name string) (update.Planner, error) {
	if i := slices.Index(Names(), name); i >= 0 {
		return schemes[i].plan, nil
	}
	return nil, fmt.Errorf("there is no update scheme %q; choose from %s", name, strings.Join(Names(), ", "))
}

// slack is the share by which sums of rates may be off.
const slack = 1e-6

type link = [2]int

// loads holds a rate for each link.
type loads map[link]float64

func (l loads) add(nodes []int, rate float64) {
	for i := 1; i < len(nodes); i++ {
		l[link(nodes[i-1:])] += rate
	}
}

func (l loads) addPaths(paths []update.Path, rate float64) loads {
	for _, path := range paths {
		l.add(path.Nodes, rate*path.Share)
	}
	return l
}

// links gives them in an order that is the same in every run.
func (l loads) links() []link {
	return slices.SortedFunc(maps.Keys(l), func(a, b link) int { return cmp.Or(a[0]-b[0], a[1]-b[1]) })
}

func rated(e link, rate float64) update.Link { return update.Link{From: e[0], To: e[1], Rate: rate} }

func capacities(problem update.Problem) loads {
	capacity := loads{}
	for _, l := range problem.Links {
		capacity[link{l.From, l.To}] = l.Rate
	}
	return capacity
}

// totals gives the load on each link before and after the update.
func totals(problem update.Problem) (before, after loads) {
	before, after = loads{}, loads{}
	for _, f := range problem.Flows {
		before.addPaths(f.Old, f.Rate)
		after.addPaths(f.New, f.Rate)
	}
	return before, after
}

func find(paths []update.Path, nodes []int) int {
	return slices.IndexFunc(paths, func(p update.Path) bool { return slices.Equal(p.Nodes, nodes) })
}

func sameSplit(a, b []update.Path) bool {
	return len(a) == len(b) && !slices.ContainsFunc(a, func(p update.Path) bool {
		i := find(b, p.Nodes)
		return i < 0 || math.Abs(b[i].Share-p.Share) > slack
	})
}

func moves(f update.Flow) bool { return !sameSplit(f.Old, f.New) }

func steer(index int, f update.Flow, paths []update.Path) update.Op {
	return update.Op{Kind: update.Steer, Flow: index, Node: slices.Concat(f.New, f.Old)[0].Nodes[0], Paths: paths}
}

// appendRound adds operations that all wait for the same others, and gives what the next round must wait for.
func appendRound(plan *update.Plan, ops []update.Op, after []int) (round []int) {
	if len(ops) == 0 {
		return after
	}
	for _, op := range ops {
		op.After = slices.Clip(after)
		round, plan.Ops = append(round, len(plan.Ops)), append(plan.Ops, op)
	}
	return round
}

// atOnce tells every ingress its new segment lists, in no order.
func atOnce(_ context.Context, problem update.Problem) (plan update.Plan, _ error) {
	for i, f := range problem.Flows {
		if moves(f) {
			plan.Ops = append(plan.Ops, steer(i, f, f.New))
		}
	}
	return plan, nil
}

func lastTag(f update.Flow) (tag int) {
	for _, path := range f.Old {
		tag = max(tag, path.Tag)
	}
	return tag
}

// label gives each path a tag, the old one where it has one, and the rules that the new tags need.
func label(index int, f update.Flow, paths []update.Path) (tagged []update.Path, rules []update.Op) {
	tag := lastTag(f)
	for _, path := range paths {
		if i := find(f.Old, path.Nodes); i >= 0 && f.Old[i].Tag != 0 {
			path.Tag = f.Old[i].Tag
		} else {
			tag++
			path.Tag = tag
			for k, node := range path.Nodes[:len(path.Nodes)-1] {
				rule := update.Op{Kind: update.Add, Flow: index, Node: node, In: tag, Next: path.Nodes[k+1], Out: tag}
				rules = append(rules, rule)
			}
		}
		tagged = append(tagged, path)
	}
	return tagged, rules
}

// twoPhase is the per-packet consistent update of Reitblatt et al.: the whole
// new version is installed, and only then do the ingresses stamp packets with it.
func twoPhase(_ context.Context, problem update.Problem) (plan update.Plan, _ error) {
	for i, f := range problem.Flows {
		if moves(f) {
			paths, rules := label(i, f, f.New)
			appendRound(&plan, []update.Op{steer(i, f, paths)}, appendRound(&plan, rules, nil))
		}
	}
	return plan, nil
}
