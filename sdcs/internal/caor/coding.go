package caor

import (
	"crypto/subtle"
	"slices"
	"time"
)

const (
	maxParts = 4
	// decodeChance is the least chance of decoding that each next hop must have.
	decodeChance = 0.9

	poolSize = 2048
	poolTime = 10 * time.Second
)

// held is a packet that was sent, received or overheard, kept for decoding.
type held struct {
	packetKey
	packet []byte
	since  time.Duration

	holders       []int // heard to have it
	sentUncodedBy []int // heard to send it uncoded
	taken         uint8 // a bit for each attempt that this aircraft has taken on
	unmatched     *overheard
}

type overheard struct {
	at   time.Duration
	from int
	part
}

func (e *engine) keep(now time.Duration, key packetKey, packet []byte) *held {
	if e.pool[key] == nil {
		e.pool[key] = &held{packetKey: key, packet: packet, since: now}
		e.oldest = append(e.oldest, e.pool[key])
	}
	return e.pool[key]
}

func (e *engine) poolTime() time.Duration { return max(poolTime, 1000*e.FrameTime()) }

func (e *engine) expirePool(now time.Duration) {
	for len(e.oldest) > poolSize || len(e.oldest) > 0 && now-e.oldest[0].since > e.poolTime() {
		delete(e.pool, e.oldest[0].packetKey)
		e.oldest[0], e.oldest = nil, e.oldest[1:]
	}
}

// decode puts every part into the pool, which it can if at most one is new.
func (e *engine) decode(now time.Duration, d *data) bool {
	e.expirePool(now)
	missing := -1
	for i, p := range d.parts {
		if e.pool[p.packetKey] == nil {
			if missing >= 0 {
				return false
			}
			missing = i
		}
	}
	if missing < 0 {
		return true
	}
	for i, p := range d.parts {
		if i != missing {
			subtle.XORBytes(d.payload, d.payload, e.pool[p.packetKey].packet)
		}
	}
	e.keep(now, d.parts[missing].packetKey, d.payload[:d.parts[missing].size])
	return true
}

// chanceOfHolding guesses from the neighbour's probe whether it overheard a packet.
func (e *engine) chanceOfHolding(now time.Duration, aircraft int, h *held) float64 {
	n := e.neighbours[aircraft]
	switch {
	case n == nil || now-h.since > e.poolTime()/2:
		return 0
	case slices.Contains(h.holders, aircraft):
		return 1
	}
	missed := 1.0
	for _, sender := range h.sentUncodedBy {
		missed *= 1 - qualityOf(n.links, sender)
	}
	return 1 - missed
}

// codable tells whether the packets have different next hops, each likely to hold all the others.
func (e *engine) codable(now time.Duration, packets ...*held) bool {
	var hops []int
	for _, own := range packets {
		candidates, _ := e.candidates(now, own.flow)
		if len(candidates) == 0 || slices.Contains(hops, candidates[0]) {
			return false
		}
		hops = append(hops, candidates[0])
		chance := 1.0
		for _, other := range packets {
			if other != own {
				chance *= e.chanceOfHolding(now, candidates[0], other)
			}
		}
		if chance < decodeChance {
			return false
		}
	}
	return true
}

// choose codes the head of the queue with the first packets of other flows that allow it.
func (e *engine) choose(now time.Duration) (tasks []*task, d *data) {
	for len(e.queue) > 0 {
		if candidates, _ := e.candidates(now, e.queue[0].flow); len(candidates) > 0 {
			break
		}
		e.Count["dropped_no_route"]++
		e.departed(now, e.queue[0])
		e.queue = e.queue[1:]
	}
	if len(e.queue) == 0 || len(e.queue) == 1 && !e.reached(now, e.queue[0].at) {
		return nil, nil
	}
	d = new(data)
	var packets []*held
	var tried []flow
	for _, t := range e.queue {
		if len(tasks) == maxParts || slices.Contains(tried, t.flow) {
			continue
		}
		if tried = append(tried, t.flow); !e.codable(now, append(packets, t.held)...) {
			continue
		}
		tasks, packets = append(tasks, t), append(packets, t.held)
		p := part{packetID: t.id(), size: len(t.packet)}
		candidates, _ := e.candidates(now, t.flow)
		e.setCandidates(&p, candidates)
		d.parts = append(d.parts, p)
		d.payload = append(d.payload, make([]byte, max(p.size-len(d.payload), 0))...)
		subtle.XORBytes(d.payload, d.payload, t.packet)
	}
	return tasks, d
}

// flowStats says where a flow comes from, and how often its packets could be coded here.
type flowStats struct {
	used     time.Duration
	cameFrom int

	last   *held
	lastAt time.Duration
	paired bool    // a packet to code the last with came in time
	rate   float64 // the moving average of paired
}

func (e *engine) statsOf(now time.Duration, f flow) *flowStats {
	if e.flowStats[f] == nil {
		e.flowStats[f] = &flowStats{cameFrom: nobody, paired: true, rate: 0.5}
	}
	e.flowStats[f].used = now
	return e.flowStats[f]
}

// codingWait is how long a lone packet waits for another to be coded with: not
// at all, unless this aircraft was ranked for coding and waiting has lately found one.
func (e *engine) codingWait(now time.Duration, h *held, codes bool) time.Duration {
	wait := 2*e.FrameTime() + 5*time.Millisecond
	own := e.statsOf(now, h.flow)
	if own.rate *= 0.75; own.paired {
		own.rate += 0.25
	}
	own.last, own.lastAt, own.paired = h, now, false
	for _, other := range e.flowStats {
		if other != own && other.last != nil && now-other.lastAt <= wait && e.codable(now, h, other.last) {
			own.paired, other.paired = true, true
		}
	}
	if codes && !own.paired && own.rate >= 0.45 {
		return wait
	}
	return 0
}
