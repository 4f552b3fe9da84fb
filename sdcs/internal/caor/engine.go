// Package caor is coding-aware opportunistic routing, after Ding et al. (doi
// 10.3969/j.issn.1001-3695.2018.03.0227). A sender broadcasts to a ranked set
// of candidates, the best that heard takes the packet on, and relays XOR
// packets whose next hops have overheard each other's. Under caor-sd
// controllers choose the sets; under caor each aircraft chooses its own.
package caor

import (
	"maps"
	"slices"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/manet"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A router is what differs between the two stacks.
type router interface {
	// candidates are this aircraft's for a flow, and codes tells whether it was ranked for a coding gain.
	candidates(now time.Duration, f flow) (ranked []int, codes bool)
	// setCandidates puts this aircraft's candidates into a part, and senderSet finds a sender's.
	setCandidates(p *part, candidates []int)
	senderSet(now time.Duration, sender int, p part) []int
	ackNext(now time.Duration, f flow) int
	// toward is the next hop to a controller.
	toward(root int) int

	// publish spreads this aircraft's report, with any request or exit that goes with it.
	publish(now time.Duration, extra []byte)
	// stalled tells that a flow from here has no candidates, or gets no acknowledgements.
	stalled(now time.Duration, f flow)
	closed(now time.Duration, f flow)

	extendProbe(now time.Duration, p *probe)
	receiveRecords(now time.Duration, from int, r *records)
	receive(now time.Duration, c control)
	fill(now time.Duration, f *builder)
	tick(now time.Duration)

	Status() onboard.Status
	Table(now time.Duration) []onboard.Entry
}

type engine struct {
	*manet.Host
	router
	neighbourhood
	controlQueue
	relay

	sources map[int]*source // by destination
	sinks   map[int]*sink   // by source
	due     time.Duration
}

func newEngine(host *manet.Host, now time.Duration) *engine {
	e := &engine{Host: host, sources: map[int]*source{}, sinks: map[int]*sink{}}
	e.neighbourhood = neighbourhood{
		neighbours: map[int]*neighbour{}, bootID: uint8(now / time.Millisecond), quick: warmUpProbes,
		probeAt: now + host.Jitter(e.quickInterval()), own: report{origin: host.Index, home: nobody},
	}
	e.controlQueue = controlQueue{number: uint16(now / time.Millisecond), taken: map[hopID]time.Duration{}}
	e.pool, e.flowStats = map[packetKey]*held{}, map[flow]*flowStats{}
	return e
}

func (e *engine) wake(at time.Duration) { e.due = min(e.due, at) }

// reached tells whether a time has come, and otherwise asks for a tick then.
func (e *engine) reached(now, at time.Duration) bool {
	if now < at {
		e.wake(at)
	}
	return now >= at
}

func (e *engine) Receive(now time.Duration, from int, frame manet.Frame) error {
	if frame.Type != etherType {
		return nil
	}
	r, err := parseFrame(frame.Payload, len(e.Names))
	if err != nil {
		return err
	}
	e.updateNeighbour(now, from, r)
	e.receiveRecords(now, from, r)
	e.receiveControls(now, from, r)
	for _, id := range r.claims {
		e.yield(from, id)
	}
	if r.data != nil {
		e.receiveData(now, from, r.data)
	}
	return nil
}

// A builder packs records into a frame.
type builder struct{ payload []byte }

func (b *builder) room() int { return addr.BeamMTU - len(b.payload) }

func (b *builder) add(record []byte) bool {
	fits := len(record) <= b.room()
	if fits {
		b.payload = append(b.payload, record...)
	}
	return fits
}

// addList packs as many items as fit into one record, and gives the rest.
func addList[T interface{ appendTo([]byte) []byte }](b *builder, kind byte, items []T) []T {
	var body []byte
	for ; len(items) > 0; items = items[1:] {
		longer := items[0].appendTo(body)
		if recordHeader+len(longer) > b.room() {
			break
		}
		body = longer
	}
	if len(body) > 0 {
		b.add(appendRecord(nil, kind, body))
	}
	return items
}

// Next sends all that is waiting in one frame, as far as it fits, and data last.
func (e *engine) Next(now time.Duration) (manet.Frame, bool) {
	b := builder{[]byte{version}}
	e.hopAcks = addList(&b, recordHopAcks, e.hopAcks)
	e.fillProbe(now, &b)
	e.fillControls(now, &b)
	e.fill(now, &b)
	dataBytes := e.fillData(now, &b)
	return manet.Frame{To: manet.Broadcast, Type: etherType, Payload: b.payload, DataBytes: dataBytes}, len(b.payload) > 1
}

func (e *engine) Sent(now time.Duration, _ bool) {
	e.awaitHopAcks(now)
	for _, to := range sortedKeys(e.sources) {
		e.admit(now, e.sources[to])
	}
}

func (e *engine) Tick(now time.Duration) time.Duration {
	if now < e.due {
		return e.due
	}
	e.due = now + time.Second
	e.tickNeighbours(now)
	e.tickControlQueue(now)
	e.tickRelay(now)
	for _, to := range sortedKeys(e.sources) {
		e.tickSource(now, e.sources[to])
	}
	for _, from := range sortedKeys(e.sinks) {
		e.tickSink(now, e.sinks[from])
	}
	e.tick(now)
	return e.due
}

// sortedKeys keeps a run's order of events from depending on a map's.
func sortedKeys[V any](m map[int]V) []int {
	if len(m) == 0 {
		return nil
	}
	return slices.Sorted(maps.Keys(m))
}

func later(a, b uint32) bool { return int32(a-b) > 0 }

// nextStamp follows the clock, so that it also rises across a restart.
func nextStamp(now time.Duration, last uint32) uint32 {
	if stamp := uint32(now.Milliseconds()); last == 0 || later(stamp, last) {
		return stamp
	}
	return last + 1
}
