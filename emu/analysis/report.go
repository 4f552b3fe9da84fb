package analysis

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/internal/histogram"
)

func (a *analyzer) result() *Result {
	a.noteCaptures()
	a.compareWithReceivers()
	r := &Result{
		Version: 1, Origin: time.Unix(0, a.origin).UTC(), Start: a.seconds(a.axis.Start), End: a.seconds(a.axis.End),
		Bucket: float64(a.axis.Width()) / 1e9, Clock: a.clock(), Frames: a.frames, Missed: a.missed(),
		Aircraft: []string{}, Flows: []Flow{}, Links: []Link{}, Control: a.controlResults(), Changes: a.changeResults(),
	}
	slices.SortStableFunc(a.nodes, byScenarioOrder)
	for _, n := range a.nodes {
		if n.captured {
			r.Aircraft = append(r.Aircraft, n.name)
		}
		slices.SortStableFunc(n.links, func(l, m *link) int { return byScenarioOrder(l.to, m.to) })
		for _, l := range n.links {
			if l.frames > 0 || l.rated != 0 {
				r.Links = append(r.Links, a.linkResult(l))
			}
		}
	}
	slices.SortStableFunc(a.flows, func(f, g *flow) int { return cmp.Compare(f.rank(), g.rank()) })
	for _, f := range a.flows {
		if f.totals.Sent > 0 {
			r.Flows = append(r.Flows, a.flowResult(f))
		}
	}
	for _, t := range a.taps {
		r.Unreadable += t.unread.linkType + t.unread.encrypted + t.unread.damaged + t.unread.cut
	}
	r.Warnings, r.Legend = a.allWarnings(), r.legend()
	return r
}

// byScenarioOrder puts aircraft in the scenario's order, and other nodes after them.
func byScenarioOrder(m, n *node) int { return cmp.Compare(uint(m.aircraft), uint(n.aircraft)) }

// rank puts a scenario's flows first and in its order.
func (f *flow) rank() int {
	if f.scenario {
		return int(f.key.dstPort)
	}
	return math.MaxInt
}

func nameOf(n *node) string {
	if n == nil {
		return ""
	}
	return n.name
}

func bitRate[T ~uint64](bytes T, duration int64) float64 {
	if duration <= 0 {
		return 0
	}
	return math.Round(float64(bytes) * 8e9 / float64(duration))
}

func share(part, whole float64) *float64 {
	if whole <= 0 {
		return nil
	}
	return new(part / whole)
}

func distribution(h *histogram.Histogram) *Delay {
	if h.Count() == 0 {
		return nil
	}
	at := func(percent float64) float64 { return milliseconds(h.Percentile(percent)) }
	return &Delay{
		Min: at(0), P50: at(50), P90: at(90), P99: at(99), Max: milliseconds(h.Max()), Mean: milliseconds(h.Mean()),
	}
}

func (a *analyzer) flowResult(f *flow) Flow {
	r := f.totals
	r.Name, r.Protocol, r.Priority = f.name, f.protocol(), int(f.priority)
	r.Source, r.Destination = f.endName(nil, f.src, f.key.srcPort), f.endName(nil, f.dst, f.key.dstPort)
	r.From, r.To, r.Start, r.End = nameOf(f.from), nameOf(f.to), a.seconds(f.start), a.seconds(f.end)
	if r.Sent > 1 {
		r.Throughput, r.Offered = bitRate(r.Bytes, f.end-f.start), bitRate(f.offered, f.end-f.start)
		r.SendRate = bitRate(f.offered, f.offeredUntil-f.start)
	}
	r.Loss, r.RTT = share(float64(r.Lost), float64(r.Lost+r.Received)), distribution(&f.rtts)
	if timed := f.delays.Count(); timed > 0 {
		switch r.Delay = distribution(&f.delays); {
		case !f.fromAir:
			r.DelayFrom = "sender"
		case f.unqueued == 0:
			r.DelayFrom = "queue"
		default:
			r.DelayFrom = "air"
		}
		if timed > 1 {
			r.Jitter = new(milliseconds(int64(f.jitter / float64(timed-1))))
		}
	}

	r.Paths, r.Losses, r.Outages, r.Series = []Path{}, []Loss{}, []Outage{}, []FlowSample{}
	byUse := slices.SortedStableFunc(slices.Values(f.paths), func(p, q pathCount) int {
		return cmp.Compare(q.packets, p.packets)
	})
	place := map[*trail]int{}
	for i, p := range byUse {
		place[p.trail] = i
		r.Paths = append(r.Paths, Path{p.trail.names(), p.packets, a.seconds(p.from), a.seconds(p.to)})
	}
	for _, l := range f.losses {
		r.Losses = append(r.Losses, Loss{l.at.name, nameOf(l.next), l.cause, l.packets, a.seconds(l.from), a.seconds(l.to)})
	}
	slices.SortStableFunc(r.Losses, func(l, m Loss) int { return cmp.Compare(m.Packets, l.Packets) })
	f.endsInLoss = f.run.packets >= outagePackets && f.run.next > f.latest.order
	f.endRun()
	f.keepLongestOutages()
	// Where no loss can be proved, none is not 0%.
	if r.Notes = a.flowNotes(f); r.Notes&(noteForeign|noteFiltered) != 0 && r.Lost == 0 && r.Unobserved > 0 {
		r.Loss = nil
	}
	for _, o := range f.outages {
		r.Outages = append(r.Outages, Outage{a.seconds(o.from), a.seconds(o.to), o.packets})
	}
	for t, b := range f.series.All(a.axis) {
		sample := FlowSample{
			T: a.seconds(t), Sent: b.sent, Received: b.received, Lost: b.lost, Throughput: bitRate(b.bytes, a.axis.Width()),
		}
		if b.timed > 0 {
			sample.DelayMean = new(milliseconds(int64(b.delaySum / float64(b.timed))))
			sample.DelayMax = new(milliseconds(b.delayMax))
		}
		for _, used := range b.paths {
			sample.Paths = append(sample.Paths, PathUsed{place[f.paths[used.Path].trail], used.Packets})
		}
		r.Series = append(r.Series, sample)
	}
	return r
}

func (a *analyzer) linkResult(l *link) Link {
	l.setRate(a.axis, l.from.last, 0)
	r := Link{
		From: l.from.name, To: l.to.name, Frames: l.frames, Bytes: l.bytes,
		Lost: l.lost, Series: []LinkSample{}, Notes: a.linkNotes(l),
	}
	utilisation := func(b linkBucket) *float64 {
		u := share(8*float64(b.ratedBytes), b.capacity)
		if u != nil {
			*u = math.Round(*u*1e6) / 1e6
		}
		return u
	}
	var total linkBucket
	for t, b := range l.series.All(a.axis) {
		if l.from.dlepTruncated { // when the link was up, and how fast, is not known
			b.rated, b.capacity = 0, 0
		}
		total = total.Plus(b)
		sample := LinkSample{T: a.seconds(t), Throughput: bitRate(b.bytes, a.axis.Width())}
		// One frame can overfill the sliver of a bucket in which a link came or went.
		if 2*b.rated >= a.axis.Width() {
			if sample.Utilisation = utilisation(b); r.Peak == nil || *sample.Utilisation > *r.Peak {
				r.Peak = sample.Utilisation
			}
		}
		if b.bytes > 0 {
			r.Series = append(r.Series, sample)
		}
	}
	if total.rated > 0 {
		r.Up, r.Rate = float64(total.rated/1e3)/1e6, math.Round(total.capacity*1e9/float64(total.rated))
		r.Utilisation = utilisation(total)
	}
	return r
}

func (a *analyzer) controlResults() []Control {
	all := []Control{}
	for key, count := range a.protocols {
		c := Control{
			Protocol: key.name, OnAir: key.onAir, Frames: count.frames,
			Bytes: count.bytes, Notes: a.controlNotes(key, count),
			StartupFrames: count.startupFrames, StartupBytes: count.startupBytes,
		}
		for t, bytes := range count.series.All(a.axis) {
			c.Series = append(c.Series, ControlSample{a.seconds(t), bitRate(bytes, a.axis.Width())})
		}
		all = append(all, c)
	}
	slices.SortFunc(all, func(c, d Control) int {
		if c.OnAir == d.OnAir {
			return strings.Compare(c.Protocol, d.Protocol)
		} else if c.OnAir {
			return -1
		}
		return 1
	})
	return all
}

func (a *analyzer) changeResults() []Change {
	all := []Change{}
	for _, c := range a.changes {
		ends := c.ends
		slices.SortFunc(ends[:], byScenarioOrder)
		r := Change{T: a.seconds(c.at), Kind: "link_down", A: ends[0].name, B: ends[1].name, Notes: a.changeNotes(c)}
		if c.up {
			r.Kind = "link_up"
		}
		if c.heard != 0 {
			r.Converged = new(milliseconds(c.heard - c.at))
		}
		if c.rerouted != 0 {
			r.Rerouted = new(milliseconds(c.rerouted - c.at))
		}
		all = append(all, r)
	}
	return all
}
