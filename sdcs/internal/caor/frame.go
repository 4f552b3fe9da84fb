package caor

import (
	"encoding/binary"
	"math"
	"time"
)

// A frame is a version and then records. docs/reference/frames.md has the format.
const (
	etherType    = 0x88b5
	version      = 1
	recordHeader = 3

	nobody = 0xffff
	tagged = 0x80 // in place of a count of candidates
)

const (
	recordProbe = 1 + iota
	recordReport
	recordData
	recordClaims
	recordControl
	recordHopAcks
	recordRequest
	recordExit
	recordEntry
	recordBatchAck
)

// records is a decoded frame, or the body of a control message.
type records struct {
	probe     *probe
	reports   []report
	data      *data
	claims    []packetID
	controls  []control
	hopAcks   []hopID
	requests  []int // destinations
	exits     []int
	entries   []entry
	batchAcks []batchAck
}

// A flow is all that one aircraft sends to another.
type flow struct{ src, dst int }

// A link is a neighbour, and the share of frames that get through.
type link struct {
	to      int
	quality float64
}

type probe struct {
	seq      uint16
	bootID   uint8 // changes when the sender restarts
	interval time.Duration
	digest   uint16 // of the reports that the sender holds, under caor
	links    []link
	trees    []tree
}

// A tree is the sender's distance from a controller, under caor-sd.
type tree struct {
	root   int
	bootID uint8
	stamp  uint16
	cost   uint16 // ETX, in sixteenths
}

// A report is an aircraft's links and the flows that start at it.
type report struct {
	origin       int
	stamp        uint32
	home         int // its controller, or nobody
	links        []link
	destinations []int
}

type packetKey struct {
	flow
	seq uint32
}

type packetID struct {
	packetKey
	attempt uint8
}

// data is one packet, or the XOR of several.
type data struct {
	parts   []part
	payload []byte
}

// A part names its candidates under caor. Under caor-sd they are in the flow's entries, and tag is their digest.
type part struct {
	packetID
	size       int
	candidates []int
	tag        uint8
}

type hopID struct {
	sender int
	number uint16
}

// A control message goes hop by hop, along its route if it has one.
type control struct {
	next       int
	number     uint16
	hopsLeft   uint8
	origin, to int
	route      []int // after next
	body       []byte
	inside     *records
}

// An entry is the paper's figure 4.
type entry struct {
	flow
	stamp      uint32
	priority   uint8 // among entries
	forwarding uint8 // the aircraft's best rank, from 1; 0 drops
	ackNext    int
	timeout    time.Duration
	codes      bool  // α
	sets       []set // the instructions: the sets that the aircraft is in, and its own
}

// A set is a sender's candidates in order of priority.
type set struct {
	sender     int
	candidates []int
}

type batchAck struct {
	flow
	batches []batch
}

type batch struct {
	first    uint32
	received uint16 // bit i is packet first+i
}

var wire = binary.BigEndian

func appendRecord(b []byte, kind byte, body []byte) []byte {
	return append(wire.AppendUint16(append(b, kind), uint16(len(body))), body...)
}

func appendAircraft(b []byte, aircraft ...int) []byte {
	for _, a := range aircraft {
		b = wire.AppendUint16(b, uint16(a))
	}
	return b
}

func appendCounted(b []byte, aircraft []int) []byte {
	return appendAircraft(append(b, byte(len(aircraft))), aircraft...)
}

func appendLinks(b []byte, links []link) []byte {
	b = append(b, byte(len(links)))
	for _, l := range links {
		b = append(appendAircraft(b, l.to), byte(math.Round(l.quality*255)))
	}
	return b
}

func (id packetID) appendTo(b []byte) []byte {
	return append(wire.AppendUint32(appendAircraft(b, id.src, id.dst), id.seq), id.attempt)
}

func (id hopID) appendTo(b []byte) []byte {
	return wire.AppendUint16(appendAircraft(b, id.sender), id.number)
}

func (p *probe) record() []byte {
	b := append(wire.AppendUint16(nil, p.seq), p.bootID)
	b = wire.AppendUint16(wire.AppendUint16(b, uint16(min(p.interval/centisecond, math.MaxUint16))), p.digest)
	b = appendLinks(b, p.links)
	for _, t := range p.trees {
		b = wire.AppendUint16(wire.AppendUint16(append(appendAircraft(b, t.root), t.bootID), t.stamp), t.cost)
	}
	return appendRecord(nil, recordProbe, b)
}

const centisecond = 10 * time.Millisecond

func (r report) record() []byte {
	b := appendAircraft(wire.AppendUint32(appendAircraft(nil, r.origin), r.stamp), r.home)
	return appendRecord(nil, recordReport, appendAircraft(appendLinks(b, r.links), r.destinations...))
}

func (d *data) record() []byte {
	b := []byte{byte(len(d.parts))}
	for _, p := range d.parts {
		if b = wire.AppendUint16(p.appendTo(b), uint16(p.size)); p.tag != 0 {
			b = append(b, p.tag)
		} else {
			b = appendCounted(b, p.candidates)
		}
	}
	return appendRecord(nil, recordData, append(b, d.payload...))
}

func (c control) record() []byte {
	b := append(wire.AppendUint16(appendAircraft(nil, c.next), c.number), c.hopsLeft)
	return appendRecord(nil, recordControl, append(appendCounted(appendAircraft(b, c.origin, c.to), c.route), c.body...))
}

func (e entry) record() []byte {
	b := append(wire.AppendUint32(appendAircraft(nil, e.src, e.dst), e.stamp), e.priority, e.forwarding)
	b = append(appendAircraft(b, e.ackNext), byte(e.timeout/time.Second), 0)
	if e.codes {
		b[len(b)-1] = 1
	}
	for _, s := range e.sets {
		b = appendCounted(appendAircraft(b, s.sender), s.candidates)
	}
	return appendRecord(nil, recordEntry, b)
}

func (a batchAck) record() []byte {
	b := appendAircraft(nil, a.src, a.dst)
	for _, batch := range a.batches {
		b = wire.AppendUint16(wire.AppendUint32(b, batch.first), batch.received)
	}
	return appendRecord(nil, recordBatchAck, b)
}

// tagOf lets a receiver see that its entry is not the one that the sender has.
func tagOf(candidates []int) uint8 {
	var sum uint32
	for _, c := range candidates {
		sum = (sum + uint32(c) + 1) * 0x9e3779b1
	}
	return tagged | uint8(sum>>25)
}
