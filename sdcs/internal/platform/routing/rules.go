package routing

import (
	"maps"
	"slices"

	"github.com/airbed-net/airbed/internal/operation"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
)

// A Rule is a flow's own label on this aircraft.
type Rule struct {
	operation.Rule
	Queued bool
}

// WithRules gives the table with these labels as well. A rule goes wherever its
// neighbour's adjacency label does, so it too is carried round a link that breaks.
func (t *Table) WithRules(rules []Rule) *Table {
	if len(rules) == 0 {
		return t
	}
	with := *t
	with.Labels = make(map[uint32][]dataplane.NextHop, len(t.Labels)+len(rules))
	maps.Copy(with.Labels, t.Labels)
	for _, rule := range rules {
		hops := t.Labels[addr.AdjacencyLabel(rule.Next)]
		if len(hops) == 0 {
			hops = t.Labels[addr.NodeLabel(rule.Next)]
		}
		if len(hops) == 0 {
			continue
		}
		hop, under := hops[0], []uint32{rule.Out}
		if rule.Out == 0 {
			under = nil
		}
		if rule.Queued {
			hop.Labels = slices.Concat([]uint32{operation.QueueLabel, rule.In}, hop.Labels)
		}
		if via := appendOver(nil, hop, under); via != nil {
			with.Labels[rule.In] = via
		}
	}
	return &with
}
