package pce

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/nodes/addr"
)

// A peer is a session with one aircraft's client.
type peer struct {
	*pcep.Session
	aircraft int
	synced   bool
	lsps     map[uint32]pcep.LSP // as reported, by ID
	requests uint32
	asked    map[uint32]string // the flow of each request that has had no answer
}

func (p *peer) sendRequest(t pcep.Type, lsp pcep.LSP) {
	p.requests++
	lsp.Request, p.asked[p.requests] = p.requests, lsp.Name
	p.Send(pcep.Message{Type: t, LSPs: []pcep.LSP{lsp}})
}

func (p *peer) awaits(flow string) bool {
	for _, name := range p.asked {
		if name == flow {
			return true
		}
	}
	return false
}

// session gives the synchronised session with an aircraft that is in reach, or nil.
func (c *Controller) session(aircraft int) *peer {
	if p := c.peers[aircraft]; p != nil && p.synced && (c.cfg.OmniControl || c.view.has(aircraft)) {
		return p
	}
	return nil
}

func (c *Controller) listen(ctx context.Context, goroutines *sync.WaitGroup) error {
	for _, local := range []netip.Addr{addr.Aircraft(c.cfg.Index), addr.Omni(c.cfg.Index)} {
		listener, err := pcep.Listen(ctx, local)
		if err != nil {
			return fmt.Errorf("listen for PCEP: %w", err)
		}
		goroutines.Go(func() { <-ctx.Done(); listener.Close() })
		goroutines.Go(func() {
			for ctx.Err() == nil {
				if conn, err := listener.Accept(); err == nil {
					goroutines.Go(func() { c.serveSession(ctx, conn) })
				} else if ctx.Err() == nil {
					slog.Warn("cannot accept a PCEP connection", "err", err)
					_ = clock.Sleep(ctx, c.clock, 100*time.Millisecond) // the loop looks at ctx
				}
			}
		})
	}
	return nil
}

func (c *Controller) serveSession(ctx context.Context, conn net.Conn) {
	remote := conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
	aircraft, ok := addr.Owner(remote)
	if !ok || aircraft >= len(c.cfg.Names) {
		slog.Warn("rejected a PCEP client that is not an aircraft", "address", remote)
		conn.Close()
		return
	}
	session, err := pcep.Open(ctx, conn, pcep.Capabilities{})
	if err != nil {
		slog.Info("no PCEP session", "aircraft", c.cfg.Names[aircraft], "err", err)
		return
	}
	p := &peer{Session: session, aircraft: aircraft, lsps: map[uint32]pcep.LSP{}, asked: map[uint32]string{}}
	// A client that reconnects has given up its old session, even if its Close never arrived.
	err = c.do(func() { c.closeSession(c.peers[aircraft]); c.peers[aircraft] = p })
	for err == nil {
		var message pcep.Message
		if message, err = session.Receive(); err == nil {
			err = c.post(c.work, func() { c.handle(p, message) })
		}
	}
	if c.do(func() { c.closeSession(p) }) == nil {
		slog.Info("PCEP session ended", "aircraft", c.cfg.Names[aircraft], "err", err)
	}
}

// closeSession ends a session. The aircraft's flows stay booked, since their paths still stand.
func (c *Controller) closeSession(p *peer) {
	if p == nil || c.peers[p.aircraft] != p {
		return
	}
	p.Close()
	delete(c.peers, p.aircraft)
	for _, f := range c.flows {
		if f.Ingress == p.aircraft {
			f.deciding, f.sent, f.rejected, f.placed = false, nil, "", 0
		}
	}
}

func (c *Controller) handle(p *peer, m pcep.Message) {
	if c.peers[p.aircraft] != p {
		return
	}
	if m.Type == pcep.Failure {
		slog.Info("a client reports an error", "aircraft", c.cfg.Names[p.aircraft], "err", m.Code)
	}
	for _, lsp := range m.LSPs {
		switch {
		case m.Type == pcep.Request:
			c.answerRequest(p, lsp)
		case m.Type == pcep.Failure:
			c.failed(p, lsp.Request, m.Code)
		case m.Type != pcep.Report:
		case lsp.ID != 0:
			c.handleReport(p, lsp)
		case !p.synced:
			c.synchronise(p)
		}
	}
}

// answerRequest computes a path for a client from another vendor. It is booked when the client reports it.
func (c *Controller) answerRequest(p *peer, asked pcep.LSP) {
	asked.Note = nil
	d, _, _ := c.read(p.aircraft, asked) // only a note can be unreadable
	found, _, err := c.compute(d)
	if err != nil {
		slog.Info("no path for a request", "aircraft", d.From, "to", d.To, "reason", err)
	}
	p.Send(pcep.Message{Type: pcep.Reply, LSPs: []pcep.LSP{{Request: asked.Request, Paths: found.segments}}})
}

func (c *Controller) failed(p *peer, request uint32, code pcep.Code) {
	f := c.find(p.aircraft, p.asked[request])
	delete(p.asked, request)
	switch {
	case f == nil || f.sent == nil:
	case f.held == nil && code == pcep.UnknownLSP: // it was removed through another controller meanwhile
		c.drop(f, false)
	default:
		f.rejected, f.placed = code.Error(), 0
	}
}

func (c *Controller) handleReport(p *peer, lsp pcep.LSP) {
	if name, answers := p.asked[lsp.Request]; answers && len(lsp.Paths) > 0 && !lsp.Remove {
		c.reportOperation(defaultScheme, p.aircraft, name, "steer", 0)
	}
	delete(p.asked, lsp.Request)
	lsp.Name = cmp.Or(lsp.Name, p.lsps[lsp.ID].Name) // only the first report must have it
	p.lsps[lsp.ID] = lsp
	if lsp.Remove {
		delete(p.lsps, lsp.ID)
	}
	if p.synced {
		c.applyReport(p, lsp)
	}
}

// synchronise ends state synchronisation. A flow that the client held once and no longer reports was removed.
func (c *Controller) synchronise(p *peer) {
	p.synced = true
	holds := map[string]bool{}
	for _, id := range slices.Sorted(maps.Keys(p.lsps)) {
		holds[p.lsps[id].Name] = true
		c.applyReport(p, p.lsps[id])
	}
	for _, f := range slices.Clone(c.flows) {
		if f.Ingress == p.aircraft && f.held != nil && !holds[f.Name] {
			c.drop(f, false)
		}
	}
}

// applyReport takes in what an ingress says of a flow.
func (c *Controller) applyReport(p *peer, lsp pcep.LSP) {
	d, held, err := c.read(p.aircraft, lsp)
	if err != nil {
		slog.Warn("cannot read a report", "aircraft", c.cfg.Names[p.aircraft], "err", err)
		return
	}
	f := c.find(p.aircraft, lsp.Name)
	if lsp.Remove {
		if f != nil && f.held != nil && f.held.id == lsp.ID {
			c.drop(f, false)
		}
		return
	}
	if slices.ContainsFunc(c.removals, func(r *removal) bool { return r.covers(p.aircraft, lsp) }) {
		return
	}
	switch {
	case f == nil:
		f = &flow{}
		c.flows = append(c.flows, f)
		if lsp.Sync {
			f.announced = held.plan
		}
	case f.held == nil:
		c.unsaved = true
		if f.Flow != d.Flow {
			c.publish(northbound.Event{
				Kind: northbound.EventRefused, Flow: f.Name, Reason: "its ingress holds another flow of that name",
			}, true)
		}
	}
	if f.Asked != d.Asked || f.Flow != d.Flow {
		f.deciding = false
	}
	if d.Foreign && f.deciding && sameLabels(held.segments, f.want.segments) {
		held.plan = f.want
	}
	f.demand, f.held = d, held
	if f.deciding && lsp.Delegated {
		return
	}
	if f.live != nil && !f.live.equal(held.plan) {
		f.live = nil
	}
	if !lsp.Delegated {
		f.updateState = updateState{live: f.live, busy: f.busy, changed: c.clock.Now()}
	}
	c.decide(f, held.plan)
	f.deciding, f.sent, f.rejected, f.placed, f.reviewed = lsp.Delegated, nil, "", c.view.epoch, c.view.epoch
	if lsp.Delegated {
		c.view.epoch++ // so that it is looked at, and moved if there is a reason
	}
	if lsp.Delegated && !d.Foreign && lsp.Note.Former != "" && lsp.Note.Former != c.cfg.Name() {
		c.publish(northbound.Event{Kind: northbound.EventTakeover, Flow: f.Name, Former: lsp.Note.Former}, true)
	}
}
