package caor

import (
	"math"
	"math/bits"
	"slices"
	"time"
)

const (
	probeWindow   = 32
	warmUpProbes  = 16 // sent quickly, before the first report
	leastProbes   = 3  // that make a neighbour
	maxNeighbours = 255

	usableQuality = 0.3
	reportChange  = 0.15 // in a link's quality, that is worth a report
	reportRefresh = 15   // probe intervals
)

// A neighbourhood is what an aircraft learns from probes.
type neighbourhood struct {
	neighbours map[int]*neighbour
	bootID     uint8
	probes     int // sent
	quick      int // probes yet to be sent at short intervals
	probeAt    time.Duration

	own       report // as last published
	refreshAt time.Duration
}

type neighbour struct {
	*probe          // its latest
	history  uint32 // a bit for each of its last probes
	span     int
	heard    time.Duration
	sentData time.Duration
}

func qualityOf(links []link, to int) float64 {
	for _, l := range links {
		if l.to == to {
			return l.quality
		}
	}
	return 0
}

func (n *neighbour) inbound() float64 { return float64(bits.OnesCount32(n.history)) / float64(n.span) }

// lostAt is when chance alone would explain the silence less than once in a thousand times.
func (n *neighbour) lostAt() time.Duration {
	silent := min(max(math.Ceil(math.Log(1e-3)/math.Log(1-n.inbound())), 3), 10)
	return n.heard + time.Duration(silent*float64(n.interval))
}

// quality is the geometric mean of a link's two directions, so its ETX is 1/quality².
func (e *engine) quality(to int) float64 {
	n := e.neighbours[to]
	if n == nil || bits.OnesCount32(n.history) < leastProbes {
		return 0
	}
	return math.Sqrt(n.inbound() * qualityOf(n.links, e.Index))
}

func (e *engine) quickInterval() time.Duration {
	return max(50*time.Millisecond, 8*e.FrameTime(), e.probeRound()*3)
}

// slowInterval keeps probes to a twentieth of the channel.
func (e *engine) slowInterval() time.Duration {
	return max(time.Second, e.quickInterval(), e.probeRound()*20)
}

// probeRound is the time that a probe from each neighbour takes.
func (e *engine) probeRound() time.Duration {
	return e.AirTime(len(e.neighbours) * (30 + 3*len(e.neighbours) + 7*len(e.Controllers)))
}

func (e *engine) probeSoon(now time.Duration, count int) {
	e.quick, e.probeAt = max(e.quick, count), min(e.probeAt, now+e.quickInterval())
	e.wake(e.probeAt)
}

func (e *engine) updateNeighbour(now time.Duration, from int, r *records) {
	n := e.neighbours[from]
	if p := r.probe; p != nil && (n != nil || len(e.neighbours) < maxNeighbours) {
		if n == nil || n.bootID != p.bootID {
			n = &neighbour{history: 1, span: 1}
			e.neighbours[from] = n
			e.probeSoon(now, leastProbes+1)
		} else {
			gap := int(p.seq - n.seq)
			n.history, n.span = n.history<<gap|1, min(n.span+gap, probeWindow)
		}
		n.probe = p
	}
	if n != nil {
		if n.heard = now; r.data != nil {
			n.sentData = now
		}
	}
}

func (e *engine) fillProbe(now time.Duration, b *builder) {
	if now < e.probeAt {
		return
	}
	p := &probe{seq: uint16(e.probes), bootID: e.bootID, interval: e.slowInterval()}
	for _, to := range sortedKeys(e.neighbours) {
		p.links = append(p.links, link{to, e.neighbours[to].inbound()})
	}
	if e.extendProbe(now, p); !b.add(p.record()) {
		return
	}
	e.probes++
	e.Count["routing_messages"]++
	interval := p.interval
	if e.quick = max(e.quick-1, 0); e.quick > 0 {
		interval = e.quickInterval()
	}
	e.probeAt = now + interval - e.Jitter(interval/8)
	e.wake(e.probeAt)
	e.reportIfChanged(now)
}

func (e *engine) tickNeighbours(now time.Duration) {
	e.reached(now, e.probeAt)
	before := len(e.neighbours)
	for to, n := range e.neighbours {
		if now >= n.heard+3*n.interval && e.reached(now, n.lostAt()) {
			delete(e.neighbours, to)
		}
	}
	if len(e.neighbours) < before {
		e.reportIfChanged(now)
	}
}

func (e *engine) warmedUp() bool { return e.probes >= warmUpProbes }

func (e *engine) reportIfChanged(now time.Duration) {
	changed := now >= e.refreshAt || slices.ContainsFunc(e.own.links, func(l link) bool { return e.neighbours[l.to] == nil })
	for to := range e.neighbours {
		is, was := e.quality(to), qualityOf(e.own.links, to)
		changed = changed || math.Abs(is-was) > reportChange && (was > 0 || is >= usableQuality+reportChange/2)
	}
	if changed && e.warmedUp() {
		e.renewReport(now, nil)
	}
}

func (e *engine) renewReport(now time.Duration, extra []byte) {
	e.own.stamp, e.own.links, e.own.destinations = nextStamp(now, e.own.stamp), nil, sortedKeys(e.sources)
	for _, to := range sortedKeys(e.neighbours) {
		if q := e.quality(to); q >= usableQuality {
			e.own.links = append(e.own.links, link{to, q})
		}
	}
	e.refreshAt = now + reportRefresh*e.slowInterval()
	e.publish(now, extra)
}

// turn is how long a neighbour may need to answer: each aircraft that has
// lately sent data may send twice before it does.
func (e *engine) turn(now time.Duration) time.Duration {
	frame, frames := e.FrameTime(), time.Duration(1)
	for _, n := range e.neighbours {
		if now-n.sentData < 32*frame {
			frames += 2
		}
	}
	const processing = 5 * time.Millisecond // and the time of flight
	return processing + frames*frame
}
