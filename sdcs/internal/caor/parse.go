package caor

import (
	"errors"
	"fmt"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
)

// A reader keeps its first error, and gives zeros from then on.
type reader struct {
	rest     []byte
	aircraft int // in the scenario
	err      error
}

func (r *reader) require(ok bool, reason string) {
	if !ok && r.err == nil {
		r.rest, r.err = nil, errors.New(reason)
	}
}

func (r *reader) more() bool { return len(r.rest) > 0 }

func (r *reader) take(n int) (b []byte) {
	if r.require(n <= len(r.rest), "it is cut short"); r.err != nil {
		return make([]byte, 4)
	}
	b, r.rest = r.rest[:n:n], r.rest[n:]
	return b
}

func (r *reader) u8() uint8   { return r.take(1)[0] }
func (r *reader) u16() uint16 { return wire.Uint16(r.take(2)) }
func (r *reader) u32() uint32 { return wire.Uint32(r.take(4)) }

func (r *reader) optional() int {
	a := int(r.u16())
	r.require(a < r.aircraft || a == nobody, "it names an aircraft that does not exist")
	return a
}

func (r *reader) one() int {
	a := r.optional()
	r.require(a != nobody, "it lacks an aircraft")
	return a
}

func (r *reader) several(count, most uint8) (aircraft []int) {
	r.require(count <= most, "a list is too long")
	for i := uint8(0); i < count && r.err == nil; i++ {
		aircraft = append(aircraft, r.one())
	}
	return aircraft
}

func (r *reader) flow() flow {
	f := flow{r.one(), r.one()}
	r.require(f.src != f.dst, "a flow ends where it begins")
	return f
}

func (r *reader) packetID() packetID {
	id := packetID{packetKey{r.flow(), r.u32()}, r.u8()}
	r.require(id.attempt < maxAttempts, "a packet has been sent too often")
	return id
}

func (r *reader) links() []link {
	links := make([]link, r.u8())
	for i := range links {
		links[i] = link{r.one(), float64(r.u8()) / 255}
	}
	return links
}

func (r *reader) data() *data {
	d := &data{parts: make([]part, r.u8())}
	r.require(len(d.parts) >= 1 && len(d.parts) <= maxParts, "it codes no packet, or too many")
	longest := 0
	for i := range d.parts {
		p := part{packetID: r.packetID(), size: int(r.u16())}
		if count := r.u8(); count&tagged != 0 {
			p.tag = count
		} else {
			p.candidates = r.several(count, maxCandidates)
		}
		r.require(p.size > 0 && p.size <= addr.IPMTU, "a packet is empty or too long")
		d.parts[i], longest = p, max(longest, p.size)
	}
	d.payload = r.take(longest)
	return d
}

func (r *reader) entry() entry {
	e := entry{flow: r.flow(), stamp: r.u32(), priority: r.u8(), forwarding: r.u8(), ackNext: r.optional()}
	e.timeout, e.codes = time.Duration(r.u8())*time.Second, r.u8()&1 != 0
	for r.more() {
		e.sets = append(e.sets, set{r.one(), r.several(r.u8(), maxCandidates)})
	}
	return e
}

func (r *reader) control() control {
	c := control{
		next: r.one(), number: r.u16(), hopsLeft: r.u8(),
		origin: r.one(), to: r.one(), route: r.several(r.u8(), maxHops),
	}
	r.require(len(r.rest) <= maxBody, "its body is too long")
	if c.body = r.take(len(r.rest)); r.err == nil {
		c.inside, r.err = parseRecords(c.body, r.aircraft, true)
	}
	return c
}

func (r *reader) record(kind uint8, into *records) {
	switch kind {
	case recordProbe:
		p := &probe{
			seq: r.u16(), bootID: r.u8(), interval: time.Duration(r.u16()) * centisecond,
			digest: r.u16(), links: r.links(),
		}
		for r.more() {
			p.trees = append(p.trees, tree{r.one(), r.u8(), r.u16(), r.u16()})
		}
		into.probe = p
	case recordReport:
		report := report{origin: r.one(), stamp: r.u32(), home: r.optional(), links: r.links()}
		for r.more() {
			report.destinations = append(report.destinations, r.one())
		}
		r.require(len(report.destinations) <= maxFlows, "it lists too many flows")
		into.reports = append(into.reports, report)
	case recordData:
		r.require(into.data == nil, "a frame has only one")
		into.data = r.data()
	case recordClaims:
		for r.more() {
			into.claims = append(into.claims, r.packetID())
		}
	case recordControl:
		into.controls = append(into.controls, r.control())
	case recordHopAcks:
		for r.more() {
			into.hopAcks = append(into.hopAcks, hopID{r.one(), r.u16()})
		}
	case recordRequest:
		into.requests = append(into.requests, r.one())
	case recordExit:
		into.exits = append(into.exits, r.one())
	case recordEntry:
		into.entries = append(into.entries, r.entry())
	case recordBatchAck:
		ack := batchAck{flow: r.flow()}
		for r.more() {
			ack.batches = append(ack.batches, batch{r.u32(), r.u16()})
		}
		into.batchAcks = append(into.batchAcks, ack)
	default:
		r.require(false, "there is no such type")
	}
	r.require(!r.more(), "it has bytes left over")
}

func parseRecords(b []byte, aircraft int, inControl bool) (*records, error) {
	all, outer := new(records), reader{rest: b}
	for outer.more() {
		kind := outer.u8()
		body := outer.take(int(outer.u16()))
		inPlace := kind == recordReport || inControl == (kind >= recordRequest) || kind > recordBatchAck
		outer.require(inPlace, "it is out of place")
		r := reader{body, aircraft, outer.err}
		if r.err == nil {
			r.record(kind, all)
		}
		if r.err != nil {
			return nil, fmt.Errorf("a record of type %d: %w", kind, r.err)
		}
	}
	return all, nil
}

// parseFrame reads a frame of a scenario with so many aircraft.
func parseFrame(b []byte, aircraft int) (*records, error) {
	if len(b) < 1+recordHeader || b[0] != version {
		return nil, errors.New("the frame is empty, or of another version")
	}
	return parseRecords(b[1:], aircraft, false)
}
