package ospf

import (
	"maps"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/ospf/wire"
)

// Plain flooding sends every LSA over every link, though a spanning tree would
// do. On a link outside the tree, a spare one, the two ends instead acknowledge
// what they have learnt elsewhere, many floods to a packet. An LSA crosses only
// if the neighbour has not done so in time, so a wrong tree costs delay and
// nothing else. A neighbour that knows nothing of this sees ordinary OSPF.
const (
	spareAckDelay = time.Second
	spareTimeout  = 3 * spareAckDelay
)

// Of a spare link's two ends, the first to learn an LSA may acknowledge it before the other has it.
// It does so only once, so the other must remember, or it would send the LSA after all.
const (
	earlyAckLife = 30 * time.Second
	maxEarlyAcks = 1 << 15
)

// An earlyAck is an instance that some neighbours have, and that has not come here yet.
type earlyAck struct {
	header wire.Header
	ports  uint64
	at     time.Duration
}

func (r *Router) noteEarlyAck(p *port, h wire.Header) {
	ack, known := r.earlyAcks[h.Key]
	if h.Age == wire.MaxAge || !known && len(r.earlyAcks) >= maxEarlyAcks {
		return
	}
	if !known || h.Compare(ack.header) != 0 || r.expired(ack) {
		ack = earlyAck{header: h, at: r.now}
	}
	if r.earlyAcks == nil {
		r.earlyAcks = map[wire.Key]earlyAck{}
	}
	ack.ports |= p.bit
	r.earlyAcks[h.Key] = ack
}

func (r *Router) expired(ack earlyAck) bool { return r.now > ack.at+earlyAckLife }

// takeEarlyAcks gives the ports whose neighbours acknowledged an instance before it came.
func (r *Router) takeEarlyAcks(h wire.Header) (ports uint64) {
	ack, known := r.earlyAcks[h.Key]
	if !known || h.Compare(ack.header) < 0 {
		return 0
	}
	delete(r.earlyAcks, h.Key)
	if h.Compare(ack.header) != 0 || r.expired(ack) {
		return 0
	}
	return ack.ports
}

// forgetEarlyAcks is for a neighbour that may have lost its database.
func (r *Router) forgetEarlyAcks(p *port) {
	for key, ack := range r.earlyAcks {
		ack.ports &^= p.bit
		r.earlyAcks[key] = ack
	}
}

func (r *Router) sweepEarlyAcks() {
	maps.DeleteFunc(r.earlyAcks, func(_ wire.Key, ack earlyAck) bool { return r.expired(ack) })
	if len(r.earlyAcks) == 0 {
		r.earlyAcks = nil // a map keeps the memory of its largest size
	}
}

// SetSpare names, a bit for each, the beams that floods need not cross.
func (r *Router) SetSpare(beams uint64) { r.spare = beams }

// withhold puts e on the neighbour's retransmission list without sending it yet.
func (r *Router) withhold(p *port, e *entry) {
	e.unacked |= p.bit
	p.withheld = append(p.withheld, flight{e, e.instance, r.now})
	r.acknowledgeBy(p, e.header(r.now), r.now+spareAckDelay)
}

func (r *Router) isSpare(p *port) bool { return r.spare&p.bit != 0 && p.state == full }

// releaseWithheld queues what the neighbour still lacks after the wait, or all
// of it once the link has joined the tree. It gives the time to look again.
func (r *Router) releaseWithheld(p *port) time.Duration {
	for ; len(p.withheld) > 0; p.withheld = p.withheld[1:] {
		f := p.withheld[0]
		if f.unacked&p.bit == 0 || f.instance != f.entry.instance {
			continue
		}
		if due := f.at + spareTimeout; r.isSpare(p) && r.now < due {
			return due
		}
		p.addRetransmit(f.entry)
	}
	p.withheld = nil
	return Never
}
