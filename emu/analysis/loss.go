package analysis

import (
	"cmp"
	"slices"

	"github.com/airbed-net/airbed/nodes/addr"
)

// classify counts a packet of which nothing more is expected. It is lost only if the
// captures would have shown it going on, and its cause is named only on evidence.
func (a *analyzer) classify(p *packet) {
	f := p.flow
	switch {
	case p.extraCopy, p.state == neverSeen && (f.numbersTruncated || !a.estimateSendTime(p)):
		p.extraCopy = true
		a.forget(p, Unobserved, lossReason{})
		return
	case p.state == onBoard && p.at == f.target && p.admission == admitted,
		p.state == tapped && p.trail.length > 1 && p.at == f.longest.node:
		a.deliver(p)
		return
	}
	if v, lost := a.findLoss(p); lost {
		if p.state == inFlight && v.at == p.at {
			p.link.lost++
		}
		a.countLost(p, v)
		a.forget(p, Lost, v)
		return
	}
	a.countSent(p)
	f.totals.Unobserved += p.count
	a.forget(p, Unobserved, lossReason{})
}

func (a *analyzer) findLoss(p *packet) (_ lossReason, lost bool) {
	f := p.flow
	if p.admission != admitted {
		return lossReason{at: p.at, cause: OverMTU}, p.admission == overMTU
	}
	transit := max(2*int64(f.delays.Max()), second)
	if p.state == tapped || !p.listed && p.ambiguous || a.mayHaveMissed(p.seen, p.seen+transit) {
		return lossReason{}, false
	}
	if p.state == inFlight && a.lostInFlight(p) {
		return lossReason{p.at, p.toward, a.causeInFlight(p)}, true
	}
	// A packet that reaches an aircraft with no label left may have gone on to a host behind it.
	mayHaveLeft := p.state == onBoard && !p.waiting && p.label == 0 &&
		f.target == nil && f.egressNodes == nil && !f.leaves(p.at)
	if p.state != inFlight && !mayHaveLeft && a.droppedOnBoard(p) {
		return a.causeOnBoard(p), true
	}
	if p.waiting {
		return lossReason{}, false // it may have been in its queue when the capture ended
	}
	if p.state == inFlight {
		transit += p.link.latency
	}
	// The place is hidden, but its destination was captured and never had it.
	if f.target != nil && a.capturedUntil(f.target, p.seen) >= p.seen+transit {
		return lossReason{at: a.gap, cause: Unknown}, true
	}
	return lossReason{}, false
}

func (f *flow) leaves(n *node) bool {
	return slices.ContainsFunc(f.uses, func(u use) bool { return u.link.from == n })
}

// margin allows for the host's delay in forwarding a frame.
const margin = 15 * millisecond

// frameTime is how long a full frame takes to send, or 0 if the rate is not known.
func (l *link) frameTime() int64 {
	if l.rate == 0 {
		return 0
	}
	return fullFrame * 8 * second / int64(min(l.rate, 1<<50))
}

// lostInFlight tells whether the far end's capture ran long enough to have seen a packet arrive.
func (a *analyzer) lostInFlight(p *packet) bool {
	l, until := p.link, a.capturedUntil(p.toward, p.seen)
	if until < p.seen {
		return false
	}
	flight := max(l.flight, l.latency+l.frameTime())
	overtaken := l.crossed.number > p.crossing && until >= l.crossed.at
	// A break ends the flight of all that is on the link, however long its delay.
	linkBroke := slices.ContainsFunc(l.reported().breaks, func(b linkBreak) bool {
		return b.at >= p.seen-margin && b.at+margin < until
	})
	return overtaken || linkBroke || until > p.seen+cmp.Or(flight, second)+margin
}

func (a *analyzer) causeInFlight(p *packet) Cause {
	l, reported, t := p.link, p.link.reported(), p.seen
	if l.to == a.omni {
		return Unknown // out of range, a full queue and loss look alike
	}
	if len(reported.up) == 0 {
		if l.shortGaps.overlaps(t, t) {
			return ChannelLoss
		}
		return Unknown
	}
	// A modem reports a break after it happens, and a small change in loss one heartbeat late.
	lossy, lag := reported.lossy.overlaps(t-second/2, t+lsaRetransmit), 2*second
	if lossy {
		lag = second / 4
	}
	silence, ok := l.gaps.find(t, t)
	if !ok {
		silence = span{l.crossed.at, forever}
	}
	broke := slices.ContainsFunc(reported.breaks, func(b linkBreak) bool {
		// A beam that turns away and back may carry frames again before its modem has reported it.
		return b.at >= silence.from && b.at-margin <= silence.to && t >= b.at-max(l.flight, l.latency)-lag && t <= b.at+lag
	})
	switch {
	case broke, !reported.up.overlaps(t, t) && t > reported.up[0].from:
		return BeamBroke
	case lossy && reported.up.overlaps(t, t):
		return ChannelLoss
	}
	return Unknown
}

// egress are the links by which a packet may have been meant to leave: those that its flow
// used at about that time, or else all.
func (p *packet) egress() (egress []*link, used bool) {
	for _, u := range p.flow.uses {
		if u.link.from == p.at && u.from-packetTimeout <= p.seen && p.seen <= u.to+2*second {
			egress = append(egress, u.link)
		}
	}
	if egress == nil {
		return p.at.links, false
	}
	return egress, true
}

// droppedOnBoard tells whether a packet cannot still have been in a queue when its aircraft's capture ended.
func (a *analyzer) droppedOnBoard(p *packet) bool {
	until := a.capturedUntil(p.at, p.seen)
	if until < p.seen {
		return false
	}
	egress, _ := p.egress()
	mayHoldIt := func(l *link) bool {
		overtaken := l.queues[p.priority].served > p.seen
		idle := until > max(l.last, p.seen)+2*l.frameTime()+margin
		return !overtaken && !idle
	}
	return until-p.seen >= packetTimeout || len(egress) == 0 && until > p.seen+margin ||
		len(egress) > 0 && !slices.ContainsFunc(egress, mayHoldIt)
}

func (a *analyzer) causeOnBoard(p *packet) lossReason {
	f, here, t := p.flow, p.at, p.seen
	if p.state == onBoard && !p.waiting && p.ttl <= 1 {
		return lossReason{at: here, cause: TTLExpired}
	}
	// The time of a packet that was never seen is only an estimate.
	slack := 2 * millisecond
	if p.state == neverSeen {
		slack = 50 * millisecond
	}
	egress, used := p.egress()
	for _, l := range egress {
		// It came to a link that then broke if nothing that came after it got out.
		at := slices.IndexFunc(l.breaks, func(b linkBreak) bool { return b.served[p.priority] <= t && t <= b.at })
		if !used || at < 0 {
			continue
		}
		// The queue cannot have held more than its buffer.
		queued := &l.breaks[at].queued[p.priority]
		if *queued += int64(p.count) * int64(p.size+etherHeader); *queued > here.header.Buffer {
			return lossReason{here, l.to, QueueFull}
		}
		return lossReason{here, l.to, BeamBroke}
	}
	for _, l := range egress {
		full := l.queues[p.priority].full.overlaps(t-slack, t+slack) ||
			p.queued && l.forwarder.full.overlaps(t-slack, t+slack)
		if full && (len(l.up) == 0 || l.up.overlaps(t, t)) {
			return lossReason{here, l.to, QueueFull}
		}
	}
	noRoute := lossReason{at: here, cause: NoRoute}
	if a.hadNoRoute(p, t) {
		f.lastNoRoute = t
		return noRoute
	}
	// Routes come back a little after the links do.
	if f.run.last == noRoute && f.run.next == p.order && t-f.lastNoRoute < lsaRetransmit {
		return noRoute
	}
	return lossReason{at: here, cause: Unknown}
}

// hadNoRoute tells whether a packet's aircraft is known to have had no route for it at a time.
func (a *analyzer) hadNoRoute(p *packet, t int64) bool {
	f, here := p.flow, p.at
	if said := f.unreachable[here]; said != nil && said.overlaps(t, t) {
		return true
	}
	if f.overOmni {
		return false
	}
	if f.to != nil && len(f.egressNodes) <= 1 && a.partitioned(here, f.to, t) {
		return true
	}
	neighbour := int(p.label) - int(addr.AdjacencyLabel(0))
	if neighbour < 0 || neighbour >= addr.MaxAircraft || !a.knowsLinks(here, t) {
		return false
	}
	l := here.findLink(a.aircraftAt(neighbour))
	return l == nil || !l.reported().up.overlaps(t, t)
}
