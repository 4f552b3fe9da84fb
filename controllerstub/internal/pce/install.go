package pce

import (
	"slices"

	"github.com/airbed-net/airbed/internal/pcep"
)

// install sends each ingress the PCEP messages that it needs for its flows to be as wanted.
// A segment list needs no state on the way, so no other aircraft is told.
func (c *Controller) install() {
	c.removals = slices.DeleteFunc(c.removals, func(r *removal) bool {
		done := c.advanceRemoval(r)
		c.unsaved = c.unsaved || done
		return done
	})
	for _, f := range c.flows {
		last := f.sent
		if last == nil && f.held != nil {
			last = &f.held.plan
		}
		if !c.mayPlace(f) || !f.want.decided() || last != nil && last.equal(f.want) {
			continue
		}
		p, want := c.peers[f.Ingress], f.want
		// Where flows move by plans, PCEP only introduces a flow to its ingress.
		if c.planned(f) {
			if want = (plan{}); f.held != nil || f.sent != nil {
				continue
			}
		}
		switch {
		case f.Foreign && f.sent == nil && sameLabels(f.held.segments, want.segments):
			f.held.plan = want // it took this path from a Reply
			continue
		case f.held != nil:
			p.sendRequest(pcep.Update, f.lsp(want))
		case !p.Peer().Notes || p.awaits(f.Name) || c.removing(f.Ingress):
			continue
		default:
			p.sendRequest(pcep.Initiate, f.lsp(want))
		}
		f.sent, f.rejected = &want, ""
	}
}

// removing tells whether an ingress may still hold a removed flow, which a new one could clash with.
func (c *Controller) removing(ingress int) bool {
	return slices.ContainsFunc(c.removals, func(r *removal) bool { return r.Ingress == ingress })
}

// advanceRemoval moves a removal on, and tells whether it is done.
func (c *Controller) advanceRemoval(r *removal) bool {
	p := c.session(r.Ingress)
	if p == nil || p.awaits(r.Name) {
		return false
	}
	for id, lsp := range p.lsps {
		if r.covers(r.Ingress, lsp) && r.sentTo != p {
			p.sendRequest(pcep.Initiate, pcep.LSP{ID: id, Name: r.Name, Remove: true, Note: &pcep.Note{Asked: r.Asked}})
			r.sentTo = p
			return false
		}
	}
	return true
}

// covers spares a flow of the same name that was asked for after the removal.
func (r *removal) covers(ingress int, lsp pcep.LSP) bool {
	return r.Ingress == ingress && r.Name == lsp.Name && lsp.Note != nil && lsp.Note.Asked <= r.Asked
}
