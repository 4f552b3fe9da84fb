package caor

import (
	"maps"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/manet"
)

// A relay forwards in order of priority. The candidate of rank k waits k turns,
// and then takes the packet on unless it has heard another do so. It says so by
// sending the packet or, if that must wait, a claim.
type relay struct {
	pool      map[packetKey]*held
	oldest    []*held
	flowStats map[flow]*flowStats

	waiting []*task
	queue   []*task
	claims  []packetID
}

// A task is a packet that this aircraft is to send, or may have to.
type task struct {
	*held
	attempt   uint8
	senderSet []int         // the candidates that it came to; nil at its source
	at        time.Duration // when the wait for better candidates ends, and then that for a packet to code it with
}

func (t *task) id() packetID { return packetID{t.packetKey, t.attempt} }

func (e *engine) receiveData(now time.Duration, from int, d *data) {
	decoded := e.decode(now, d)
	for _, p := range d.parts {
		e.yield(from, p.packetID)
		senderSet := e.senderSet(now, from, p)
		if !decoded {
			if slices.Index(senderSet, e.Index) == 0 {
				e.Count["undecodable"]++
			}
			continue
		}
		h := e.pool[p.packetKey]
		if len(d.parts) == 1 && !slices.Contains(h.sentUncodedBy, from) {
			h.sentUncodedBy = append(h.sentUncodedBy, from)
		}
		if h.unmatched = nil; senderSet == nil && p.dst != e.Index {
			h.unmatched = &overheard{now, from, p}
		}
		e.consider(now, from, h, p.attempt, senderSet)
	}
}

// rematch takes up the packets that came just before their entry.
func (e *engine) rematch(now time.Duration, f flow) {
	for _, h := range e.oldest {
		if o := h.unmatched; o != nil && h.flow == f && now-o.at < 8*e.turn(now) {
			h.unmatched = nil
			e.consider(now, o.from, h, o.attempt, e.senderSet(now, o.from, o.part))
		}
	}
}

func (e *engine) consider(now time.Duration, from int, h *held, attempt uint8, senderSet []int) {
	t, rank := &task{h, attempt, senderSet, now}, slices.Index(senderSet, e.Index)
	switch {
	case h.dst == e.Index: // chosen or not
		e.statsOf(now, h.flow).cameFrom = from
		if h.taken&(1<<attempt) == 0 {
			e.arrive(now, h)
		}
		h.taken |= 1 << attempt
		e.claim(t)
	case rank < 0:
	case h.taken&(1<<attempt) != 0:
		e.Count["duplicates_suppressed"]++
		e.claim(t)
	case !slices.ContainsFunc(e.waiting, func(w *task) bool { return w.id() == t.id() }):
		e.statsOf(now, h.flow).cameFrom = from
		if rank == 0 {
			e.take(now, t)
			return
		}
		t.at += time.Duration(rank) * e.turn(now)
		e.waiting = append(e.waiting, t)
		e.wake(t.at)
	}
}

// claim silences the candidates of lower priority, if there are any.
func (e *engine) claim(t *task) {
	rank := slices.Index(t.senderSet, e.Index)
	if rank >= 0 && rank < len(t.senderSet)-1 && !slices.Contains(e.claims, t.id()) {
		e.claims = append(e.claims, t.id())
	}
}

func (e *engine) take(now time.Duration, t *task) {
	candidates, codes := e.candidates(now, t.flow)
	earlier := slices.IndexFunc(e.queue, func(q *task) bool { return q.held == t.held })
	// A candidate that cannot help keeps silent, which leaves the packet to the next.
	switch {
	case t.taken&(1<<t.attempt) != 0 || e.DropsOnPurpose():
		return
	case earlier >= 0:
		e.queue[earlier] = t
	case len(candidates) == 0:
		e.Count["dropped_no_route"]++
		return
	case len(e.queue) >= manet.QueueLimit:
		e.Count["dropped_queue_full"]++
		return
	default:
		e.queue = append(e.queue, t)
	}
	t.taken |= 1 << t.attempt
	t.at = now + e.codingWait(now, t.held, codes)
	e.wake(t.at)
	e.claim(t)
}

// yield gives up a packet that another has claimed or sent. Of two candidates
// that have both taken it, only the lower yields, so one always keeps it.
func (e *engine) yield(other int, id packetID) {
	h := e.pool[id.packetKey]
	if h == nil {
		return
	}
	if !slices.Contains(h.holders, other) {
		h.holders = append(h.holders, other)
	}
	if o := h.unmatched; o != nil && o.from != other {
		h.unmatched = nil
	}
	drop := func(tasks []*task, taken bool) []*task {
		return slices.DeleteFunc(tasks, func(t *task) bool {
			if t.held != h || t.attempt != id.attempt {
				return false
			}
			rank := slices.Index(t.senderSet, other)
			if other != id.dst && (rank < 0 || taken && rank > slices.Index(t.senderSet, e.Index)) {
				return false
			}
			if taken && t.senderSet == nil {
				return false // the source keeps its timer by sending
			}
			// The other may have this aircraft among its own candidates.
			if taken {
				h.taken &^= 1 << id.attempt
			}
			e.Count["duplicates_suppressed"]++
			return true
		})
	}
	e.waiting, e.queue = drop(e.waiting, false), drop(e.queue, true)
}

func (e *engine) tickRelay(now time.Duration) {
	e.waiting = slices.DeleteFunc(e.waiting, func(t *task) bool {
		due := e.reached(now, t.at)
		if due {
			e.Count["backup_forwards"]++
			e.take(now, t)
		}
		return due
	})
	if len(e.queue) == 1 {
		e.reached(now, e.queue[0].at)
	}
	e.expirePool(now)
	maps.DeleteFunc(e.flowStats, func(_ flow, l *flowStats) bool { return now-l.used > entryTimeout })
}

// fillData adds the claims and the next packets, and says how many bytes are data.
func (e *engine) fillData(now time.Duration, b *builder) (dataBytes int) {
	tasks, d := e.choose(now)
	var record []byte
	if d != nil {
		record = d.record()
	}
	sent := func(id packetID) bool { return slices.ContainsFunc(tasks, func(t *task) bool { return t.id() == id }) }
	others := slices.DeleteFunc(slices.Clone(e.claims), sent)
	// Claims cannot wait, so they go before data that leaves no room for them.
	const claimSize = 9
	if d == nil || len(record)+min(len(others), 1)*recordHeader+claimSize*len(others) > b.room() {
		others, d = e.claims, nil
	}
	e.claims = addList(b, recordClaims, others)
	e.Count["ack_messages"] += uint64(len(others) - len(e.claims))
	if d == nil {
		return 0
	}
	b.add(record)
	e.queue = slices.DeleteFunc(e.queue, func(t *task) bool { return slices.Contains(tasks, t) })
	if e.Count["data_frames"]++; len(tasks) > 1 {
		e.Count["coded_frames"]++
		e.Count["coded_packets"] += uint64(len(tasks))
	}
	for _, t := range tasks {
		e.departed(now, t)
	}
	return len(d.payload)
}
