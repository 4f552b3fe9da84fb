package analysis

import (
	"cmp"
	"slices"

	"github.com/airbed-net/airbed/emu/analysis/internal/dissect"
)

// topology is which links were up when.
type topology struct {
	changeTimes []int64 // at which any link came or went
	fromLog     bool    // no DLEP was captured, so links come from events.jsonl
	replayed    int     // events
	logGaps     bool    // some of its links are of aircraft that have no capture

	groupsAt int // one more than the count of changeTimes for which groups hold
	groups   map[*node]*group

	onLinkChange func(l *link, up bool) // may be nil
}

// A group is a connected component.
type group struct {
	closed bool // the links of all its members are known
}

func (a *analyzer) readDLEP(s *observation) {
	p, here := s.header, s.tap.node
	if p.Protocol != dissect.TCP || p.SrcPort != dissect.PortDLEP || p.Cut {
		here.dlepTruncated = here.dlepTruncated || p.Cut && s.Length > len(s.Data) && !s.tap.uncut
		return
	}
	s.tap.uncut = s.tap.uncut || s.Private != 0
	here.hasDLEP = here.hasDLEP || p.SYN && !here.header.Live
	s.tap.modem.Read(p, func(d dissect.Destination) {
		peer := a.ownerOfMAC(d.MAC)
		if peer == a.gap {
			return
		}
		l := here.linkTo(peer)
		if d.Message == dissect.DestinationDown {
			// A link that moves to another beam may come up there first.
			if l.tap == s.tap || l.tap == nil {
				a.setLink(l, s.Time, false, true)
			}
			return
		}
		a.setLink(l, s.Time, true, d.Message == dissect.DestinationUp)
		if l.tap != nil && l.tap != s.tap {
			l.noteBreak(s.Time)
		}
		l.tap, l.latency = s.tap, cmp.Or(int64(d.Latency), l.latency)
		l.setRate(a.axis, s.Time, cmp.Or(d.Rate, l.rate))
		l.lossy.set(s.Time, d.Loss != 0)
	})
	here.dlepTruncated = here.dlepTruncated || s.tap.modem.Cut
}

// setLink records that a link is up or down. Unless it is a change, the link may always have been in that state.
func (a *analyzer) setLink(l *link, t int64, up, changed bool) {
	if l.up.open() == up && (up || len(l.up) > 0) {
		return
	}
	if len(l.up) == 0 && !up {
		l.up.set(a.axis.Start, true)
	}
	if changed {
		a.noteChange(l, t, up)
		if a.onLinkChange != nil {
			a.onLinkChange(l, up)
		}
	}
	l.up.set(t, up)
	l.lossy.set(t, up && a.fromLog)
	a.changeTimes = append(a.changeTimes, t)
	if !up {
		l.tap = nil
		l.setRate(a.axis, t, 0)
		l.noteBreak(t)
	}
}

func (l *link) noteBreak(t int64) {
	b := linkBreak{at: t}
	for priority := range l.queues {
		b.served[priority] = l.queues[priority].served
	}
	l.breaks = append(slices.DeleteFunc(l.breaks, func(old linkBreak) bool { return old.at < t-historySpan }), b)
}

// replayLog takes links from events.jsonl if no DLEP was captured by the time that the testbed is ready.
func (a *analyzer) replayLog() {
	if !a.fromLog && (a.log.ready == 0 || a.now < a.log.ready || len(a.changeTimes) > 0) {
		return
	}
	a.fromLog = true
	for ; a.replayed < len(a.log.events) && a.log.events[a.replayed].at <= a.now; a.replayed++ {
		e := &a.log.events[a.replayed]
		if e.Kind != "link_up" && e.Kind != "link_down" {
			continue
		}
		one, other := a.byName[e.A], a.byName[e.B]
		if one == nil || other == nil {
			a.logGaps = true
			continue
		}
		for _, l := range []*link{one.linkTo(other), other.linkTo(one)} {
			a.setLink(l, e.at, e.Kind == "link_up", true)
			if e.Delay != nil && *e.Delay < float64(packetTimeout/1e3) {
				l.latency = int64(*e.Delay * 1e3)
			}
		}
	}
}

// knowsLinks tells whether all of a node's links at a time are known.
func (a *analyzer) knowsLinks(n *node, t int64) bool {
	return len(a.changeTimes) > 0 && a.capturedUntil(n, t) >= t && (n.hasDLEP && !n.dlepTruncated || a.fromLog && !a.logGaps)
}

// partitioned tells whether it is certain that no chain of links joined two aircraft at a time.
func (a *analyzer) partitioned(from, to *node, t int64) bool {
	if before, _ := slices.BinarySearch(a.changeTimes, t+1); a.groupsAt != before+1 {
		a.groupsAt, a.groups = before+1, map[*node]*group{}
	}
	g := a.groups[from]
	if g == nil {
		g = &group{closed: true}
		a.groups[from] = g
		for open := []*node{from}; len(open) > 0; open = open[1:] {
			g.closed = g.closed && a.knowsLinks(open[0], t)
			for _, l := range open[0].links {
				if a.groups[l.to] != g && l.reported().up.overlaps(t, t) {
					a.groups[l.to], open = g, append(open, l.to)
				}
			}
		}
	}
	return g.closed && a.groups[to] != g
}
