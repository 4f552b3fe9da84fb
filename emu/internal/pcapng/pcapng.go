// Package pcapng appends the blocks of a pcapng file (draft-ietf-opsawg-pcapng) to a buffer, and names their codes.
// Blocks are little-endian, and times are in nanoseconds.
package pcapng

import (
	"cmp"
	"encoding/binary"
	"math"
	"strings"
)

// Block types.
const (
	BlockSection    = 0x0a0d0d0a
	BlockInterface  = 1
	BlockOldPacket  = 2
	BlockSimple     = 3
	BlockStatistics = 5
	BlockPacket     = 6
)

// Block types of our own, from the range for local use. They are laid out as a packet's. Other programs
// pass over them, and so neither show nor count a frame twice.
const (
	// BlockQueued has the start of an IP packet, without link layer or labels, as it came to its source's first queue.
	BlockQueued = 0x8000ab01
	// BlockUncut has all of a modem's frame, of which the next packet has what the snap length left.
	BlockUncut = 0x8000ab02
)

// StoppedEarly is the comment on the statistics of a capture that ended before its testbed did.
const StoppedEarly = "the capture stopped early"

// Option codes.
const (
	OptionComment     = 1
	OptionApplication = 4 // of a section
	OptionName        = 2 // of an interface
	OptionDescription = 3
	OptionMAC         = 6
	OptionResolution  = 9
	OptionOffset      = 14
	OptionFlags       = 2 // of a packet
	OptionEndTime     = 3 // of statistics
	OptionCardDrops   = 5
	OptionKernelDrops = 7
)

const (
	// ByteOrderMagic follows the length of a section's block.
	ByteOrderMagic = 0x1a2b3c4d
	// MaxOption is the most bytes in an option. A longer text is cut.
	MaxOption = math.MaxUint16
)

// The directions in a packet's flags.
const (
	Inbound  = 1
	Outbound = 2
)

var le = binary.LittleEndian

// AppendSection begins a file.
func AppendSection(b []byte, comments ...string) []byte {
	const version, unknownLength = 1, math.MaxUint64
	start := len(b)
	b = le.AppendUint64(open(b, BlockSection, ByteOrderMagic, version), unknownLength)
	return end(texts(texts(b, OptionComment, comments...), OptionApplication, "airbed"), start)
}

// An Interface gets the next number of its section, from 0.
type Interface struct {
	LinkType, SnapLen uint32
	Name, Description string
	MAC               []byte
}

// Append adds the interface's block.
func (i Interface) Append(b []byte) []byte {
	const nanoseconds = 9
	start := len(b)
	b = open(b, BlockInterface, i.LinkType, i.SnapLen)
	b = texts(texts(b, OptionName, i.Name), OptionDescription, i.Description)
	return end(option(option(b, OptionMAC, i.MAC), OptionResolution, []byte{nanoseconds}), start)
}

// A Packet is a frame, of which Data may be only the beginning.
type Packet struct {
	Block     uint32 // BlockPacket if 0
	Interface int
	UnixNano  int64
	Data      []byte
	Length    int
	Direction uint8
	Comments  []string
}

// Append adds the packet's block.
func (p *Packet) Append(b []byte) []byte {
	start := len(b)
	b = open(b, cmp.Or(p.Block, BlockPacket), uint32(p.Interface), uint32(p.UnixNano>>32), uint32(p.UnixNano),
		uint32(len(p.Data)), uint32(p.Length))
	b = option(pad(b, p.Data), OptionFlags, []byte{p.Direction, 0, 0, 0})
	return end(texts(b, OptionComment, p.Comments...), start)
}

// Statistics count the frames that a capture has missed so far.
type Statistics struct {
	Interface int
	UnixNano  int64
	Ended     bool // the capture ended at that time
	Stopped   bool // and before its testbed did
	Missed    uint64
	Comment   string
}

// Append adds the block of the statistics.
func (s Statistics) Append(b []byte) []byte {
	start := len(b)
	b = open(b, BlockStatistics, uint32(s.Interface), uint32(s.UnixNano>>32), uint32(s.UnixNano))
	if s.Ended {
		b = option(b, OptionEndTime, b[len(b)-8:])
	}
	if s.Stopped {
		b = texts(b, OptionComment, StoppedEarly)
	}
	return end(option(texts(b, OptionComment, s.Comment), OptionKernelDrops, le.AppendUint64(nil, s.Missed)), start)
}

// open leaves the block's length for end.
func open(b []byte, kind uint32, words ...uint32) []byte {
	b = le.AppendUint32(le.AppendUint32(b, kind), 0)
	for _, word := range words {
		b = le.AppendUint32(b, word)
	}
	return b
}

// end closes the options of the block at start, and writes its length at both ends.
func end(b []byte, start int) []byte {
	size := uint32(len(b) - start + 8)
	le.PutUint32(b[start+4:], size)
	return le.AppendUint32(le.AppendUint32(b, 0), size)
}

func pad(b, data []byte) []byte {
	var zeros [3]byte
	return append(append(b, data...), zeros[:-len(data)&3]...)
}

func option(b []byte, code uint16, value []byte) []byte {
	if len(value) == 0 {
		return b
	}
	return pad(le.AppendUint16(le.AppendUint16(b, code), uint16(len(value))), value)
}

func texts(b []byte, code uint16, all ...string) []byte {
	for _, text := range all {
		b = option(b, code, []byte(strings.ToValidUTF8(text[:min(len(text), MaxOption)], "")))
	}
	return b
}
