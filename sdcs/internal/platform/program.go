package platform

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/ospf"
	"github.com/airbed-net/airbed/sdcs/internal/pcc"
	"github.com/airbed-net/airbed/sdcs/internal/platform/routing"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// inheritTime is how long a restarted platform leaves its predecessor's
	// policies in the switch, for the controllers to install them again.
	inheritTime = 2 * time.Second

	refusedRetry = 250 * time.Millisecond
)

// A programmer keeps the switch in step with the core. While the switch works
// on one change, flooding goes on and all that happens gathers into the next.
type programmer struct {
	*Platform
	paths     map[onboard.Match]pcc.Path
	waiting   []request                  // in paths, and not yet in the switch
	undo      map[onboard.Match]pcc.Path // what they replaced
	installed *routing.Table             // nil when the switch's table is not known
	sweepAt   time.Duration              // when the whole table is to be sent
	started   bool
	reported  onboard.Status
	reachable []netip.Addr
}

func (p *Platform) program(ctx context.Context) {
	g := programmer{Platform: p, paths: map[onboard.Match]pcc.Path{}, undo: map[onboard.Match]pcc.Path{}}
	timer := p.clock.NewTimer(ospf.Never)
	defer timer.Stop()
	for {
		select {
		case <-p.wake:
		case <-timer.C():
		case <-ctx.Done():
			return
		}
		next := g.round(ctx)
		p.mu.Lock()
		p.planAt = min(next, p.core.planDue())
		timer.Reset(p.planAt - p.now())
		p.mu.Unlock()
	}
}

// round makes at most one change to the switch, and gives the time when it has more to do.
func (g *programmer) round(ctx context.Context) time.Duration {
	g.mu.Lock()
	now, c := g.now(), g.core
	// A controller may know of a label before the hold lets us calculate it.
	if now >= c.planDue() || c.advertising && c.stale && len(g.requests) > 0 {
		c.plan(now)
		g.viewers.notify()
	}
	table, status := c.table, c.status
	if table == nil {
		g.mu.Unlock()
		return ospf.Never
	}
	table = table.WithRules(g.flowRules.inForce())
	if g.connected {
		g.connected, g.installed = false, nil
	}
	if !g.started && c.restarted {
		g.sweepAt = now + inheritTime
	}
	for _, r := range g.requests {
		g.accept(table, r)
	}
	g.started, g.requests, status.Sessions = true, nil, g.sessions
	paths := g.paths
	if g.sessions == 0 {
		paths = withoutBrokenLists(paths, c.network)
	}
	g.mu.Unlock()

	switch err := g.apply(ctx, now, table.With(paths)); {
	case errors.Is(err, sbi.ErrDisconnected), ctx.Err() != nil:
		g.report(onboard.Status{Sessions: status.Sessions})
		return ospf.Never
	case err != nil:
		slog.Error("could not program the switch", "error", err)
		g.answer(err)
		return g.now() + refusedRetry
	}
	g.answer(nil)
	g.mu.Lock()
	if c.confirm(table) {
		g.advance()
	}
	g.mu.Unlock()
	g.report(status)
	if reachable := c.controllers(table); !g.cfg.OmniControl && !slices.Equal(reachable, g.reachable) {
		g.reachable = reachable
		g.pcc.SetReachable(reachable)
	}
	return g.sweepAt
}

// withoutBrokenLists leaves out the lists that are broken further on, as no controller is there to repair them.
func withoutBrokenLists(paths map[onboard.Match]pcc.Path, network *routing.Network) map[onboard.Match]pcc.Path {
	left := make(map[onboard.Match]pcc.Path, len(paths))
	for match, path := range paths {
		path.Lists = slices.DeleteFunc(slices.Clone(path.Lists), func(l pcc.List) bool { return !network.Usable(l.Labels) })
		left[match] = path
	}
	return left
}

func (g *programmer) accept(table *routing.Table, r request) {
	if len(r.path.Lists) > 0 && len(table.Resolve(r.path)) == 0 {
		r.done <- fmt.Errorf("each segment list of flow %q is too deep, or has no route for its first label", r.path.Flow)
		return
	}
	if _, ok := g.undo[r.path.Match]; !ok && len(r.path.Lists) > 0 {
		g.undo[r.path.Match] = g.paths[r.path.Match]
	}
	g.set(r.path.Match, r.path)
	g.waiting = append(g.waiting, r)
}

func (g *programmer) set(match onboard.Match, path pcc.Path) {
	if g.paths[match] = path; len(path.Lists) == 0 {
		delete(g.paths, match)
	}
}

// answer ends the waiting requests. A refused path is taken back, or it would spoil every later change.
func (g *programmer) answer(err error) {
	if err != nil {
		for match, path := range g.undo {
			g.set(match, path)
		}
	}
	for _, r := range g.waiting {
		r.done <- err
	}
	g.waiting = nil
	clear(g.undo)
}

func (g *programmer) apply(ctx context.Context, now time.Duration, table *routing.Table) error {
	inheriting := g.sweepAt != ospf.Never && now < g.sweepAt
	whole := !inheriting && (g.installed == nil || g.sweepAt != ospf.Never)
	from := g.installed
	if whole || from == nil {
		from = new(routing.Table)
	}
	change, changed := table.Since(from)
	if change.Whole = whole; whole {
		g.sweepAt = ospf.Never
	}
	if changed || whole {
		if err := g.switchClient.Apply(ctx, change); err != nil {
			g.installed = nil
			return err
		}
	}
	g.installed = table
	return nil
}

func (g *programmer) report(status onboard.Status) {
	if !reflect.DeepEqual(status, g.reported) {
		g.reported = status
		g.reporter.Status(status)
	}
}
