// Package pcc is an aircraft's path computation client.
package pcc

import (
	"context"
	"net/netip"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A List is a segment list and its share of a flow's packets.
type List struct {
	Weight uint32
	Labels []uint32 // outermost first; the first is this aircraft's to resolve
}

// A Path is all that the ingress must know to steer a flow.
type Path struct {
	Flow  string
	Match onboard.Match
	Lists []List
}

// An Installer programs paths. Calls come one at a time.
type Installer interface {
	// Install adds or replaces the path for its Match, and returns once packets follow it.
	Install(context.Context, Path) error
	// Remove leaves the matching packets to the routes.
	Remove(context.Context, onboard.Match) error
}

// A Client holds a session with every controller in reach.
type Client struct{}

// New makes a Client, which calls onSessions when the number of synchronised sessions changes.
func New(cfg onboard.Config, installer Installer, onSessions func(int)) *Client { return &Client{} }

// Run serves until ctx ends.
func (c *Client) Run(ctx context.Context) { <-ctx.Done() }

// SetReachable names the controllers' addresses that have a route, this
// aircraft's own included if it carries one. It does not block.
func (c *Client) SetReachable(controllers []netip.Addr) {}
