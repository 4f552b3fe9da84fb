package check_test

import (
	"slices"
	"testing"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/check"
)

func mesh(size int, flows ...update.Flow) update.Problem {
	problem := update.Problem{Flows: flows}
	for i := range size * size {
		problem.Links = append(problem.Links, update.Link{From: i / size, To: i % size, Rate: 10})
	}
	return problem
}

func one(tag int, nodes ...int) []update.Path {
	return []update.Path{{Nodes: nodes, Share: 1, Tag: tag}}
}

func rule(node, next int, after ...int) update.Op {
	return update.Op{Kind: update.Replace, Node: node, In: 1, Next: next, Out: 1, After: after}
}

func TestFaults(t *testing.T) {
	crossing := update.Flow{Rate: 1, Old: one(1, 0, 1, 2, 3), New: one(0, 0, 2, 1, 3)}
	guarded, detour := crossing, update.Flow{Rate: 1, Old: one(1, 0, 1, 3), New: one(0, 0, 2, 3)}
	guarded.Waypoints = [][]int{{2}}
	queue := update.Op{Kind: update.Queue, Node: 2, Next: 3}
	for name, c := range map[string]struct {
		flow update.Flow
		ops  []update.Op
		want []check.Fault
	}{
		"in order":          {crossing, []update.Op{rule(1, 3), rule(2, 1, 0), rule(0, 2, 1)}, nil},
		"all at once":       {crossing, []update.Op{rule(1, 3), rule(2, 1), rule(0, 2)}, []check.Fault{check.Loop}},
		"past the waypoint": {guarded, []update.Op{rule(1, 3), rule(2, 1, 0), rule(0, 2, 1)}, []check.Fault{check.Waypoint}},
		"ingress first":     {detour, []update.Op{rule(0, 2), rule(2, 3, 0)}, []check.Fault{check.BlackHole}},
		"nothing done":      {detour, nil, []check.Fault{check.Unfinished}},
		"left queued":       {detour, []update.Op{rule(2, 3), rule(0, 2, 0), queue}, []check.Fault{check.Unfinished}},
		"two writers race":  {detour, []update.Op{rule(2, 3), rule(0, 1), rule(0, 2, 0)}, []check.Fault{check.Unfinished}},
	} {
		verdict, err := check.Plan(mesh(4, c.flow), update.Plan{Ops: c.ops})
		var got []check.Fault
		for _, f := range verdict.Findings {
			got = append(got, f.Fault)
		}
		if err != nil || !verdict.Exhaustive || !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, %v, want %v", name, got, err, c.want)
		}
	}
	if _, err := check.Plan(mesh(4, detour), update.Plan{Ops: []update.Op{rule(2, 3, 1), rule(0, 2, 0)}}); err == nil {
		t.Error("a plan that waits in a circle was taken")
	}
}

// Random orders would hardly ever put all twenty arrivals before all twenty departures.
func TestSamplesFindTheWorstOverload(t *testing.T) {
	var flows []update.Flow
	var plan update.Plan
	for i := range 40 {
		flows = append(flows, update.Flow{Rate: 0.26, Old: one(0, 0, 1+i%2, 3), New: one(0, 0, 2-i%2, 3)})
		plan.Ops = append(plan.Ops, update.Op{Kind: update.Steer, Flow: i, Paths: flows[i].New})
	}
	verdict, err := check.Plan(mesh(4, flows...), plan)
	if err != nil || verdict.Exhaustive || len(verdict.Findings) != 4 || verdict.Peak < 1.039 || len(verdict.Target) > 0 {
		t.Errorf("got %+v, %v", verdict, err)
	}
}

func TestAnOverloadedTargetIsNotThePlansFault(t *testing.T) {
	flow := update.Flow{Rate: 12, Old: one(0, 0, 1), New: one(0, 0, 2, 1)}
	verdict, err := check.Plan(mesh(3, flow), update.Plan{Ops: []update.Op{{Kind: update.Steer, Paths: flow.New}}})
	if err != nil || len(verdict.Findings) > 0 || len(verdict.Before) != 1 || len(verdict.Target) != 2 {
		t.Errorf("got %+v, %v", verdict, err)
	}
}
