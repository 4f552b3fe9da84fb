package parquet

import (
	"encoding/binary"
	"errors"
)

var errShort = errors.New("it ends too soon")

// A cursor reads bytes in order. After its first error it gives zeros, so a caller checks once.
type cursor struct {
	b   []byte
	err error
}

func (c *cursor) fail(err error) {
	if c.err == nil {
		c.b, c.err = nil, err
	}
}

// take gives the next n bytes, or none.
func (c *cursor) take(n uint64) []byte {
	if n > uint64(len(c.b)) {
		c.fail(errShort)
		return nil
	}
	taken := c.b[:n]
	c.b = c.b[n:]
	return taken
}

// littleEndian reads up to 8 bytes as a number.
func littleEndian(b []byte) uint64 {
	var padded [8]byte
	copy(padded[:], b)
	return binary.LittleEndian.Uint64(padded[:])
}

func (c *cursor) fixed(size uint64) uint64 { return littleEndian(c.take(size)) }

func (c *cursor) unsigned() uint64 {
	x, n := binary.Uvarint(c.b)
	if n <= 0 {
		c.fail(errShort)
		return 0
	}
	c.b = c.b[n:]
	return x
}

func (c *cursor) zigzag() int64 {
	x := c.unsigned()
	return int64(x>>1) ^ -int64(x&1)
}

// The types of Thrift's compact protocol, in which the footer and the page headers are written.
const (
	thriftTrue = iota + 1
	thriftFalse
	thriftByte
	thriftI16
	thriftI32
	thriftI64
	thriftDouble
	thriftBinary
	thriftList
	thriftSet
	thriftMap
	thriftStruct
	thriftUUID
)

// A thrift is a value that is decoded only when asked, so that no count in a file decides an allocation.
// The zero thrift is a field that is absent.
type thrift struct {
	kind byte
	b    []byte
}

// value passes over one value, and checks all that is in it.
func (c *cursor) value(kind byte, depth int) thrift {
	const maxDepth = 16
	start := c.b
	switch {
	case depth > maxDepth:
		c.fail(errors.New("it is nested too deep"))
	case kind == thriftTrue || kind == thriftFalse:
	case kind == thriftByte:
		c.take(1)
	case kind == thriftI16 || kind == thriftI32 || kind == thriftI64:
		c.unsigned()
	case kind == thriftDouble:
		c.take(8)
	case kind == thriftUUID:
		c.take(16)
	case kind == thriftBinary:
		c.take(c.unsigned())
	case kind == thriftList || kind == thriftSet:
		c.elements(depth, func(thrift) bool { return true })
	case kind == thriftStruct:
		c.fields(depth, func(int64, thrift) {})
	default: // Parquet has no maps
		c.fail(errors.New("it has a value of unknown type"))
	}
	if c.err != nil {
		return thrift{}
	}
	return thrift{kind, start[:len(start)-len(c.b)]}
}

func (c *cursor) elements(depth int, yield func(thrift) bool) {
	head := byte(c.fixed(1))
	kind, count := head&15, uint64(head>>4)
	if count == 15 {
		count = c.unsigned()
	}
	if kind == thriftTrue || kind == thriftFalse { // in a list, each takes a byte
		kind = thriftByte
	}
	for ; count > 0 && c.err == nil; count-- {
		if !yield(c.value(kind, depth+1)) {
			return
		}
	}
}

func (c *cursor) fields(depth int, visit func(id int64, value thrift)) {
	var id int64
	for head := byte(c.fixed(1)); head != 0; head = byte(c.fixed(1)) {
		if id += int64(head >> 4); head>>4 == 0 {
			id = c.zigzag()
		}
		visit(id, c.value(head&15, depth+1))
	}
}

// A structure has a struct's fields by their numbers in parquet.thrift. None that is used is above 15.
type structure [16]thrift

func (t thrift) fields() (s structure) {
	if t.kind == thriftStruct {
		(&cursor{b: t.b}).fields(0, func(id int64, value thrift) {
			if id >= 0 && id < int64(len(s)) {
				s[id] = value
			}
		})
	}
	return s
}

// elements ranges over a list.
func (t thrift) elements(yield func(thrift) bool) {
	if t.kind == thriftList {
		(&cursor{b: t.b}).elements(0, yield)
	}
}

func (t thrift) present() bool { return t.kind != 0 }

func (t thrift) number() int64 { return (&cursor{b: t.b}).zigzag() }

func (t thrift) text() string {
	c := cursor{b: t.b}
	return string(c.take(c.unsigned()))
}
