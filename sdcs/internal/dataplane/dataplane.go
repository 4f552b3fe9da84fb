// Package dataplane forwards an aircraft's packets under SR-MPLS labels. Each
// implementation puts the same frames on the wire.
package dataplane

import (
	"net/netip"
	"slices"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A NextHop sends a packet out of a beam under a label stack.
type NextHop struct {
	Beam   int        `json:"beam"`
	Addr   netip.Addr `json:"addr"`             // the neighbour's beam address
	MAC    [6]byte    `json:"mac"`              // and its MAC address, both from DLEP
	Labels []uint32   `json:"labels,omitempty"` // outermost first
	Weight uint32     `json:"weight,omitempty"` // in a Policy only
}

// Equal tells whether two next hops are the same in every field.
func (a NextHop) Equal(b NextHop) bool {
	return a.Beam == b.Beam && a.Addr == b.Addr && a.MAC == b.MAC && a.Weight == b.Weight && slices.Equal(a.Labels, b.Labels)
}

// A Route carries IP packets by destination. Several next hops share them equally, by a hash of the flow.
type Route struct {
	Prefix netip.Prefix `json:"prefix"`
	Via    []NextHop    `json:"via"`
}

// A LabelRoute replaces a packet's top label by its next hop's labels: none is
// a pop, one a swap. Without a next hop it pops, and looks at what lies below.
type LabelRoute struct {
	Label uint32    `json:"label"`
	Via   []NextHop `json:"via,omitempty"`
}

// A Policy takes the matching packets that enter the backbone here away from
// the Routes, and splits them one by one over its next hops, by weight. Where
// several match, the most specific wins.
type Policy struct {
	Match onboard.Match `json:"match"`
	Via   []NextHop     `json:"via"`
}

// A Change adds or replaces entries and then drops others. Replacing an entry loses no packet.
type Change struct {
	Routes       []Route         `json:"routes,omitempty"`
	Labels       []LabelRoute    `json:"labels,omitempty"`
	Policies     []Policy        `json:"policies,omitempty"`
	DropRoutes   []netip.Prefix  `json:"drop_routes,omitempty"`
	DropLabels   []uint32        `json:"drop_labels,omitempty"`
	DropPolicies []onboard.Match `json:"drop_policies,omitempty"`
	// Whole drops every entry that this change does not name, a dead switch's included.
	Whole bool `json:"whole,omitempty"`
}

// A Plane is one aircraft's forwarding tables. Only the switch holds one.
type Plane interface {
	Apply(Change) error
	// Entries lists what is programmed: routes, then labels, then policies.
	Entries() []onboard.Entry
	Close() error
}
