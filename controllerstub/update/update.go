// Package update describes how flows move to new paths while packets are on
// the way. A Planner turns a Problem into a Plan: operations on aircraft, and
// the order that they must keep. It sends nothing. The controller carries a
// plan out, package planners has the built-in schemes, and package check verifies any.
//
// It is for users who write their own Planner (see controllerstub.MainWithPlanner).
//
// Aircraft are known by their index in the scenario, and rates are in bit/s.
package update

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
)

// A Planner is a pure function of its Problem, which it must not change.
type Planner interface {
	Plan(context.Context, Problem) (Plan, error)
}

// ErrNoPlan says that a scheme cannot make an update and keep its promises.
var ErrNoPlan = errors.New("the scheme has no safe plan")

// A Problem is the links as they are now, and every flow on them, moving or not.
type Problem struct {
	Links []Link
	Flows []Flow
}

// A Link is one direction of a link, and a rate: what it carries, unless its place says otherwise.
type Link struct {
	From, To int
	Rate     float64
}

// A Flow moves from its Old paths to its New ones.
type Flow struct {
	Name     string
	Rate     float64
	Priority int // 0 to 7, 7 highest

	// Old may cross links that have gone. Without paths, a flow follows OSPF's routes and is not counted on any link.
	Old, New []Path
	// Spare holds other paths that it may use on the way.
	Spare [][]int
	// Waypoints is its policy: every packet must cross one of these runs of aircraft, if any is given.
	Waypoints [][]int
}

// A Path carries a share of a flow from its ingress to its egress.
type Path struct {
	Nodes []int
	Share float64
	// Tag is 0 for a segment list, which only the ingress holds. Any other
	// number stands for a label of this flow's own, for which each aircraft but
	// the last holds a rule. It is not set in New: that choice is the planner's.
	Tag int
}

// A Kind says what an operation does.
type Kind string

// The kinds of operation. Add, Replace, Tag and Match all set one rule, and differ in why.
const (
	Steer   Kind = "steer" // the ingress splits the flow over Paths
	Add     Kind = "add"   // a rule that no packet meets yet
	Replace Kind = "rep"   // a rule takes the place of the old one
	Tag     Kind = "tag"   // the old rule gives packets another tag
	Match   Kind = "match" // a rule for that other tag
	Queue   Kind = "queue" // the switch keeps the flow's tagged packets for Next
	Recover Kind = "recov" // and sends them on
)

// An Op is one operation on one aircraft.
type Op struct {
	Kind Kind
	Node int
	Flow int // its index in the Problem

	Paths []Path // of a Steer
	// A rule sends packets that have the tag In to the neighbour Next, with the tag Out.
	In, Next, Out int

	// After holds the indexes of the operations that must be acknowledged before this one is sent.
	After []int
	// It also waits until the plan's Spare rates cover its Needs, and adds its Frees to them when acknowledged.
	Needs, Frees []Link
}

// A Plan is a graph of operations. Rules that it leaves unused are removed afterwards.
type Plan struct {
	Ops []Op
	// Spare is the rate that links have free for Needs. If every operation is left waiting for some, the first goes anyway.
	Spare []Link
	// Congested names the links that the planner found at risk, with the most that each might be asked for.
	// It is only shown.
	Congested []Link
}

// Validate tells whether a plan can be carried out at all. Whether it is safe is for package check.
func (p Plan) Validate(problem Problem) error {
	for i, op := range p.Ops {
		if err := op.validate(problem, len(p.Ops)); err != nil {
			return fmt.Errorf("operation %d (%s): %w", i, op.Kind, err)
		}
	}
	progress, done := NewProgress(p), 0
	for ready := progress.Start(); len(ready) > 0; ready = progress.Start() {
		for _, i := range ready {
			progress.Finish(i, true)
			done++
		}
	}
	if done < len(p.Ops) {
		return fmt.Errorf("%d of its operations wait for each other in a circle", len(p.Ops)-done)
	}
	return nil
}

func (op Op) validate(problem Problem, ops int) error {
	if op.Flow < 0 || op.Flow >= len(problem.Flows) {
		return fmt.Errorf("there is no flow %d", op.Flow)
	}
	if slices.ContainsFunc(op.After, func(i int) bool { return i < 0 || i >= ops }) {
		return errors.New("it waits for an operation that does not exist")
	}
	flow := problem.Flows[op.Flow]
	known := slices.Concat(flow.New, flow.Old)
	if len(known) == 0 {
		return errors.New("its flow has no path, before or after")
	}
	ingress, egress := known[0].Nodes[0], known[0].Nodes[len(known[0].Nodes)-1]
	switch op.Kind {
	case Steer:
		total := 0.0
		for _, path := range op.Paths {
			if len(path.Nodes) < 2 || path.Nodes[0] != ingress || !(path.Share > 0) {
				return fmt.Errorf("path %v must lead from %d to %d and have a share", path.Nodes, ingress, egress)
			}
			total += path.Share
		}
		if op.Node != ingress || len(op.Paths) > 0 && math.Abs(total-1) > 1e-3 {
			return errors.New("it must be at the ingress, with shares that sum to 1")
		}
	case Add, Replace, Tag, Match:
		if op.In == 0 || op.Out == 0 {
			return errors.New("a rule cannot have the tag 0")
		}
	case Queue, Recover:
	default:
		return errors.New("there is no such kind")
	}
	return nil
}
