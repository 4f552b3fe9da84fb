package onboard

import (
	"net/netip"
	"time"
)

// A Topology is the part of an aircraft's link-state database that it can reach.
type Topology struct {
	Routers []Router `json:"routers"`
	Arcs    []Arc    `json:"arcs"`
}

// A Router is an aircraft as OSPF describes it.
type Router struct {
	ID        netip.Addr     `json:"id"`
	Label     uint32         `json:"label"`      // its node SID; 0 if it has none
	MaxLabels int            `json:"max_labels"` // that it can push; 0 if it does not say
	Subnets   []netip.Prefix `json:"subnets,omitempty"`
}

// An Arc is one direction of a link that both ends advertise.
type Arc struct {
	From    netip.Addr    `json:"from"` // router IDs
	To      netip.Addr    `json:"to"`
	Local   netip.Addr    `json:"local"` // beam addresses
	Remote  netip.Addr    `json:"remote"`
	Label   uint32        `json:"label"` // the adjacency SID at From
	Cost    uint16        `json:"cost"`  // what shortest paths add up
	Rate    uint64        `json:"rate_bps"`
	Delay   time.Duration `json:"delay_ns"`
	Loss    float64       `json:"loss"`
	Leaving bool          `json:"leaving,omitempty"` // a break is foreseen: use it only if nothing else leads there
}

// A Match picks the packets of a flow at its ingress. A zero protocol or port matches any.
type Match struct {
	Dst      netip.Addr `json:"dst"`
	Protocol uint8      `json:"protocol,omitempty"`
	DstPort  uint16     `json:"dst_port,omitempty"`
}
