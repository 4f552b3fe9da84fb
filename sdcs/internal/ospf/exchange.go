package ospf

import (
	"fmt"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
)

// exchanging is the state of a database exchange (sections 10.6 to 10.9).
type exchanging struct {
	master       bool
	opaque       bool             // the neighbour takes opaque LSAs
	lastReceived wire.Description // the last one accepted
	lastSent     wire.Packet      // the last one sent
	describe     retry
	summary      []*entry

	wanted    map[wire.Key]wire.Header // the link state request list
	toRequest []wire.Key
	requested []wire.Key
	request   retry
}

const startFlags = wire.FlagInit | wire.FlagMore | wire.FlagMaster

// startExchange enters ExStart: on 2-WayReceived, SeqNumberMismatch and BadLSReq.
func (r *Router) startExchange(p *port) {
	r.resetNeighbour(p, exStart)
	p.seq++
	p.master = true
	p.lastSent = r.description(p, startFlags, nil)
	p.describe = retry{at: r.now}
}

func (r *Router) description(p *port, flags uint8, headers []wire.Header) wire.Packet {
	return wire.Packet{Type: wire.TypeDescription, Headers: headers, Description: wire.Description{
		MTU: uint16(r.cfg.MTU), Options: wire.OptionExternal | wire.OptionOpaque, Flags: flags, Seq: p.seq,
	}}
}

func (r *Router) receiveDescription(p *port, in *wire.Packet) error {
	d := in.Description
	d.Flags &= startFlags
	if int(d.MTU) > r.cfg.MTU {
		return fmt.Errorf("router %v has an MTU of %d; set it to %d", in.Router, d.MTU, r.cfg.MTU)
	}
	if p.state == initial {
		r.startExchange(p)
	}
	if p.state >= exchange {
		if d == p.lastReceived {
			if !p.master {
				r.send(p, &p.lastSent)
			}
			return nil
		}
		if p.state == exchange && p.isNext(d) {
			r.acceptDescription(p, d, in.Headers)
			return nil
		}
		// The packet may itself open the new exchange, so it is looked at again.
		r.startExchange(p)
	}
	if r.negotiate(p, d, len(in.Headers)) {
		r.acceptDescription(p, d, in.Headers)
	}
	return nil
}

func (p *port) isNext(d wire.Description) bool {
	role, seq := uint8(wire.FlagMaster), p.seq+1
	if p.master {
		role, seq = 0, p.seq
	}
	return d.Flags&^wire.FlagMore == role && d.Seq == seq && d.Options == p.lastReceived.Options
}

// negotiate enters Exchange if d settles who is master.
func (r *Router) negotiate(p *port, d wire.Description, headers int) bool {
	switch {
	case d.Flags == startFlags && headers == 0 && p.neighbour > r.cfg.ID:
		p.master = false
	case d.Flags&^wire.FlagMore == 0 && d.Seq == p.seq && p.neighbour < r.cfg.ID:
	default:
		return false
	}
	p.state, p.opaque = exchange, d.Options&wire.OptionOpaque != 0
	p.hello.at = r.nextHello()
	p.wanted = map[wire.Key]wire.Header{}
	p.summary = make([]*entry, 0, len(r.entries))
	for _, e := range r.entries {
		switch {
		case !p.takes(e):
		case e.flushed:
			p.addRetransmit(e)
		default:
			e.undescribed |= p.bit
			p.summary = append(p.summary, e)
		}
	}
	return true
}

func (p *port) takes(e *entry) bool { return p.opaque || !e.lsa.Key().Type.Opaque() }

func (r *Router) acceptDescription(p *port, d wire.Description, headers []wire.Header) {
	p.lastReceived = d
	for _, h := range headers {
		if !h.Type.Known() {
			r.startExchange(p)
			return
		}
		newer := 1
		if e := r.db[h.Key]; e != nil {
			if newer = h.Compare(e.header(r.now)); newer >= 0 {
				e.undescribed &^= p.bit // RFC 5243: the neighbour need not hear of it
			}
		}
		if newer > 0 && h.Type != wire.LSOpaqueLink {
			p.wanted[h.Key] = h
			p.toRequest = append(p.toRequest, h.Key)
		}
	}
	finished := func() bool { return (d.Flags|p.lastSent.Description.Flags)&wire.FlagMore == 0 }
	if p.master {
		p.seq++
		if !finished() {
			r.describeNext(p, wire.FlagMaster)
			return
		}
	} else {
		p.seq = d.Seq
		if r.describeNext(p, 0); !finished() {
			return
		}
	}
	p.state, p.summary = loading, nil
	p.checkLoaded()
}

func (r *Router) describeNext(p *port, flags uint8) {
	headers := p.lastSent.Headers[:0]
	for ; len(p.summary) > 0; p.summary = p.summary[1:] {
		e := p.summary[0]
		if e.undescribed&p.bit == 0 {
			continue
		}
		if wire.DescriptionLen+(len(headers)+1)*wire.HeaderLen > r.room() {
			flags |= wire.FlagMore
			break
		}
		e.undescribed &^= p.bit
		headers = append(headers, e.header(r.now))
	}
	p.lastSent = r.description(p, flags, headers)
	r.send(p, &p.lastSent)
	p.describe = retry{}
	p.describe.arm(r.now, p)
}

func (p *port) checkLoaded() {
	if p.state == loading && len(p.wanted) == 0 {
		p.state, p.graceEnds = full, 0
		p.wanted, p.toRequest, p.requested = nil, nil, nil
	}
}

func (r *Router) tickExchange(p *port) time.Duration {
	next := Never
	if p.state == exStart || p.state == exchange && p.master {
		if r.now >= p.describe.at {
			r.send(p, &p.lastSent)
			p.describe.arm(r.now, p)
		}
		next = p.describe.at
	}
	if len(p.wanted) == 0 {
		return next
	}
	outstanding := len(p.requested)
	p.requested = slices.DeleteFunc(p.requested, func(k wire.Key) bool { return !p.wants(k) })
	if len(p.requested) < outstanding {
		p.request.tries = 0
	}
	if len(p.requested) == 0 || r.now >= p.request.at {
		for ; len(p.toRequest) > 0 && (len(p.requested)+1)*wire.RequestLen <= r.room(); p.toRequest = p.toRequest[1:] {
			if p.wants(p.toRequest[0]) {
				p.requested = append(p.requested, p.toRequest[0])
			}
		}
		r.send(p, &wire.Packet{Type: wire.TypeRequest, Requests: p.requested})
		p.request.arm(r.now, p)
	}
	return min(next, p.request.at)
}

func (p *port) wants(key wire.Key) bool {
	_, ok := p.wanted[key]
	return ok
}

func (r *Router) receiveRequest(p *port, keys []wire.Key) {
	for _, key := range keys {
		e := r.db[key]
		if e == nil {
			r.startExchange(p)
			return
		}
		p.replies = append(p.replies, e)
	}
}
