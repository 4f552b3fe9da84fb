package analysis

import (
	"cmp"
	"slices"
	"time"
)

// countSent gives the bucket that the packet was sent in.
func (a *analyzer) countSent(p *packet) *flowBucket {
	f := p.flow
	f.totals.Sent, f.offered = f.totals.Sent+p.count, f.offered+p.count*uint64(p.size)
	f.start, f.end = min(f.start, p.sent), max(f.end, p.sent)
	f.offeredUntil = max(f.offeredUntil, p.sent)
	bucket := f.series.At(a.axis, p.sent)
	bucket.sent += p.count
	return bucket
}

// countReceived takes a packet that arrived when it was last seen.
func (a *analyzer) countReceived(p *packet) {
	f, bucket := p.flow, a.countSent(p)
	f.totals.Received, f.totals.Bytes, f.end = f.totals.Received+1, f.totals.Bytes+uint64(p.size), max(f.end, p.seen)
	bucket.received++
	bucket.usePath(a.countPath(p), 1)
	if p.ambiguous {
		f.ambiguous++
	} else if p.timed {
		delay := p.seen - p.sent
		if f.delays.Count() > 0 {
			f.jitter += float64(max(delay-f.lastDelay, f.lastDelay-delay))
		}
		f.delays.Add(time.Duration(delay))
		f.lastDelay, f.fromAir = delay, f.fromAir || !p.stamped
		bucket.timed, bucket.delaySum = bucket.timed+1, bucket.delaySum+float64(delay)
		bucket.delayMax = max(bucket.delayMax, delay)
	}
	if p.order < f.newestArrived {
		f.totals.Reordered++
	}
	f.newestArrived = max(f.newestArrived, p.order)
	f.series.At(a.axis, p.seen).bytes += uint64(p.size)
}

func (a *analyzer) countPath(p *packet) int {
	f, trail := p.flow, p.trail
	at := slices.IndexFunc(f.paths, func(c pathCount) bool { return c.trail == trail })
	if at < 0 && len(f.paths) >= maxPaths {
		trail = a.extend(nil, a.gap)
		at = slices.IndexFunc(f.paths, func(c pathCount) bool { return c.trail == trail })
	}
	if at < 0 {
		at, f.paths = len(f.paths), append(f.paths, pathCount{trail: trail, span: span{p.sent, p.sent}})
	}
	path := &f.paths[at]
	path.packets, path.from, path.to = path.packets+1, min(path.from, p.sent), max(path.to, p.sent)
	return at
}

// countLost takes the lost packets of a flow in the order of their sending.
func (a *analyzer) countLost(p *packet, v lossReason) {
	f := p.flow
	a.countSent(p).lost += p.count
	f.totals.Lost += p.count
	at := slices.IndexFunc(f.losses, func(c lossCount) bool { return c.lossReason == v })
	if at < 0 {
		at, f.losses = len(f.losses), append(f.losses, lossCount{lossReason: v, span: span{p.sent, p.sent}})
	}
	f.losses[at].packets += p.count
	f.losses[at].to = max(f.losses[at].to, p.sent)

	if f.run.packets == 0 || p.order != f.run.next {
		f.endRun()
		f.run.from = p.sent
	}
	// An outage lasts until the next packet is sent, unless the sender paused.
	wait := max(p.followed-p.sent, 0)
	if f.run.packets > 0 {
		wait = min(wait, 2*(p.sent-f.run.from))
	}
	f.run.to, f.run.packets, f.run.next, f.run.last = p.sent+wait, f.run.packets+p.count, p.order+1, v
}

// An outage has at least this many packets, and lasts this long.
const outagePackets, outageTime = 3, 10 * millisecond

func (f *flow) endRun() {
	if f.run.packets >= outagePackets && f.run.to-f.run.from >= outageTime {
		if f.outages = append(f.outages, f.run); len(f.outages) >= 2*maxOutages {
			f.keepLongestOutages()
		}
	}
	f.run = lossRun{}
}

func (f *flow) keepLongestOutages() {
	if len(f.outages) > maxOutages {
		slices.SortStableFunc(f.outages, func(a, b lossRun) int { return cmp.Compare(b.to-b.from, a.to-a.from) })
		f.outages, f.outagesDropped = f.outages[:maxOutages], true
		slices.SortFunc(f.outages, func(a, b lossRun) int { return cmp.Compare(a.from, b.from) })
	}
}
