package pce

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/internal/execute"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/operation"
	"github.com/airbed-net/airbed/internal/pcep"
)

const (
	labelsFile = "labels.json"
	// Rules stay this long after their flow has left them, for its packets in flight or in a queue.
	sweepEvery = 3 * time.Second
)

// A labelPool holds the per-flow labels that this controller has given out. It outlives the process.
type labelPool struct {
	Leases   map[uint32]*lease
	Cursor   uint32
	sweeping bool
}

type lease struct {
	Ingress int
	Flow    string
	Written map[int]int64 // when, for each aircraft that may have a rule
}

func (c *Controller) restoreLabels() {
	l := &c.updates.labelPool
	if err := c.cfg.LoadState(labelsFile, l); err != nil {
		slog.Error("the labels of the process before are lost", "err", err)
	}
	if l.Leases == nil {
		l.Leases = map[uint32]*lease{}
	}
}

func (c *Controller) saveLabels() {
	if err := c.cfg.SaveState(labelsFile, c.updates.labelPool); err != nil {
		slog.Error("labels will not outlive this process", "err", err)
	}
}

// lease gives f a label, or 0. Each controller has its own part of the label range.
// It allocates round-robin, so that a label is not reused soon after it is freed.
func (c *Controller) lease(f *flow) uint32 {
	l := &c.updates.labelPool
	size := uint32((operation.LastLabel - operation.FirstLabel + 1) / max(1, len(c.cfg.Controllers)))
	first := operation.FirstLabel + size*uint32(max(0, slices.Index(c.cfg.Controllers, c.cfg.Index)))
	for range size {
		label := first + l.Cursor%size
		if l.Cursor++; l.Leases[label] == nil {
			l.Leases[label] = &lease{f.Ingress, f.Name, map[int]int64{}}
			return label
		}
	}
	return 0
}

func (c *Controller) armSweep() {
	if l := &c.updates.labelPool; !l.sweeping && len(l.Leases) > 0 {
		l.sweeping = true
		c.clock.AfterFunc(sweepEvery, func() { _ = c.post(c.work, c.sweep) })
	}
}

// rulesNeeded gives the aircraft that must keep their rules for a label, or all if that is not known.
func (c *Controller) rulesNeeded(label uint32, l *lease) (nodes []int, all bool) {
	f := c.find(l.Ingress, l.Flow)
	switch {
	case f == nil:
		return nil, c.session(l.Ingress) == nil || c.removing(l.Ingress)
	case f.busy || f.uncertain || clock.Since(c.clock, f.changed) < sweepEvery:
		return nil, true
	case f.live == nil:
		// Any label of ours at the ingress may lead to this one.
		return nil, c.session(l.Ingress) == nil || slices.ContainsFunc(f.current().segments, func(list []pcep.Segment) bool {
			return ownLabel(list) && c.updates.Leases[list[0].Label] != nil
		})
	}
	for _, path := range f.live.toUpdate(true) {
		if path.Tag == int(label) {
			return path.Nodes[:len(path.Nodes)-1], false
		}
	}
	return nil, false
}

// sweep removes the rules that no packet can reach any more.
func (c *Controller) sweep() {
	u := &c.updates
	var orders []execute.Order
	for label, l := range u.Leases {
		keep, all := c.rulesNeeded(label, l)
		if !all && len(l.Written) == 0 {
			delete(u.Leases, label)
		}
		for node := range l.Written {
			if !all && !slices.Contains(keep, node) && c.session(node) != nil {
				order := c.order(node, l.Flow)
				order.ID, order.Rule, order.Undo = u.executor.NewID(), &operation.Rule{In: label}, true
				orders = append(orders, order)
			}
		}
	}
	scheme := u.scheme
	u.spawn(func(ctx context.Context) {
		// A few at a time leave the control channel to updates.
		const batch = 8
		plan := update.Plan{Ops: make([]update.Op, len(orders))}
		for i := batch; i < len(orders); i++ {
			plan.Ops[i].After = []int{i - batch}
		}
		var removed []execute.Order
		u.executor.Run(ctx, plan, orders, func(i, attempts int) {
			removed = append(removed, orders[i])
			c.reportOperation(scheme, c.aircraftAt(orders[i].To), orders[i].Flow, "remove", attempts)
		})
		_ = c.post(c.work, func() { c.forgetRules(removed) })
	})
}

func (c *Controller) forgetRules(removed []execute.Order) {
	for _, order := range removed {
		// An update may have written the rule anew since.
		if l, node := c.updates.Leases[order.Rule.In], c.aircraftAt(order.To); l != nil && l.Written[node] < order.ID {
			delete(l.Written, node)
		}
	}
	if c.updates.sweeping = false; len(removed) > 0 {
		c.saveLabels()
	}
}
