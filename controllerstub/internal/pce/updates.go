package pce

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/controllerstub/internal/execute"
	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/planners"
	"github.com/airbed-net/airbed/internal/operation"
)

const (
	// defaultScheme needs no plan: install tells each ingress over PCEP as soon as its flow is placed.
	defaultScheme = "sr"
	// fallbackScheme always has a plan.
	fallbackScheme = "two-phase"

	planningLimit = 20 * time.Second
	failurePause  = 500 * time.Millisecond
)

// An updater is the controller's state for updates that follow a plan. They run one at a time.
type updater struct {
	scheme     string
	planner    update.Planner
	executor   *execute.Executor
	spawn      func(func(context.Context))
	running    bool
	backingOff bool // after a failure
	labelPool
}

// An updateState is what planned updates have made of a flow.
type updateState struct {
	live      *plan // what the aircraft hold, if this controller knows it better than the ingress's report
	uncertain bool  // an operation failed, so its rules are not known
	pinned    bool  // its paths were asked for, and stay until they break
	busy      bool
	changed   time.Time
}

// A job is one update. Its flows are in the problem's order.
type job struct {
	scheme   string
	planner  update.Planner
	asked    bool // over the northbound interface
	problem  update.Problem
	flows    []*flow
	targets  map[int]plan // of those that move
	labels   map[[2]int]uint32
	steered  map[int]plan // by operation
	previous map[int]plan // what was wanted before it was asked for
	result   chan northbound.UpdateResult
}

// UsePlanner has flows moved by a planner of the caller's own. It must come before Run.
func (c *Controller) UsePlanner(scheme string, planner update.Planner) {
	c.updates.scheme, c.updates.planner = scheme, planner
}

func (c *Controller) openUpdates(ctx context.Context, goroutines *sync.WaitGroup) (err error) {
	u := &c.updates
	if u.planner == nil {
		u.scheme = cmp.Or(c.cfg.Update, defaultScheme)
		if u.planner, err = planners.New(u.scheme); err != nil {
			return err
		}
	}
	socket, err := operation.Listen(ctx, 0)
	if err != nil {
		return fmt.Errorf("open a socket for updates: %w", err)
	}
	u.executor = execute.New(c.clock, socket.Send)
	u.spawn = func(work func(context.Context)) { goroutines.Go(func() { work(ctx) }) }
	context.AfterFunc(ctx, func() { socket.Close() })
	goroutines.Go(func() {
		operation.Receive(socket, func(_ int, _ netip.AddrPort, answer operation.Answer) { u.executor.HandleAnswer(answer) })
	})
	c.restoreLabels()
	return nil
}

// planned tells whether f moves by plans, and not by install.
func (c *Controller) planned(f *flow) bool {
	return !f.Foreign && (c.updates.scheme != defaultScheme || f.live != nil || f.busy || f.uncertain)
}

// current gives the paths that f is on, as far as is known.
func (f *flow) current() plan {
	if f.live != nil {
		return *f.live
	} else if f.held != nil {
		return f.held.plan
	}
	return plan{}
}

// needsUpdate tells whether an update is due for f. Paths under its own labels stand for the same under segment lists.
func (c *Controller) needsUpdate(f *flow) bool {
	if !c.planned(f) || f.held == nil || !c.mayPlace(f) || !f.want.decided() {
		return false
	}
	now, want := f.current(), f.want
	if slices.ContainsFunc(now.segments, ownLabel) {
		want.segments = now.segments
	}
	return f.uncertain || !now.equal(want)
}

// startUpdate moves every flow that is behind, unless an update is running.
func (c *Controller) startUpdate() {
	c.armSweep()
	if u := &c.updates; !u.running && !u.backingOff && slices.ContainsFunc(c.flows, c.needsUpdate) {
		c.launch(c.newJob(u.scheme, u.planner, c.needsUpdate))
	}
}

func (c *Controller) newJob(scheme string, planner update.Planner, moves func(*flow) bool) *job {
	j := &job{
		scheme: scheme, planner: planner, targets: map[int]plan{}, labels: map[[2]int]uint32{}, steered: map[int]plan{},
		result: make(chan northbound.UpdateResult, 1),
	}
	for _, l := range c.view.network.Links() {
		j.problem.Links = append(j.problem.Links, update.Link{From: l.From, To: l.To, Rate: l.Rate})
	}
	for i, f := range c.flows {
		flow := update.Flow{Name: f.Name, Rate: float64(f.Rate), Priority: f.Priority}
		flow.Old, flow.New = f.current().toUpdate(f.live != nil && !f.uncertain), f.current().toUpdate(false)
		if moves(f) {
			j.targets[i], flow.New = f.want, f.want.toUpdate(false)
		}
		// Paths to another gateway have nothing to do with the old ones.
		if len(flow.Old) > 0 && len(flow.New) > 0 && lastOf(flow.Old[0].Nodes) != lastOf(flow.New[0].Nodes) {
			flow.Old = nil
		}
		j.flows, j.problem.Flows = append(j.flows, f), append(j.problem.Flows, flow)
	}
	return j
}

func lastOf(nodes []int) int { return nodes[len(nodes)-1] }

func (p plan) toUpdate(withTags bool) (paths []update.Path) {
	for i, list := range p.segments {
		if i < len(p.Paths) {
			paths = append(paths, update.Path{Nodes: p.Paths[i].Nodes, Share: p.Paths[i].Share})
			if withTags && ownLabel(list) {
				paths[i].Tag = int(list[0].Label)
			}
		}
	}
	return paths
}
