package routing

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/internal/pcc"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A Table is how an aircraft forwards. It is never changed once made.
type Table struct {
	Routes   map[netip.Prefix][]dataplane.NextHop
	Labels   map[uint32][]dataplane.NextHop
	Policies map[onboard.Match][]dataplane.NextHop

	bypass map[netip.Addr]dataplane.NextHop // the way round the link to each neighbouring beam
}

// Repair gives the table without the link to a neighbour's beam. An entry keeps
// its other next hops. Without any, it reaches the neighbour by the bypass.
func (t *Table) Repair(broken netip.Addr) *Table {
	bypass, protected := t.bypass[broken]
	repair := func(via []dataplane.NextHop) []dataplane.NextHop {
		rest := slices.DeleteFunc(slices.Clone(via), func(h dataplane.NextHop) bool { return h.Addr == broken })
		if len(rest) == 0 && protected {
			return appendOver(nil, bypass, via[0].Labels)
		}
		return rest
	}
	r := &Table{
		Routes: repaired(t.Routes, broken, repair), Labels: repaired(t.Labels, broken, repair),
		bypass: maps.Clone(t.bypass),
	}
	maps.DeleteFunc(r.bypass, func(_ netip.Addr, h dataplane.NextHop) bool { return h.Addr == broken })
	return r
}

func repaired[K comparable](
	entries map[K][]dataplane.NextHop, broken netip.Addr, repair func([]dataplane.NextHop) []dataplane.NextHop,
) map[K][]dataplane.NextHop {
	entries = maps.Clone(entries)
	for key, via := range entries {
		if slices.ContainsFunc(via, func(h dataplane.NextHop) bool { return h.Addr == broken }) {
			if entries[key] = repair(via); len(entries[key]) == 0 {
				delete(entries, key)
			}
		}
	}
	return entries
}

// appendOver appends hop with more labels under its own, unless the stack would be too deep.
func appendOver(via []dataplane.NextHop, hop dataplane.NextHop, under []uint32) []dataplane.NextHop {
	if hop.Labels = slices.Concat(hop.Labels, under); len(hop.Labels) > addr.MaxLabels {
		return via
	}
	return append(via, hop)
}

// Resolve gives a next hop for each of a path's lists whose first label leads somewhere.
func (t *Table) Resolve(path pcc.Path) (via []dataplane.NextHop) {
	for _, list := range path.Lists {
		for labels := list.Labels; len(labels) > 0; labels = labels[1:] {
			hops, known := t.Labels[labels[0]]
			if len(hops) > 0 {
				// A policy splits packet by packet, so of equal paths it takes one, to keep the order.
				hop := hops[int(path.Match.DstPort)%len(hops)]
				hop.Weight = max(list.Weight, 1)
				via = appendOver(via, hop, labels[1:])
			}
			if !known || len(hops) > 0 {
				break
			}
		}
	}
	return via
}

// With gives the table with these paths as its policies. One with no list that resolves is left to the routes.
func (t *Table) With(paths map[onboard.Match]pcc.Path) *Table {
	with := *t
	with.Policies = make(map[onboard.Match][]dataplane.NextHop, len(paths))
	for match, path := range paths {
		if via := t.Resolve(path); len(via) > 0 {
			with.Policies[match] = via
		}
	}
	return &with
}

// Since gives the change that turns old into t, and whether it holds anything.
func (t *Table) Since(old *Table) (c dataplane.Change, changed bool) {
	c.DropRoutes = differ(old.Routes, t.Routes, func(prefix netip.Prefix, via []dataplane.NextHop) {
		c.Routes = append(c.Routes, dataplane.Route{Prefix: prefix, Via: via})
	})
	c.DropLabels = differ(old.Labels, t.Labels, func(label uint32, via []dataplane.NextHop) {
		c.Labels = append(c.Labels, dataplane.LabelRoute{Label: label, Via: via})
	})
	c.DropPolicies = differ(old.Policies, t.Policies, func(match onboard.Match, via []dataplane.NextHop) {
		c.Policies = append(c.Policies, dataplane.Policy{Match: match, Via: via})
	})
	return c, len(c.Routes)+len(c.Labels)+len(c.Policies)+len(c.DropRoutes)+len(c.DropLabels)+len(c.DropPolicies) > 0
}

func differ[K comparable](old, next map[K][]dataplane.NextHop, set func(K, []dataplane.NextHop)) (dropped []K) {
	kept := 0
	for key, via := range next {
		was, ok := old[key]
		if ok {
			kept++
		}
		if !ok || !slices.EqualFunc(was, via, dataplane.NextHop.Equal) {
			set(key, via)
		}
	}
	if kept == len(old) {
		return nil
	}
	for key := range old {
		if _, ok := next[key]; !ok {
			dropped = append(dropped, key)
		}
	}
	return dropped
}
