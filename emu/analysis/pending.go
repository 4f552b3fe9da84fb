package analysis

// maxPending bounds the packets whose fate is open. Past it, the oldest is classified early.
const maxPending = 1 << 17

// maxQueued is the bound instead, while the oldest may still be on its way from its first queue.
const maxQueued = 1 << 20

// A state is where a packet was when it was last seen.
type state uint8

const (
	neverSeen state = iota // only a gap in its flow's numbers shows that it was sent
	onBoard                // in an aircraft
	inFlight
	tapped // in a capture that is not a testbed's
)

// A packet is one that is being followed.
type packet struct {
	older, newer *packet
	sameKey      *packet // a later one with the same key
	key          uint64
	flow         *flow
	order        uint64 // in its flow
	number       int64  // the sender's, or -1
	count        uint64 // 1, except in a long gap

	sent, seen int64
	followed   int64 // when its flow's next packet was sent
	at, toward *node
	link       *link
	crossing   uint64
	trail      *trail
	hops       []Hop

	size      int
	label     uint32 // on top, or 0
	signature uint32 // of its first frame
	state     state
	admission admission // by the interface that it last came to
	ttl       uint8
	priority  uint8
	timed     bool // sent is when it left its source
	stamped   bool // as its sender wrote
	queued    bool // it was seen to come to its first queue
	waiting   bool // and has not been seen since
	ambiguous bool // another packet with the same key was under way
	listed    bool // under its key
	// An extraCopy is another copy of a packet that has been counted.
	extraCopy, duplicate bool
}

// A ref is a packet that may have been counted and recycled since.
type ref struct {
	packet *packet
	order  uint64
}

func (r ref) of(f *flow) *packet {
	if p := r.packet; p != nil && p.flow == f && p.order == r.order && !p.extraCopy {
		return p
	}
	return nil
}

// packetTable holds the packets whose fate is open, oldest first.
type packetTable struct {
	oldest, newest *packet
	pending        int
	byPacket       map[uint64]*packet
	recycled       *packet
	// counted has the keys of packets lately counted, with the low bit set if they arrived.
	counted []uint64
	late    uint64 // packets that arrived after they were classified

	root   trail
	trails int
}

func newPacketTable() packetTable {
	return packetTable{byPacket: map[uint64]*packet{}, counted: make([]uint64, 1<<16)}
}

// mix is the finaliser of SplitMix64.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func (f *packetTable) countedSlot(key uint64) *uint64 { return &f.counted[key>>48] }

// newPacket begins to follow a flow's next packet, or an extra copy.
func (a *analyzer) newPacket(f *flow, sent int64, extraCopy bool) *packet {
	limit := maxPending
	if a.captures == 1 && len(a.byName) == 0 {
		limit /= 16 // at one point, a packet comes by again soon or never
	}
	for a.pending >= maxQueued || a.pending >= limit && !a.mayBeUnderWay(a.oldest) {
		a.classify(a.oldest)
	}
	p := a.recycled
	if p == nil {
		p = new(packet)
	}
	a.recycled = p.newer
	*p = packet{
		older: a.newest, flow: f, number: -1, count: 1, sent: sent, seen: sent,
		extraCopy: extraCopy, size: f.size, priority: f.priority,
	}
	if a.newest != nil {
		a.newest.newer = p
	} else {
		a.oldest = p
	}
	a.newest = p
	a.pending++
	if !extraCopy {
		if previous := f.latest.of(f); previous != nil {
			previous.followed = sent
		}
		p.order = f.latest.order + 1
		f.latest = ref{p, p.order}
	}
	return p
}

// list makes a packet the last of those with its key.
func (f *packetTable) list(p *packet, key uint64) {
	const maxSameKey = 256
	p.key, p.listed = key, true
	first := f.byPacket[key]
	if first == nil {
		f.byPacket[key] = p
		return
	}
	last, chained := first, 1
	for ; last.sameKey != nil; chained++ {
		last = last.sameKey
	}
	if last.sameKey, last.ambiguous, p.ambiguous = p, true, true; chained >= maxSameKey {
		f.unlist(first)
	}
}

func (f *packetTable) unlist(p *packet) {
	if !p.listed {
		return
	}
	switch first := f.byPacket[p.key]; {
	case first != p:
		for first.sameKey != p {
			first = first.sameKey
		}
		first.sameKey = p.sameKey
	case p.sameKey != nil:
		f.byPacket[p.key] = p.sameKey
	default:
		delete(f.byPacket, p.key)
	}
	p.sameKey, p.listed = nil, false
}

// forget ends the following of a packet that has been counted.
func (a *analyzer) forget(p *packet, fate Fate, v lossReason) {
	if a.tracer != nil && !p.extraCopy {
		a.consider(p, fate, v)
	}
	if p.state == neverSeen {
		delete(p.flow.holes, p.number)
	} else if slot := a.countedSlot(p.key); !p.extraCopy {
		if *slot = p.key &^ 1; fate == Received {
			*slot |= 1
		}
	}
	a.unlist(p)
	if p.older != nil {
		p.older.newer = p.newer
	} else {
		a.oldest = p.newer
	}
	if p.newer != nil {
		p.newer.older = p.older
	} else {
		a.newest = p.older
	}
	p.flow, p.newer, a.recycled = nil, a.recycled, p
	a.pending--
}
