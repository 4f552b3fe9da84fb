package analysis

import (
	"cmp"
	"slices"

	"github.com/airbed-net/airbed/nodes/addr"
)

// judge counts a packet of which nothing more is expected. It is lost only if the
// captures would have shown it going on, and its cause is named only on evidence.
func (a *analyzer) judge(p *packet) {
	f := p.flow
	switch {
	case p.spare, p.state == unaired && (f.numbersCut || !a.dateHead(p)):
		p.spare = true
		a.forget(p, Unobserved, verdict{})
		return
	case p.state == aboard && p.at == f.target,
		p.state == tapped && p.trail.length > 1 && p.at == f.longest.node:
		a.deliver(p)
		return
	}
	if v, lost := a.verdictOn(p); lost {
		if p.state == flying && v.at == p.at {
			p.link.lost++
		}
		a.countLost(p, v)
		a.forget(p, Lost, v)
		return
	}
	a.countSent(p)
	f.totals.Unobserved += p.count
	a.forget(p, Unobserved, verdict{})
}

func (a *analyzer) verdictOn(p *packet) (_ verdict, lost bool) {
	f := p.flow
	journey := max(2*int64(f.delays.Max()), second)
	if p.state == tapped || !p.listed && p.alike || a.blind(p.seen, p.seen+journey) {
		return verdict{}, false
	}
	if p.state == flying && a.fellOutOfAir(p) {
		return verdict{p.at, p.toward, a.causeInAir(p)}, true
	}
	// A packet that reaches an aircraft with no label left may have gone on to a host behind it.
	mayHaveLeft := p.state == aboard && !p.waiting && p.label == 0 && f.target == nil && f.exits == nil && !f.leaves(p.at)
	if p.state != flying && !mayHaveLeft && a.stayedAboard(p) {
		return a.causeAboard(p), true
	}
	if p.waiting {
		return verdict{}, false // it may have been in its queue when the capture ended
	}
	if p.state == flying {
		journey += p.link.latency
	}
	// The place is hidden, but its destination was watched and never had it.
	if f.target != nil && a.watchedUntil(f.target, p.seen) >= p.seen+journey {
		return verdict{at: a.gap, cause: Unknown}, true
	}
	return verdict{}, false
}

func (f *flow) leaves(n *node) bool {
	return slices.ContainsFunc(f.uses, func(u use) bool { return u.link.from == n })
}

// margin allows for the host's delay in handing on a frame.
const margin = 15 * millisecond

// frameTime is how long a full frame takes to send, or 0 if the rate is not known.
func (l *link) frameTime() int64 {
	if l.rate == 0 {
		return 0
	}
	return fullFrame * 8 * second / int64(min(l.rate, 1<<50))
}

// fellOutOfAir tells whether the far end's capture ran long enough to have seen a packet arrive.
func (a *analyzer) fellOutOfAir(p *packet) bool {
	l, until := p.link, a.watchedUntil(p.toward, p.seen)
	if until < p.seen {
		return false
	}
	flight := max(l.flight, l.latency+l.frameTime())
	overtaken := l.crossed.number > p.crossing && until >= l.crossed.at
	// A break ends the flight of all that is on the link, however long its delay.
	cutDown := slices.ContainsFunc(l.told().breaks, func(b linkBreak) bool { return b.at >= p.seen-margin && b.at+margin < until })
	return overtaken || cutDown || until > p.seen+cmp.Or(flight, second)+margin
}

func (a *analyzer) causeInAir(p *packet) Cause {
	l, told, t := p.link, p.link.told(), p.seen
	if l.to == a.omni {
		return Unknown // out of range, a full queue and loss look alike
	}
	if len(told.up) == 0 {
		if l.blips.touch(t, t) {
			return ChannelLoss
		}
		return Unknown
	}
	// A modem tells of a break after it, and of a small change in loss a heartbeat late.
	lossy, lag := told.lossy.touch(t-second/2, t+floodPause), 2*second
	if lossy {
		lag = second / 4
	}
	silence, ok := l.gaps.find(t, t)
	if !ok {
		silence = span{l.crossed.at, forever}
	}
	broke := slices.ContainsFunc(told.breaks, func(b linkBreak) bool {
		// A beam that turns away and back may carry frames again before its modem has spoken.
		return b.at >= silence.from && b.at-margin <= silence.to && t >= b.at-max(l.flight, l.latency)-lag && t <= b.at+lag
	})
	switch {
	case broke, !told.up.touch(t, t) && t > told.up[0].from:
		return BeamBroke
	case lossy && told.up.touch(t, t):
		return ChannelLoss
	}
	return Unknown
}

// ways are the links by which a packet may have been meant to leave: those that its flow
// used at about that time, or else all.
func (p *packet) ways() (ways []*link, used bool) {
	for _, u := range p.flow.uses {
		if u.link.from == p.at && u.from-horizon <= p.seen && p.seen <= u.to+2*second {
			ways = append(ways, u.link)
		}
	}
	if ways == nil {
		return p.at.links, false
	}
	return ways, true
}

// stayedAboard tells whether a packet cannot still have been in a queue when its aircraft's capture ended.
func (a *analyzer) stayedAboard(p *packet) bool {
	until := a.watchedUntil(p.at, p.seen)
	if until < p.seen {
		return false
	}
	ways, _ := p.ways()
	return until-p.seen >= horizon || len(ways) == 0 && until > p.seen+margin || len(ways) > 0 && !slices.ContainsFunc(ways, func(l *link) bool {
		overtaken := l.queues[p.priority].served > p.seen
		idle := until > max(l.last, p.seen)+2*l.frameTime()+margin
		return !overtaken && !idle
	})
}

func (a *analyzer) causeAboard(p *packet) verdict {
	f, here, t := p.flow, p.at, p.seen
	if p.state == aboard && !p.waiting && p.ttl <= 1 {
		return verdict{at: here, cause: TTLExpired}
	}
	// The time of a packet that was never seen is only an estimate.
	slack := 2 * millisecond
	if p.state == unaired {
		slack = 50 * millisecond
	}
	ways, used := p.ways()
	for _, l := range ways {
		// It came to a link that then broke if nothing that came after it got out.
		at := slices.IndexFunc(l.breaks, func(b linkBreak) bool { return b.served[p.priority] <= t && t <= b.at })
		if !used || at < 0 {
			continue
		}
		// The queue cannot have held more than its buffer.
		queued := &l.breaks[at].queued[p.priority]
		if *queued += int64(p.count) * int64(p.size+etherHeader); *queued > here.header.Buffer {
			return verdict{here, l.to, QueueFull}
		}
		return verdict{here, l.to, BeamBroke}
	}
	for _, l := range ways {
		full := l.queues[p.priority].full.touch(t-slack, t+slack) || p.queued && l.forwarder.full.touch(t-slack, t+slack)
		if full && (len(l.up) == 0 || l.up.touch(t, t)) {
			return verdict{here, l.to, QueueFull}
		}
	}
	noRoute := verdict{at: here, cause: NoRoute}
	if a.hadNoRoute(p, t) {
		f.unrouted = t
		return noRoute
	}
	// Routes come back a little after the links do.
	if f.run.last == noRoute && f.run.next == p.order && t-f.unrouted < floodPause {
		return noRoute
	}
	return verdict{at: here, cause: Unknown}
}

// hadNoRoute tells whether a packet's aircraft is known to have had no way on for it at a time.
func (a *analyzer) hadNoRoute(p *packet, t int64) bool {
	f, here := p.flow, p.at
	if said := f.unreachable[here]; said != nil && said.touch(t, t) {
		return true
	}
	if f.overOmni {
		return false
	}
	if f.to != nil && len(f.exits) <= 1 && a.parted(here, f.to, t) {
		return true
	}
	neighbour := int(p.label) - int(addr.AdjacencyLabel(0))
	if neighbour < 0 || neighbour >= addr.MaxAircraft || !a.knowsLinks(here, t) {
		return false
	}
	l := here.findLink(a.aircraftAt(neighbour))
	return l == nil || !l.told().up.touch(t, t)
}
