// Package mavlink decodes MAVLink 1 and 2 frames, and the few messages that say where a vehicle is. It does no I/O.
package mavlink

import (
	"encoding/binary"
	"errors"
)

// MaxFrame is the length of the longest frame: MAVLink 2, full and signed.
const MaxFrame = headerV2 + 255 + checksumSize + signatureSize

const (
	magicV1, magicV2            = 0xfe, 0xfd
	headerV1, headerV2          = 6, 10
	checksumSize, signatureSize = 2, 13
	flagSigned                  = 1 // the only incompatibility flag that is defined
)

var (
	// ErrShort means that the bytes may be the start of a frame, and more are needed.
	ErrShort = errors.New("the MAVLink frame is cut short")
	// ErrNoFrame means that no frame starts at the first byte.
	ErrNoFrame = errors.New("not a MAVLink frame")
	// ErrChecksum means that the frame is damaged, or only looked like one.
	ErrChecksum = errors.New("the MAVLink frame has a wrong checksum")
)

// A Frame is one message as it was sent.
type Frame struct {
	System, Component uint8
	Message           uint32
	Payload           []byte // part of the bytes that were parsed
}

// Parse reads the frame at the start of b, and gives its length. A signature is passed over, not verified.
// After ErrNoFrame or ErrChecksum, a reader of a stream tries again one byte further on.
func Parse(b []byte) (f Frame, length int, err error) {
	header := headerV1
	switch {
	case len(b) == 0:
		return Frame{}, 0, ErrShort
	case b[0] == magicV2:
		header = headerV2
	case b[0] != magicV1:
		return Frame{}, 0, ErrNoFrame
	}
	if len(b) < header {
		return Frame{}, 0, ErrShort
	}
	end := header + int(b[1])
	length = end + checksumSize
	if header == headerV1 {
		f = Frame{System: b[3], Component: b[4], Message: uint32(b[5])}
	} else {
		f = Frame{System: b[5], Component: b[6], Message: binary.LittleEndian.Uint32(b[6:]) >> 8}
		if b[2] == flagSigned {
			length += signatureSize
		} else if b[2] != 0 {
			return Frame{}, 0, ErrNoFrame
		}
	}
	if len(b) < length {
		return Frame{}, 0, ErrShort
	}
	// The checksum covers one more byte, CRC_EXTRA, which depends on the message's definition. For a message
	// of another dialect, that some byte fits still rejects 255 in 256 damaged frames.
	extra, fits := lastByte(checksum(b[1:end]), binary.LittleEndian.Uint16(b[end:]))
	if want, known := crcExtra(f.Message); !fits || known && extra != want {
		return Frame{}, 0, ErrChecksum
	}
	f.Payload = b[header:end]
	return f, length, nil
}

// checksum is CRC-16/MCRF4XX.
func checksum(data []byte) uint16 {
	crc := uint16(0xffff)
	for _, b := range data {
		crc = accumulate(crc, b)
	}
	return crc
}

func accumulate(crc uint16, b byte) uint16 {
	x := b ^ byte(crc)
	x ^= x << 4
	return crc>>8 ^ uint16(x)<<8 ^ uint16(x)<<3 ^ uint16(x>>4)
}

// lastByte finds the byte that takes the checksum from crc to want, if there is one.
// It runs accumulate backward from the high byte, which that byte alone decides.
func lastByte(crc, want uint16) (b byte, found bool) {
	x := byte(want >> 8)
	x ^= x >> 5
	b = x ^ x<<4 ^ byte(crc)
	return b, accumulate(crc, b) == want
}
