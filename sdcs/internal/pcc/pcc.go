// Package pcc is an aircraft's path computation client.
//
// The ingress is the one authority on its flows. It keeps their descriptions
// and paths, reports them to every controller in reach, and delegates them to
// the most preferred. Controllers therefore need no protocol among themselves,
// and no flow can have two owners.
package pcc

import (
	"context"
	"log/slog"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/nodes/addr"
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

// An Installer programs paths. Calls come one at a time, and one that fails is tried again.
type Installer interface {
	// Install adds or replaces the path for its Match, and returns once packets follow it.
	Install(context.Context, Path) error
	// Remove leaves the matching packets to the routes, whether or not they had a path.
	Remove(context.Context, onboard.Match) error
}

// A Client holds a session with every controller in reach.
type Client struct {
	clock      clock.Clock
	cfg        onboard.Config
	installer  Installer
	onSessions func(int)

	reachable atomic.Pointer[[]netip.Addr]
	rerouted  chan struct{}
	work      chan func() // what other goroutines want done in Run's

	// The rest belongs to Run's goroutine.
	controllers []*controller // most preferred first
	owner       *controller   // nil with none in reach
	table       table
	steered     map[uint32]int64 // the last Steer of each flow
	retry       <-chan time.Time
	retryWait   time.Duration
}

type controller struct {
	index      int
	disconnect context.CancelFunc // nil while out of reach
	session    *pcep.Session
}

// New makes a Client, which calls onSessions when the number of synchronised sessions changes.
func New(clk clock.Clock, cfg onboard.Config, installer Installer, onSessions func(int)) *Client {
	c := &Client{
		clock: clk, cfg: cfg, installer: installer, onSessions: onSessions,
		rerouted: make(chan struct{}, 1), work: make(chan func()), steered: map[uint32]int64{},
	}
	for _, index := range cfg.Controllers {
		c.controllers = append(c.controllers, &controller{index: index})
	}
	return c
}

// SetReachable names the controllers that have a route, this aircraft included
// if it carries one. A controller is dialled on the omnidirectional channel if
// that is the address given, or if the Config says so. It does not block.
func (c *Client) SetReachable(controllers []netip.Addr) {
	controllers = slices.Clone(controllers)
	c.reachable.Store(&controllers)
	select {
	case c.rerouted <- struct{}{}:
	default:
	}
}

// Run serves until ctx ends. It begins by installing the paths that an earlier process left.
func (c *Client) Run(ctx context.Context) {
	ctx = clock.NewContext(ctx, c.clock) // for the PCEP sessions
	var connections sync.WaitGroup
	defer connections.Wait()
	c.restore(ctx)
	for {
		select {
		case <-ctx.Done():
			return
		case do := <-c.work:
			do()
		case <-c.retry:
			c.installRest(ctx)
		case <-c.rerouted:
			c.followRoutes(ctx, &connections)
		}
	}
}

// followRoutes connects to the controllers that came into reach and disconnects from those
// that left it, so that neither a takeover nor a return waits for a timer.
func (c *Client) followRoutes(ctx context.Context, connections *sync.WaitGroup) {
	reachable := *c.reachable.Load()
	for _, peer := range c.controllers {
		omni := slices.Contains(reachable, addr.Omni(peer.index))
		inReach := omni || slices.Contains(reachable, addr.Aircraft(peer.index))
		switch {
		case inReach && peer.disconnect == nil:
			address := addr.Aircraft
			if omni || c.cfg.OmniControl {
				address = addr.Omni
			}
			connect, disconnect := context.WithCancel(ctx)
			peer.disconnect = disconnect
			connections.Go(func() { c.connect(ctx, connect, peer, address(c.cfg.Index), address(peer.index)) })
		case !inReach && peer.disconnect != nil:
			peer.disconnect()
			peer.disconnect = nil
			c.setSession(peer, nil)
		}
	}
}

// setSession records that a session began or ended, and delegates accordingly.
func (c *Client) setSession(peer *controller, session *pcep.Session) {
	if peer.session == session {
		return
	}
	peer.session = session
	former, open := c.owner, c.inSession()
	c.owner = nil
	if len(open) > 0 {
		c.owner = open[0]
	}
	if c.owner != former && c.owner != nil {
		slog.Info("delegating flows", "controller", c.cfg.Names[c.owner.index])
		for _, f := range c.table.Flows {
			f.Note.Former, f.Note.Owner = f.Note.Owner, c.cfg.Names[c.owner.index]
		}
	}
	for _, to := range open {
		if to == peer {
			c.synchronise(peer)
		} else if c.owner != former {
			for _, f := range c.table.Flows {
				c.send(to, *f)
			}
		}
	}
	if c.onSessions != nil {
		c.onSessions(len(open))
	}
}

func (c *Client) inSession() (open []*controller) {
	for _, peer := range c.controllers {
		if peer.session != nil {
			open = append(open, peer)
		}
	}
	return open
}

func (c *Client) synchronise(peer *controller) {
	for _, f := range c.table.Flows {
		lsp := *f
		lsp.Sync = true
		c.send(peer, lsp)
	}
	peer.session.Send(pcep.Message{Type: pcep.Report, LSPs: []pcep.LSP{{}}})
}

func (c *Client) send(to *controller, lsp pcep.LSP) {
	lsp.Delegated = to == c.owner
	to.session.Send(pcep.Message{Type: pcep.Report, LSPs: []pcep.LSP{lsp}})
}

// report tells every controller of a change, and the one that asked for it which request it answers.
func (c *Client) report(lsp pcep.LSP, asker *controller, request uint32) {
	for _, to := range c.inSession() {
		lsp.Request = 0
		if to == asker {
			lsp.Request = request
		}
		c.send(to, lsp)
	}
}
