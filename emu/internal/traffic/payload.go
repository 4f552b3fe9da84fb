// Package traffic sends a scenario's flows as UDP and measures what arrives.
package traffic

import (
	"encoding/binary"
	"time"
)

// FirstPort is the source and destination port of the first flow. Each later flow takes the next.
const FirstPort = 61000

// A packet's payload is the magic, a sequence number from 0 and the time of
// sending in Unix nanoseconds, both 64 bits and big-endian, and then zeros.
const (
	magic      = "ABED"
	stampSize  = len(magic) + 16
	ipOverhead = 20 + 8
)

func stamp(payload []byte, sequence uint64, sent time.Time) {
	copy(payload, magic)
	binary.BigEndian.PutUint64(payload[4:], sequence)
	binary.BigEndian.PutUint64(payload[12:], uint64(sent.UnixNano()))
}

// Parse reads the payload of a flow's packet.
func Parse(payload []byte) (sequence uint64, sentUnixNano int64, ok bool) {
	if len(payload) < stampSize || string(payload[:4]) != magic {
		return 0, 0, false
	}
	return binary.BigEndian.Uint64(payload[4:]), int64(binary.BigEndian.Uint64(payload[12:])), true
}
