package dataplane

import (
	"cmp"
	"slices"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

func (p *plane) Entries() []onboard.Entry {
	p.mu.Lock()
	defer p.mu.Unlock()
	entries := []onboard.Entry{}
	add := func(entry onboard.Entry, held heldEntry) {
		if !held.known {
			return
		}
		for _, hop := range held.via {
			entry.Via = append(entry.Via, onboard.Hop{
				Interface: addr.BeamName(hop.Beam), Neighbour: hop.Addr, Labels: hop.Labels, Weight: hop.Weight,
			})
		}
		entries = append(entries, entry)
	}
	for prefix, held := range p.routes.held {
		add(onboard.Entry{Prefix: prefix}, held)
	}
	for label, held := range p.labels.held {
		add(onboard.Entry{Label: label}, held)
	}
	for match, held := range p.policies.held {
		add(onboard.Entry{Flow: match}, held)
	}
	slices.SortFunc(entries, func(a, b onboard.Entry) int {
		return cmp.Or(a.Flow.Dst.Compare(b.Flow.Dst), cmp.Compare(a.Flow.DstPort, b.Flow.DstPort),
			cmp.Compare(a.Label, b.Label), a.Prefix.Compare(b.Prefix))
	})
	return entries
}
