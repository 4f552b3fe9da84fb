package pce

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/internal/execute"
	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/check"
	"github.com/airbed-net/airbed/controllerstub/update/planners"
	"github.com/airbed-net/airbed/internal/clock"
)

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
func (c *Controller) runJob(
	ctx context.Context, j *job,
) (result northbound.UpdateResult, ends map[int]plan, touched map[int]bool) {
	began := c.clock.Now()
	p, err := j.plan(ctx)
	if err != nil && !j.asked && ctx.Err() == nil {
		slog.Warn("the update scheme has no plan", "scheme", j.scheme, "instead", fallbackScheme, "err", err)
		c.report.Event("update_fallback", map[string]any{"scheme": j.scheme, "reason": err.Error()})
		j.scheme = fallbackScheme
		j.planner, _ = planners.New(fallbackScheme)
		p, err = j.plan(ctx)
	}
	result = northbound.UpdateResult{
		Scheme: j.scheme, Flows: len(j.targets), Operations: len(p.Ops), Planning: c.millisecondsSince(began),
	}
	var orders []execute.Order
	if err == nil {
		err = cmp.Or(c.query(func() { orders, err = c.orders(j, p) }), err)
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
			result.Reason = fmt.Sprintf("%s of flow %q on %s: %v",
				op.Kind, orders[i].Flow, c.cfg.Names[op.Node], outcome.Err)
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
func (c *Controller) commit(
	ctx context.Context, j *job, network *check.Network, last map[int]plan, failed map[int]bool,
) (ends map[int]plan, err error) {
	ends = map[int]plan{}
	var orders []execute.Order
	var flows []int
	stopped := c.query(func() {
		for i := range j.targets {
			if failed[i] {
				continue
			}
			end, fault := c.outcome(j, i, network)
			if err = cmp.Or(err, fault); fault != nil {
				continue
			}
			if ends[i] = end; !end.equal(last[i]) && (j.flows[i].uncertain || !end.equal(j.flows[i].current())) {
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
			f.live, f.uncertain, f.changed = &end, false, c.clock.Now()
		case touched[i] || moving && ends != nil && result.Sent == 0:
			f.uncertain = true
		}
		if previous, asked := j.previous[i]; asked && !certain && slices.Contains(c.flows, f) {
			c.decide(f, previous)
		}
	}
	u.running = false
	fields := map[string]any{
		"scheme": result.Scheme, "flows": result.Flows, "operations": result.Operations,
		"completed": result.Completed, "duration_ms": result.Duration,
	}
	if !result.Completed {
		slog.Warn("an update failed", "scheme", result.Scheme, "reason", result.Reason)
		fields["reason"], u.backingOff = result.Reason, true
		c.clock.AfterFunc(failurePause, func() { _ = c.post(c.work, func() { u.backingOff = false }) })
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
