// Package omniroute finds paths between aircraft and controllers over the
// omnidirectional channel. Each controller roots a tree. An aircraft's beacon
// gives its cost to each root, its parent, and the aircraft below it, from
// which the parent learns the way back. docs/how-it-works/control-channel.md has the format.
package omniroute

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/airbed-net/airbed/nodes/addr"
)

const (
	// The signature also keeps Wireshark from taking a beacon for a broken DNS query.
	signature = "omni"
	maxHops   = 64

	beaconHeader   = 8
	branchHeader   = 12
	descendantSize = 3
)

// A beacon is one broadcast. Aircraft are named by index.
type beacon struct {
	sender   uint16
	sequence uint16 // gaps in it measure the link
	branches []branch
}

// A branch is the sender's place in one controller's tree.
type branch struct {
	root   uint16
	parent uint16 // the root names itself
	stamp  uint32 // the root's clock, in tenths of a second, when this news left it
	cost   uint16
	below  []descendant
}

type descendant struct {
	aircraft uint16
	hops     uint8 // from the sender
}

var wire = binary.BigEndian

func (b beacon) encode() []byte {
	out := wire.AppendUint16(wire.AppendUint16([]byte(signature), b.sender), b.sequence)
	for _, br := range b.branches {
		out = wire.AppendUint16(wire.AppendUint16(out, br.root), br.parent)
		out = wire.AppendUint16(wire.AppendUint32(out, br.stamp), br.cost)
		out = wire.AppendUint16(out, uint16(len(br.below)))
		for _, d := range br.below {
			out = append(wire.AppendUint16(out, d.aircraft), d.hops)
		}
	}
	return out
}

var errShort = errors.New("the beacon is cut short")

func parseBeacon(in []byte) (b beacon, err error) {
	if len(in) < beaconHeader {
		return b, errShort
	}
	if string(in[:len(signature)]) != signature {
		return b, fmt.Errorf("a beacon must begin with %q", signature)
	}
	b.sender, b.sequence = wire.Uint16(in[4:]), wire.Uint16(in[6:])
	highest := b.sender
	for in = in[beaconHeader:]; len(in) > 0; {
		if len(in) < branchHeader {
			return b, errShort
		}
		br := branch{
			root: wire.Uint16(in), parent: wire.Uint16(in[2:]), stamp: wire.Uint32(in[4:]), cost: wire.Uint16(in[8:]),
		}
		count := int(wire.Uint16(in[10:]))
		if in = in[branchHeader:]; len(in) < count*descendantSize {
			return b, errShort
		}
		highest = max(highest, br.root, br.parent)
		for range count {
			br.below = append(br.below, descendant{wire.Uint16(in), in[2]})
			highest, in = max(highest, wire.Uint16(in)), in[descendantSize:]
		}
		b.branches = append(b.branches, br)
	}
	if highest >= addr.MaxAircraft {
		return b, fmt.Errorf("the beacon names aircraft %d, past the limit of %d", highest, addr.MaxAircraft)
	}
	return b, nil
}

func (b beacon) branch(root uint16) (branch, bool) {
	for _, br := range b.branches {
		if br.root == root {
			return br, true
		}
	}
	return branch{}, false
}
