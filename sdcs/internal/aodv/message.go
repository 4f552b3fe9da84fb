package aodv

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
)

const port = 654

// The messages of section 5. Aircraft are named by index, and on the wire by address.
type (
	message interface{ encode() []byte }

	request struct {
		gratuitous, destinationOnly, unknownSequence bool

		hops                          int
		id                            uint32
		destination, originator       int
		destinationSeq, originatorSeq uint32
	}
	reply struct {
		wantsAck                bool
		hops                    int
		destination, originator int
		destinationSeq          uint32
		lifetime                time.Duration
	}
	routeError struct {
		noDelete bool
		lost     []unreachable
	}
	unreachable struct {
		destination int
		seq         uint32
	}
	replyAck struct{}
)

const (
	typeRequest = 1 + iota
	typeReply
	typeError
	typeReplyAck

	flagGratuitous      = 0x20
	flagDestinationOnly = 0x10
	flagUnknownSequence = 0x08
	flagWantsAck        = 0x40
	flagNoDelete        = 0x80

	maxUnreachable = 180 // in one packet
)

var wire = binary.BigEndian

func flag(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

func appendPair(b []byte, aircraft int, number uint32) []byte {
	return wire.AppendUint32(append(b, addr.Aircraft(aircraft).AsSlice()...), number)
}

func (m request) encode() []byte {
	flags := flag(m.gratuitous, flagGratuitous) | flag(m.destinationOnly, flagDestinationOnly) |
		flag(m.unknownSequence, flagUnknownSequence)
	b := wire.AppendUint32([]byte{typeRequest, flags, 0, byte(m.hops)}, m.id)
	return appendPair(appendPair(b, m.destination, m.destinationSeq), m.originator, m.originatorSeq)
}

func (m reply) encode() []byte {
	b := appendPair([]byte{typeReply, flag(m.wantsAck, flagWantsAck), 0, byte(m.hops)}, m.destination, m.destinationSeq)
	return appendPair(b, m.originator, uint32(m.lifetime.Milliseconds()))
}

func (m routeError) encode() []byte {
	b := []byte{typeError, flag(m.noDelete, flagNoDelete), 0, byte(len(m.lost))}
	for _, u := range m.lost {
		b = appendPair(b, u.destination, u.seq)
	}
	return b
}

func (replyAck) encode() []byte { return []byte{typeReplyAck, 0} }

// parse reads a message about so many aircraft. It skips extensions.
func parse(b []byte, aircraft int) (m message, err error) {
	pair := func(at int) (int, uint32) {
		a := netip.AddrFrom4([4]byte(b[at:]))
		i, ok := addr.Owner(a)
		if !ok || i >= aircraft {
			err = fmt.Errorf("no aircraft has the address %v", a)
		}
		return i, wire.Uint32(b[at+4:])
	}
	switch {
	case len(b) >= 24 && b[0] == typeRequest:
		r := request{
			gratuitous: b[1]&flagGratuitous != 0, destinationOnly: b[1]&flagDestinationOnly != 0,
			unknownSequence: b[1]&flagUnknownSequence != 0,
			hops:            int(b[3]), id: wire.Uint32(b[4:]),
		}
		r.destination, r.destinationSeq = pair(8)
		r.originator, r.originatorSeq = pair(16)
		return r, err
	case len(b) >= 20 && b[0] == typeReply:
		r := reply{wantsAck: b[1]&flagWantsAck != 0, hops: int(b[3])}
		var milliseconds uint32
		r.destination, r.destinationSeq = pair(4)
		r.originator, milliseconds = pair(12)
		r.lifetime = time.Duration(milliseconds) * time.Millisecond
		return r, err
	case len(b) >= 4 && b[0] == typeError && b[3] > 0 && len(b) >= 4+8*int(b[3]):
		r := routeError{noDelete: b[1]&flagNoDelete != 0, lost: make([]unreachable, b[3])}
		for i := range r.lost {
			r.lost[i].destination, r.lost[i].seq = pair(4 + 8*i)
		}
		return r, err
	case len(b) >= 2 && b[0] == typeReplyAck:
		return replyAck{}, nil
	}
	return nil, errors.New("the AODV message is cut short, or of no known type")
}
