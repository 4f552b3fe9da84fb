package pce

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/internal/execute"
	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/internal/operation"
	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/nodes/addr"
)

// ownLabel tells a path under a label of the flow's own from a segment list.
func ownLabel(list []pcep.Segment) bool { return len(list) == 1 && list[0].Label < addr.GlobalBlock }

// orders turns a plan's tags into labels and its operations into requests.
func (c *Controller) orders(j *job, p update.Plan) (orders []execute.Order, _ error) {
	defer c.saveLabels()
	for i, op := range p.Ops {
		if min(op.Node, op.Next) < 0 || max(op.Node, op.Next) >= len(c.cfg.Names) {
			return nil, fmt.Errorf("operation %d names an aircraft that does not exist", i)
		}
		f, order := j.flows[op.Flow], c.order(op.Node, j.flows[op.Flow].Name)
		_, moving := j.targets[op.Flow]
		switch {
		case op.Kind == update.Queue || op.Kind == update.Recover:
			order.Queue, order.Undo = &operation.Queue{Next: op.Next}, op.Kind == update.Recover
		case !moving:
			return nil, fmt.Errorf("operation %d changes flow %q, which is not to move", i, f.Name)
		case op.Kind == update.Steer:
			steered, err := c.bind(j, op.Flow, op.Paths)
			if err != nil {
				return nil, err
			}
			j.steered[i], order = steered, c.steerOrder(f, steered)
		default:
			in, out := c.label(j, op.Flow, op.In), c.label(j, op.Flow, op.Out)
			if in == 0 || out == 0 {
				return nil, errNoLabels
			}
			if flow := j.problem.Flows[op.Flow]; op.Next == lastOf(slices.Concat(flow.New, flow.Old)[0].Nodes) {
				out = 0
			}
			order.Rule = &operation.Rule{In: in, Out: out, Next: op.Next}
			c.updates.Leases[in].Written[op.Node] = c.updates.executor.NewID()
		}
		orders = append(orders, order)
	}
	return orders, nil
}

func (c *Controller) order(aircraft int, flow string) execute.Order {
	order := execute.Order{Request: operation.Request{Flow: flow}, To: addr.Aircraft(aircraft)}
	if c.cfg.OmniControl {
		order.To = addr.Omni(aircraft)
	}
	// The omnidirectional channel's delay is not known, and that of the beams stands in for it.
	network := c.view.network
	if aircraft != c.cfg.Index {
		cost := func(l *schedule.Link) float64 { return float64(max(l.Cost, 1)) }
		for l := range network.Along(network.ShortestPath(c.cfg.Index, aircraft, cost)) {
			order.RoundTrip += 2*l.Delay + time.Millisecond
		}
	}
	return order
}

func (c *Controller) aircraftAt(a netip.Addr) int {
	aircraft, _ := addr.Owner(a)
	return aircraft
}

func (c *Controller) steerOrder(f *flow, p plan) execute.Order {
	order := c.order(f.Ingress, f.Name)
	text, _ := json.Marshal(detail{f.Flow, p}) // as in lsp
	order.Steer = &operation.Steer{Weights: p.weights(), Detail: text}
	for _, list := range p.segments {
		var labels []uint32
		for _, s := range list {
			labels = append(labels, s.Label)
		}
		order.Steer.Lists = append(order.Steer.Lists, labels)
	}
	return order
}

// label gives the label that a tag stands for, or 0 if none is free. The tags of old paths are their labels.
func (c *Controller) label(j *job, flow, tag int) uint32 {
	if slices.ContainsFunc(j.problem.Flows[flow].Old, func(p update.Path) bool { return p.Tag == tag }) &&
		c.updates.Leases[uint32(tag)] != nil {
		return uint32(tag)
	}
	key := [2]int{flow, tag}
	if j.labels[key] == 0 {
		j.labels[key] = c.lease(j.flows[flow])
	}
	return j.labels[key]
}

// bind gives the plan by which an ingress follows paths. With none, it is the target's reason for having none.
func (c *Controller) bind(j *job, flow int, paths []update.Path) (plan, error) {
	if len(paths) == 0 {
		if target := j.targets[flow]; len(target.segments) == 0 {
			return target, nil
		}
		return plan{}, nil
	}
	var p plan
	for _, path := range paths {
		if slices.ContainsFunc(path.Nodes, func(n int) bool { return n < 0 || n >= len(c.cfg.Names) }) {
			return plan{}, fmt.Errorf("path %v names an aircraft that does not exist", path.Nodes)
		}
		p.Paths = append(p.Paths, schedule.Path{Nodes: path.Nodes, Share: path.Share})
	}
	p.Paths = round(p.Paths, maxLists)
	for _, path := range p.Paths {
		var list []pcep.Segment
		var err error
		planned := slices.IndexFunc(paths, func(q update.Path) bool { return slices.Equal(q.Nodes, path.Nodes) })
		switch tag := paths[planned].Tag; {
		case tag != 0:
			if list = []pcep.Segment{{Label: c.label(j, flow, tag)}}; list[0].Label == 0 {
				err = errNoLabels
			}
		case c.view.condition([]schedule.Path{path}).broken: // some schemes drain a broken path step by step
			for _, node := range path.Nodes[1:] {
				list = append(list, pcep.Segment{Label: addr.AdjacencyLabel(node)})
			}
		default:
			list, err = c.view.segments(path.Nodes, addr.MaxLabels)
		}
		if err != nil {
			return plan{}, err
		}
		p.segments = append(p.segments, list)
	}
	return p, nil
}
