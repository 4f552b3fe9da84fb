package pce

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/controllerstub/internal/execute"
	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/check"
	"github.com/airbed-net/airbed/controllerstub/update/planners"
	"github.com/airbed-net/airbed/internal/clock"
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
	scheme   string
	planner  update.Planner
	executor *execute.Executor
	spawn    func(func(context.Context))
	running  bool
	resting  bool // after a failure
	ledger
}

// A course is what planned updates have made of a flow.
type course struct {
	live    *plan // what the aircraft hold, if this controller knows it better than the ingress's report
	doubt   bool  // an operation failed, so its rules are not known
	pinned  bool  // its paths were asked for, and stay until they break
	busy    bool
	changed time.Time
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

func (c *Controller) openUpdates(ctx context.Context, helpers *sync.WaitGroup) (err error) {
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
	u.spawn = func(work func(context.Context)) { helpers.Go(func() { work(ctx) }) }
	context.AfterFunc(ctx, func() { socket.Close() })
	helpers.Go(func() {
		operation.Receive(socket, func(_ int, _ netip.AddrPort, answer operation.Answer) { u.executor.HandleAnswer(answer) })
	})
	c.restoreLedger()
	return nil
}

// planned tells whether f moves by plans, and not by install.
func (c *Controller) planned(f *flow) bool {
	return !f.Foreign && (c.updates.scheme != defaultScheme || f.live != nil || f.busy || f.doubt)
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

// behind tells whether an update is due for f. Paths under its own labels stand for the same under segment lists.
func (c *Controller) behind(f *flow) bool {
	if !c.planned(f) || f.held == nil || !c.mayPlace(f) || !f.want.decided() {
		return false
	}
	now, want := f.current(), f.want
	if slices.ContainsFunc(now.segments, ownLabel) {
		want.segments = now.segments
	}
	return f.doubt || !now.equal(want)
}

// startUpdate moves every flow that is behind, unless an update is running.
func (c *Controller) startUpdate() {
	c.armSweep()
	if u := &c.updates; !u.running && !u.resting && slices.ContainsFunc(c.flows, c.behind) {
		c.launch(c.newJob(u.scheme, u.planner, c.behind))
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
		flow.Old, flow.New = f.current().toUpdate(f.live != nil && !f.doubt), f.current().toUpdate(false)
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

func (c *Controller) launch(j *job) {
	c.updates.running = true
	for i := range j.targets {
		j.flows[i].busy = true
	}
	c.updates.spawn(func(ctx context.Context) {
		result, ends, touched := c.runJob(ctx, j)
		// It fails only when the controller stops.
		_ = c.do(func() { c.finish(j, result, ends, touched) })
		j.result <- result
	})
}

func (j *job) plan(ctx context.Context) (update.Plan, error) {
	ctx, cancel := clock.WithTimeout(ctx, clock.FromContext(ctx), planningLimit)
	defer cancel()
	p, err := j.planner.Plan(ctx, j.problem)
	if err == nil {
		err = p.Validate(j.problem)
	}
	return p, err
}

// runJob gives the plan that each flow ended with, where that is certain, and the flows that any operation was sent for.
func (c *Controller) runJob(ctx context.Context, j *job) (result northbound.UpdateResult, ends map[int]plan, touched map[int]bool) {
	began := c.clock.Now()
	p, err := j.plan(ctx)
	if err != nil && !j.asked && ctx.Err() == nil {
		slog.Warn("the update scheme has no plan", "scheme", j.scheme, "instead", fallbackScheme, "err", err)
		c.report.Event("update_fallback", map[string]any{"scheme": j.scheme, "reason": err.Error()})
		j.scheme = fallbackScheme
		j.planner, _ = planners.New(fallbackScheme)
		p, err = j.plan(ctx)
	}
	result = northbound.UpdateResult{Scheme: j.scheme, Flows: len(j.targets), Operations: len(p.Ops), Planning: c.millisecondsSince(began)}
	var orders []execute.Order
	if err == nil {
		err = cmp.Or(c.look(func() { orders, err = c.orders(j, p) }), err)
	}
	if err != nil {
		result.Reason = err.Error()
		return result, nil, nil
	}

	began = c.clock.Now()
	network, last := check.NewNetwork(j.problem), map[int]plan{}
	outcomes := c.updates.executor.Run(ctx, p, orders, func(i, attempts int) {
		op := p.Ops[i]
		if network.Apply(op); op.Kind == update.Steer {
			last[op.Flow] = j.steered[i]
		}
		c.reportOperation(j.scheme, op.Node, orders[i].Flow, string(op.Kind), attempts)
	})
	result.Duration = c.millisecondsSince(began)
	touched, failed := map[int]bool{}, map[int]bool{}
	for i, outcome := range outcomes {
		op := p.Ops[i]
		result.Sent, result.Attempts = result.Sent+outcome.Attempts, max(result.Attempts, outcome.Attempts)
		if op.Kind != update.Queue && op.Kind != update.Recover {
			touched[op.Flow] = touched[op.Flow] || outcome.Attempts > 0
			failed[op.Flow] = failed[op.Flow] || outcome.Attempts == 0 || outcome.Err != nil
		}
		if outcome.Err != nil && result.Reason == "" {
			result.Reason = fmt.Sprintf("%s of flow %q on %s: %v", op.Kind, orders[i].Flow, c.cfg.Names[op.Node], outcome.Err)
		}
	}
	ends, err = c.commit(ctx, j, network, last, failed)
	if err != nil && result.Reason == "" {
		result.Reason = err.Error()
	}
	result.Completed = result.Reason == ""
	return result, ends, touched
}

func (c *Controller) millisecondsSince(t time.Time) float64 {
	return float64(clock.Since(c.clock, t).Microseconds()) / 1000
}

// commit tells the ingresses what they cannot know: the paths that rules further
// on have changed, or why a flow has none. They keep it for every controller.
func (c *Controller) commit(ctx context.Context, j *job, network *check.Network, last map[int]plan, failed map[int]bool) (ends map[int]plan, err error) {
	ends = map[int]plan{}
	var orders []execute.Order
	var flows []int
	stopped := c.look(func() {
		for i := range j.targets {
			if failed[i] {
				continue
			}
			end, fault := c.outcome(j, i, network)
			if err = cmp.Or(err, fault); fault != nil {
				continue
			}
			if ends[i] = end; !end.equal(last[i]) && (j.flows[i].doubt || !end.equal(j.flows[i].current())) {
				orders, flows = append(orders, c.steerOrder(j.flows[i], end)), append(flows, i)
			}
		}
	})
	if stopped != nil {
		return nil, stopped
	}
	outcomes := c.updates.executor.Run(ctx, update.Plan{Ops: make([]update.Op, len(orders))}, orders, func(k, attempts int) {
		c.reportOperation(j.scheme, c.aircraftAt(orders[k].To), orders[k].Flow, "commit", attempts)
	})
	for k, outcome := range outcomes {
		if outcome.Err != nil {
			delete(ends, flows[k])
			err = cmp.Or(err, fmt.Errorf("commit of flow %q: %w", orders[k].Flow, outcome.Err))
		}
	}
	return ends, err
}

// outcome gives the plan that a flow has after all of its operations, which must be the one wanted.
func (c *Controller) outcome(j *job, i int, network *check.Network) (plan, error) {
	var paths []update.Path
	for _, route := range network.Routes(i) {
		paths = append(paths, route.Path)
	}
	end, err := c.bind(j, i, paths)
	want := j.targets[i]
	if want.segments = end.segments; err == nil && !end.near(want, 2.0/weightTotal) {
		err = fmt.Errorf("the plan does not leave flow %q on its new paths", j.problem.Flows[i].Name)
	}
	return want, err
}

func (c *Controller) finish(j *job, result northbound.UpdateResult, ends map[int]plan, touched map[int]bool) {
	u := &c.updates
	for i, f := range j.flows {
		end, certain := ends[i]
		_, moving := j.targets[i]
		f.busy = false
		switch {
		case certain:
			f.live, f.doubt, f.changed = &end, false, c.clock.Now()
		case touched[i] || moving && ends != nil && result.Sent == 0:
			f.doubt = true
		}
		if previous, asked := j.previous[i]; asked && !certain && slices.Contains(c.flows, f) {
			c.decide(f, previous)
		}
	}
	u.running = false
	fields := map[string]any{"scheme": result.Scheme, "flows": result.Flows, "operations": result.Operations, "completed": result.Completed, "duration_ms": result.Duration}
	if !result.Completed {
		slog.Warn("an update failed", "scheme", result.Scheme, "reason", result.Reason)
		fields["reason"], u.resting = result.Reason, true
		c.clock.AfterFunc(failurePause, func() { _ = c.post(c.work, func() { u.resting = false }) })
	}
	c.report.Event("update_end", fields)
}

func (c *Controller) reportOperation(scheme string, node int, flow, op string, attempts int) {
	fields := map[string]any{"scheme": scheme, "node": c.cfg.Names[node], "flow": flow, "op": op}
	if attempts > 0 {
		fields["attempts"] = attempts
	}
	c.report.Event("update", fields)
}

var errNoLabels = errors.New("this controller has no per-flow label left; use a scheme that changes only ingresses")
