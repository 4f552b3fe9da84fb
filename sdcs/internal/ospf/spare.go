package ospf

import "time"

// Plain flooding sends every LSA over every link, though a spanning tree would
// do. On a link outside the tree, a spare one, the two ends instead acknowledge
// what they have learnt elsewhere, many floods to a packet. An LSA crosses only
// if the neighbour has not done so in time, so a wrong tree costs delay and
// nothing else. A neighbour that knows nothing of this sees ordinary OSPF.
const (
	spareAckDelay = time.Second
	sparePatience = 3 * spareAckDelay
)

// SetSpare names, a bit for each, the beams that floods need not cross.
func (r *Router) SetSpare(beams uint64) { r.spare = beams }

// withhold owes e to the neighbour without sending it yet.
func (r *Router) withhold(p *port, e *entry) {
	e.owed |= p.bit
	p.withheld = append(p.withheld, flight{e, e.instance, r.now})
	r.acknowledgeBy(p, e.header(r.now), r.now+spareAckDelay)
}

func (r *Router) isSpare(p *port) bool { return r.spare&p.bit != 0 && p.state == full }

// releaseWithheld queues what the neighbour still lacks after the wait, or all
// of it once the link has joined the tree. It gives the time to look again.
func (r *Router) releaseWithheld(p *port) time.Duration {
	for ; len(p.withheld) > 0; p.withheld = p.withheld[1:] {
		f := p.withheld[0]
		if f.owed&p.bit == 0 || f.instance != f.entry.instance {
			continue
		}
		if due := f.at + sparePatience; r.isSpare(p) && r.now < due {
			return due
		}
		p.owe(f.entry)
	}
	p.withheld = nil
	return Never
}
