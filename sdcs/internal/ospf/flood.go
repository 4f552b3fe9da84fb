package ospf

import (
	"fmt"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
)

const (
	// window bounds the unacknowledged LSAs on a beam, so that a burst fits the queues on its way.
	window = 512

	// Acknowledgments wait so that one packet serves many floods.
	ackDelay      = 100 * time.Millisecond
	lossyAckDelay = 10 * time.Millisecond
)

// flooding is what waits to cross a beam, or to be acknowledged (section 13).
type flooding struct {
	queue    []*entry // to send; it may also hold some that have been acknowledged since
	replies  []*entry // to send once, unacknowledged
	flights  []flight // oldest first
	withheld []flight // from a spare link, oldest first
	inFlight int
	timeouts int // since the neighbour last had nothing to acknowledge

	acks  []wire.Header
	ackAt time.Duration
}

// A flight is one sending of one instance of an LSA.
type flight struct {
	*entry
	instance uint32
	at       time.Duration
}

// addRetransmit puts e on the neighbour's retransmission list.
func (p *port) addRetransmit(e *entry) {
	e.unacked |= p.bit
	p.queue = append(p.queue, e)
}

// release takes e off the neighbour's retransmission list.
func (p *port) release(e *entry) {
	if e.sent&p.bit != 0 {
		p.inFlight--
	}
	e.unacked &^= p.bit
	e.sent &^= p.bit
}

func (p *port) ackDelay() time.Duration {
	if p.lossy() {
		return lossyAckDelay
	}
	return ackDelay
}

func (r *Router) acknowledge(p *port, h wire.Header) { r.acknowledgeBy(p, h, r.now+p.ackDelay()) }

func (r *Router) acknowledgeBy(p *port, h wire.Header, deadline time.Duration) {
	if len(p.acks) == 0 || deadline < p.ackAt {
		p.ackAt = deadline
	}
	if p.acks = append(p.acks, h); (len(p.acks)+1)*wire.HeaderLen > r.room() {
		r.sendAcks(p)
	}
}

func (r *Router) sendAcks(p *port) {
	r.send(p, &wire.Packet{Type: wire.TypeAck, Headers: p.acks})
	p.acks = p.acks[:0]
}

// FlushAcks sends the acknowledgments that are being delayed.
func (r *Router) FlushAcks() {
	for i := range r.ports {
		if p := &r.ports[i]; len(p.acks) > 0 {
			r.sendAcks(p)
		}
	}
}

// compare gives the database's instance of an LSA, if any, and is positive if h is newer.
func (r *Router) compare(h wire.Header) (e *entry, newer int) {
	if e = r.db[h.Key]; e == nil {
		return nil, 1
	}
	return e, h.Compare(e.header(r.now))
}

// receiveUpdate follows section 13, without MinLSArrival: links here change faster than that.
func (r *Router) receiveUpdate(p *port, lsas []wire.LSA) (err error) {
	for _, lsa := range lsas {
		h := lsa.Header()
		e, newer := r.compare(h)
		switch {
		case newer > 0 && (!h.Type.Known() || !lsa.Valid()):
			err = fmt.Errorf("router %v sent an LSA of type %d that is unknown or damaged", p.neighbour, h.Type)
		case h.Type == wire.LSOpaqueLink, e == nil && h.Age == wire.MaxAge && !r.synchronising():
			r.acknowledge(p, h)
		case newer > 0:
			r.install(slices.Clone(lsa), p)
			r.acknowledge(p, h)
			if h.Router == r.cfg.ID {
				r.reclaim(h)
			}
		case p.wants(h.Key):
			r.startExchange(p)
			return err
		case newer == 0:
			// If our copy crossed this one, each acknowledges the other.
			if e.sent&p.bit == 0 {
				r.acknowledge(p, h)
			}
			p.release(e)
		case e.unacked&p.bit == 0 && !(e.flushed && e.lsa.Header().Seq == wire.MaxSeq):
			p.replies = append(p.replies, e)
		}
	}
	return err
}

func (r *Router) receiveAck(p *port, headers []wire.Header) {
	for _, h := range headers {
		switch e, newer := r.compare(h); {
		case newer > 0:
			r.noteEarlyAck(p, h)
		case newer == 0:
			p.release(e)
		}
	}
}

// flood queues a new instance for every neighbour that may lack it (section 13.3).
func (r *Router) flood(e *entry, from *port) {
	h := e.header(r.now)
	acknowledged := r.takeEarlyAcks(h)
	for i := range r.ports {
		p := &r.ports[i]
		p.release(e)
		if p.state < exchange || !p.takes(e) {
			continue
		}
		if theirs, ok := p.wanted[h.Key]; ok {
			newer := h.Compare(theirs)
			if newer >= 0 {
				delete(p.wanted, h.Key)
				p.checkLoaded()
			}
			if newer <= 0 {
				continue
			}
		}
		switch {
		case p == from:
		case from != nil && acknowledged&p.bit != 0:
			r.acknowledgeBy(p, h, r.now+spareAckDelay)
		case from != nil && r.isSpare(p):
			r.withhold(p, e)
		default:
			p.addRetransmit(e)
		}
	}
}

func (r *Router) tickFlood(p *port) time.Duration {
	r.requeueOverdue(p)
	next := r.releaseWithheld(p)
	batch := append(r.batch[:0], p.replies...)
	for ; len(p.queue) > 0 && p.inFlight < window; p.queue = p.queue[1:] {
		if e := p.queue[0]; (e.unacked&^e.sent)&p.bit != 0 {
			e.sent |= p.bit
			p.inFlight++
			p.flights = append(p.flights, flight{e, e.instance, r.now})
			batch = append(batch, e)
		}
	}
	r.sendUpdates(p, batch)
	p.replies, r.batch = nil, batch
	if len(p.queue) == 0 {
		p.queue = nil
	}
	if len(p.flights) > 0 {
		next = min(next, p.flights[0].at+p.retransmitInterval())
	}
	if len(p.acks) > 0 {
		if r.now < p.ackAt {
			return min(next, p.ackAt)
		}
		r.sendAcks(p)
	}
	return next
}

// retransmitInterval is how long an LSA may go unacknowledged.
func (p *port) retransmitInterval() time.Duration { return p.backOff(4*p.ackDelay(), p.timeouts) }

func (r *Router) requeueOverdue(p *port) {
	if p.inFlight == 0 {
		p.flights, p.timeouts = nil, 0
		return
	}
	overdue, timedOut := r.now-p.retransmitInterval(), false
	for ; len(p.flights) > 0; p.flights = p.flights[1:] {
		f := p.flights[0]
		if f.sent&p.bit == 0 || f.instance != f.entry.instance {
			continue
		}
		if f.at > overdue {
			break
		}
		p.release(f.entry)
		p.addRetransmit(f.entry)
		timedOut = true
	}
	if timedOut {
		p.timeouts++
	}
}

func (r *Router) sendUpdates(p *port, batch []*entry) {
	const transmitDelay = 1
	for len(batch) > 0 {
		update, size := wire.Packet{Type: wire.TypeUpdate, LSAs: r.in.LSAs[:0]}, wire.UpdateLen
		for ; len(batch) > 0; batch = batch[1:] {
			e := batch[0]
			if size += len(e.lsa); size > r.room() && len(update.LSAs) > 0 {
				break
			}
			e.lsa.SetAge(e.age(r.now) + transmitDelay)
			update.LSAs = append(update.LSAs, e.lsa)
		}
		r.send(p, &update)
		r.in.LSAs = update.LSAs
	}
}
