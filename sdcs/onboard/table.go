package onboard

import (
	"net/netip"
	"path/filepath"
)

// TableSocket is where the switch writes its forwarding entries, as one JSON array, to whoever connects.
func (c Config) TableSocket() string { return filepath.Join(c.Dir, "table.sock") }

// An Entry is one line of an aircraft's forwarding tables. It has one of Prefix, Label and Flow.
type Entry struct {
	Prefix netip.Prefix `json:"prefix,omitzero"`
	Label  uint32       `json:"label,omitempty"`
	Flow   Match        `json:"flow,omitzero"`
	Via    []Hop        `json:"via"` // none for the aircraft's own label

	// Under caor-sd an entry is for one source's packets, and counts those that it has matched.
	Source  netip.Addr `json:"source,omitzero"`
	Matched uint64     `json:"matched,omitempty"`
}

// A Hop is a way out of an aircraft.
type Hop struct {
	Interface string     `json:"interface"`
	Neighbour netip.Addr `json:"neighbour,omitzero"`
	Labels    []uint32   `json:"labels,omitempty"` // that the packet leaves with, in place of the one that matched
	Weight    uint32     `json:"weight,omitempty"`
	Rank      int        `json:"rank,omitempty"` // among candidates, from 1: the best that hears a packet takes it
}
