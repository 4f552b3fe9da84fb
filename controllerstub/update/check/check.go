// Package check verifies an update plan by following packets through every state
// that the plan allows. It shares no code with the planners or the executor.
//
// A state is the set of rules at one moment. The checker assumes that no rule changes while one packet is in flight.
//
// It is for users who want to test a Planner of their own.
package check

import (
	"cmp"
	"maps"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/update"
)

const (
	// maxStates is how many states are walked before the checker turns to samples.
	maxStates = 20_000
	// Samples are whole orders, as many as apply sampledOps operations within these bounds.
	sampledOps, minSamples, maxSamples = 20_000, 30, 300
	// tolerance is the share by which a load may pass its limit, for the rounding of solvers.
	tolerance = 1e-4
)

// A Fault is a kind of finding.
type Fault string

// The faults.
const (
	Loop       Fault = "loop"
	BlackHole  Fault = "black hole"
	Waypoint   Fault = "waypoint"   // a packet arrives without having kept its flow's policy
	Overload   Fault = "overload"   // a link is asked for more than its rate, and than before and after the update
	Unfinished Fault = "unfinished" // the plan can end with a flow queued, or not on its new paths
)

// A Finding is a state that a plan allows and should not.
type Finding struct {
	Fault Fault
	Flow  int         // -1 for an overload
	Nodes []int       // the packets' route, or the ends of the link
	Load  update.Link // of an overload, the worst seen
	After []int       // the operations that lead there, in order
}

// A Verdict is what the checker found.
type Verdict struct {
	Exhaustive bool // every order was walked; if not, Orders were sampled as well
	States     int
	Orders     int
	Findings   []Finding // one for each fault of each flow or link
	Peak       float64   // the highest utilisation of any link in any state

	// The links that are overloaded before the update and by its target, with their loads. No plan is to blame for these.
	Before, Target []update.Link
}

// Plan verifies a plan. The same plan always gets the same verdict. An error means that it cannot be carried out at all.
func Plan(problem update.Problem, plan update.Plan) (Verdict, error) {
	if err := plan.Validate(problem); err != nil {
		return Verdict{}, err
	}
	w := newWalker(problem, plan)
	if w.verdict.Exhaustive = w.walk(map[[2]uint64]bool{}); !w.verdict.Exhaustive {
		w.sample()
	}
	for _, key := range slices.SortedFunc(maps.Keys(w.found), func(a, b subject) int {
		return cmp.Or(cmp.Compare(a.fault, b.fault), a.a-b.a, a.b-b.b)
	}) {
		w.verdict.Findings = append(w.verdict.Findings, w.found[key])
	}
	return w.verdict, nil
}
