package parquet

import (
	"encoding/binary"
	"errors"
)

const (
	encodingPlain           = 0
	encodingPlainDictionary = 2
	encodingRLE             = 3
	encodingDelta           = 5
	encodingDeltaLength     = 6
	encodingDeltaByteArray  = 7
	encodingRLEDictionary   = 8
	encodingByteStreamSplit = 9
)

// decodable reports whether the page's encoding is known, and one that the column's type can have.
func (c *chunk) decodable() bool {
	switch c.encoding {
	case encodingPlain, encodingPlainDictionary, encodingRLEDictionary:
		return true
	case encodingRLE:
		return c.physical == typeBoolean
	case encodingDelta:
		return c.physical == typeInt32 || c.physical == typeInt64
	case encodingDeltaLength, encodingDeltaByteArray:
		return c.physical == typeByteArray || c.physical == typeFixedByteArray
	}
	return c.encoding == encodingByteStreamSplit && c.width > 0
}

// decoder gives the page's values one at a time, so memory does not depend on how many it claims to have.
func (c *chunk) decoder() func() string {
	in := &c.data
	var next func() []byte
	switch c.encoding {
	case encodingPlainDictionary, encodingRLEDictionary:
		width := in.fixed(1)
		indexes := runs(in.b, width, in)
		return func() string {
			if i := indexes(); i < uint64(len(c.dictionary)) {
				return c.dictionary[i]
			}
			in.fail(errors.New("a value is not in its dictionary"))
			return ""
		}
	case encodingRLE:
		next = asBytes(runs(in.take(in.fixed(4)), 1, in), 1)
	case encodingDelta:
		next = asBytes(deltas(in), c.width)
	case encodingDeltaLength:
		next = deltaLengths(in)
	case encodingDeltaByteArray:
		next = prefixed(in)
	case encodingByteStreamSplit:
		next = byteStreams(in, c.width)
	default:
		next = c.plain()
	}
	return func() string { return c.text(next()) }
}

func (c *chunk) plain() func() []byte {
	in := &c.data
	switch c.physical {
	case typeBoolean:
		var bits uint64
		return asBytes(func() uint64 {
			if bits >>= 1; bits <= 1 {
				bits = 1<<8 | in.fixed(1) // the ninth bit marks the end
			}
			return bits & 1
		}, 1)
	case typeByteArray:
		return func() []byte { return in.take(in.fixed(4)) }
	}
	return func() []byte { return in.take(c.width) }
}

// asBytes gives numbers in the PLAIN encoding.
func asBytes(next func() uint64, width uint64) func() []byte {
	b := make([]byte, 8)
	return func() []byte {
		binary.LittleEndian.PutUint64(b, next())
		return b[:width]
	}
}

// bitPacked is numbers of one width, lowest bit first.
type bitPacked struct {
	b         []byte
	at, width uint64 // in bits
}

func (p *bitPacked) next(faults *cursor) uint64 {
	if p.width > 64 || p.at+p.width > 8*uint64(len(p.b)) {
		faults.fail(errShort)
		return 0
	}
	from, shift := p.at/8, p.at%8
	x := littleEndian(p.b[from:]) >> shift
	if shift+p.width > 64 {
		x |= uint64(p.b[from+8]) << (64 - shift)
	}
	p.at += p.width
	return x & (1<<p.width - 1)
}

// runs decodes the hybrid of run lengths and bit packing. Errors go to faults.
func runs(b []byte, width uint64, faults *cursor) func() uint64 {
	in := cursor{b: b}
	var left, repeated uint64
	var packed bitPacked
	isPacked := false
	return func() uint64 {
		for left == 0 && in.err == nil {
			header := in.unsigned()
			if left, isPacked = min(header>>1, 1<<32), header&1 == 1; isPacked {
				// Some writers leave the filling off the last group.
				packed = bitPacked{b: in.take(min(left*width, uint64(len(in.b)))), width: width}
				left *= 8
			} else {
				repeated = in.fixed((width + 7) / 8)
			}
		}
		if in.err != nil {
			faults.fail(in.err)
			return 0
		}
		if left--; isPacked {
			return packed.next(faults)
		}
		return repeated
	}
}

// A deltaBlocks reads the structure of DELTA_BINARY_PACKED: blocks of miniblocks, each with its own width.
type deltaBlocks struct {
	in                      *cursor
	miniblocks, size, count uint64 // in a block; of a miniblock; of all values
	first, least            int64  // the first value, and the block's least delta
	widths                  []byte // of the block's miniblocks that are still to come
}

func newDeltaBlocks(in *cursor) deltaBlocks {
	blockSize := in.unsigned()
	d := deltaBlocks{in: in, miniblocks: in.unsigned(), count: in.unsigned(), first: in.zigzag()}
	if d.miniblocks == 0 || blockSize > 1<<24 || blockSize/d.miniblocks < 8 {
		in.fail(errors.New("a delta encoding has an impossible block size"))
		return deltaBlocks{in: in}
	}
	d.size = blockSize / d.miniblocks
	return d
}

func (d *deltaBlocks) miniblock() (p bitPacked) {
	if len(d.widths) == 0 {
		d.least, d.widths = d.in.zigzag(), d.in.take(d.miniblocks)
	}
	if len(d.widths) > 0 {
		p.width, d.widths = uint64(d.widths[0]), d.widths[1:]
		p.b = d.in.take(min(d.size*p.width/8, uint64(len(d.in.b))))
	}
	return p
}

// deltas decodes DELTA_BINARY_PACKED. It moves in past the encoded values at once, as others may follow them.
func deltas(in *cursor) func() uint64 {
	own := *in
	d := newDeltaBlocks(&own)
	for end, passed := newDeltaBlocks(in), uint64(1); passed < end.count && in.err == nil; passed += end.size {
		end.miniblock()
	}
	var packed bitPacked
	x, given := uint64(d.first), uint64(0)
	return func() uint64 {
		switch {
		case given >= d.count:
			in.fail(errShort)
		case given > 0:
			if (given-1)%d.size == 0 {
				packed = d.miniblock()
			}
			x += uint64(d.least) + packed.next(in)
		}
		given++
		return x
	}
}

// deltaLengths decodes DELTA_LENGTH_BYTE_ARRAY.
func deltaLengths(in *cursor) func() []byte {
	lengths := deltas(in)
	return func() []byte { return in.take(uint64(uint32(lengths()))) }
}

// prefixed decodes DELTA_BYTE_ARRAY, in which a value starts with some of the one before.
func prefixed(in *cursor) func() []byte {
	shared := deltas(in)
	suffixes := deltaLengths(in)
	var b []byte
	return func() []byte {
		n := uint64(uint32(shared()))
		if n > uint64(len(b)) {
			in.fail(errShort)
			return nil
		}
		b = append(b[:n], suffixes()...)
		return b
	}
}

// byteStreams decodes BYTE_STREAM_SPLIT: the first byte of every value, then the second, and so on.
func byteStreams(in *cursor, width uint64) func() []byte {
	count, i := uint64(len(in.b))/width, uint64(0)
	var b []byte
	return func() []byte {
		if b = b[:0]; i == count || in.err != nil {
			in.fail(errShort)
			return nil
		}
		for stream := range width {
			b = append(b, in.b[stream*count+i])
		}
		i++
		return b
	}
}
