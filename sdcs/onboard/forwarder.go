package onboard

import (
	"net/netip"
	"path/filepath"
)

// Forwarding is the part of a Config for a stack that routes over the omnidirectional channel alone.
type Forwarding struct {
	Stack    string    `json:"stack"` // caor-sd, caor or aodv
	Rate     uint64    `json:"rate_bps"`
	Gateways []Gateway `json:"gateways,omitempty"`
}

// A Gateway is the aircraft that leads to a subnet.
type Gateway struct {
	Subnet   netip.Prefix `json:"subnet"`
	Aircraft int          `json:"aircraft"`
}

// CountersSocket is where a forwarder writes its counters, as one JSON object, to whoever connects.
func (c Config) CountersSocket() string { return filepath.Join(c.Dir, "counters.sock") }
