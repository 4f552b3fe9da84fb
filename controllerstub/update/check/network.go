package check

import (
	"slices"

	"github.com/airbed-net/airbed/controllerstub/update"
)

// A Fate is what becomes of a packet.
type Fate int

// The fates.
const (
	Delivered Fate = iota
	Queued         // at the last aircraft of its route
	Stranded       // it met a link that had gone before the update began
	Dropped        // it met no rule, or was sent over a link that does not exist
	Looping
)

// A Route is the way that a share of a flow's packets goes, as far as it gets. Tag is the one that it starts with.
type Route struct {
	update.Path
	Fate Fate
}

// A Network is the rules of every aircraft, part of the way through a plan.
type Network struct {
	problem update.Problem
	rates   map[[2]int]float64
	slots   map[slot]*update.Op // the operation that wrote each last
}

// A slot is something that operations write: a flow's split, a rule, or whether a flow is queued for a neighbour.
type slot struct {
	kind            update.Kind
	flow, node, key int
}

func slotOf(op *update.Op) slot {
	switch op.Kind {
	case update.Steer:
		return slot{kind: update.Steer, flow: op.Flow}
	case update.Queue, update.Recover:
		return slot{update.Queue, op.Flow, op.Node, op.Next}
	}
	return slot{update.Add, op.Flow, op.Node, op.In}
}

// NewNetwork gives the network before any operation.
func NewNetwork(problem update.Problem) *Network {
	n := &Network{problem: problem, rates: map[[2]int]float64{}, slots: map[slot]*update.Op{}}
	for _, l := range problem.Links {
		n.rates[[2]int{l.From, l.To}] = l.Rate
	}
	for f, flow := range problem.Flows {
		n.Apply(update.Op{Kind: update.Steer, Flow: f, Paths: flow.Old})
		for _, path := range flow.Old {
			for i := 1; path.Tag != 0 && i < len(path.Nodes); i++ {
				n.Apply(update.Op{
					Kind: update.Add, Flow: f, Node: path.Nodes[i-1], In: path.Tag, Next: path.Nodes[i], Out: path.Tag,
				})
			}
		}
	}
	return n
}

// Apply makes an operation happen.
func (n *Network) Apply(op update.Op) { n.slots[slotOf(&op)] = &op }

// Routes follows a flow's packets from its ingress.
func (n *Network) Routes(flow int) (routes []Route) {
	for _, path := range n.slots[slot{kind: update.Steer, flow: flow}].Paths {
		routes = append(routes, n.follow(flow, path))
	}
	return routes
}

func (n *Network) follow(flow int, path update.Path) Route {
	route := Route{Path: update.Path{Nodes: []int{path.Nodes[0]}, Share: path.Share, Tag: path.Tag}}
	var met []*update.Op
	for at, tag := path.Nodes[0], path.Tag; at != path.Nodes[len(path.Nodes)-1]; {
		var next int
		if tag == 0 {
			next = path.Nodes[len(route.Nodes)]
		} else {
			rule := n.slots[slot{update.Add, flow, at, tag}]
			if rule == nil {
				route.Fate = Dropped
			} else if slices.Contains(met, rule) {
				route.Fate = Looping
			} else if hold := n.slots[slot{update.Queue, flow, at, rule.Next}]; hold != nil && hold.Kind == update.Queue {
				route.Fate = Queued
			}
			if route.Fate != Delivered {
				break
			}
			met, next, tag = append(met, rule), rule.Next, rule.Out
		}
		if _, exists := n.rates[[2]int{at, next}]; !exists {
			route.Fate = Dropped
			usesLink := func(old update.Path) bool { return crosses(old.Nodes, []int{at, next}) }
			if slices.ContainsFunc(n.problem.Flows[flow].Old, usesLink) {
				route.Fate = Stranded
			}
			break
		}
		at, route.Nodes = next, append(route.Nodes, next)
	}
	return route
}

func crosses(nodes, run []int) bool {
	for ; len(nodes) >= len(run); nodes = nodes[1:] {
		if slices.Equal(nodes[:len(run)], run) {
			return true
		}
	}
	return false
}
