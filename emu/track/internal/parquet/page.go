package parquet

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math/bits"
	"strings"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/zstd"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// A chunk is one column of one row group, read a page at a time.
type chunk struct {
	file *File
	*column
	codec, offset int64
	dictionary    []string

	// Of the present page.
	left, encoding int64
	data           cursor // holds the first error of both decoders
	levels         func() uint64
	values         func() string
}

func (c *chunk) damaged(cause error) error {
	return damaged(fmt.Sprintf("column %.60q", c.name), cause)
}

func (c *chunk) next() (cell string, err error) {
	for c.left <= 0 {
		if err := c.nextPage(); err != nil {
			return "", err
		}
	}
	c.left--
	if c.defined == 0 || c.levels() == c.defined {
		if c.values == nil { // a page of nulls has nothing to start a decoder on
			c.values = c.decoder()
		}
		cell = c.values()
	}
	if c.data.err != nil {
		return "", c.damaged(c.data.err)
	}
	if err := c.file.unpack(int64(max(0, len(cell)-cellSize)), 1); err != nil {
		return "", err
	}
	return strings.TrimSpace(cell), nil
}

// readPage gives the next PageHeader, and the page as it is stored.
func (c *chunk) readPage() (header structure, page []byte, err error) {
	// Nothing gives a header's length, and statistics can make it long.
	for length := int64(256); ; length *= 16 {
		rest := c.file.size - c.offset
		b, err := c.file.read(c.offset, min(length, rest))
		if err != nil {
			return header, nil, err
		}
		in := cursor{b: b}
		if header = in.value(thriftStruct, 0).fields(); in.err == nil {
			c.offset += int64(len(b) - len(in.b))
			break
		}
		if in.err != errShort || length >= min(rest, record.MaxLine) {
			return header, nil, c.damaged(in.err)
		}
	}
	stored := header[3].number()
	if stored < 0 || stored > c.file.size-c.offset {
		return header, nil, c.damaged(errors.New("a page lies outside the file"))
	}
	// Chunks may point at the same pages, so even those that are passed over count.
	if err := c.file.unpack(stored+cellSize, 1); err != nil {
		return header, nil, err
	}
	if page, err = c.file.read(c.offset, stored); err != nil {
		return header, nil, err
	}
	c.offset += stored
	if header[4].present() && uint32(header[4].number()) != crc32.ChecksumIEEE(page) {
		return header, nil, c.damaged(errors.New("a page has a wrong checksum"))
	}
	return header, page, nil
}

func (c *chunk) nextPage() error {
	const dataPage, dictionaryPage, dataPageV2 = 0, 2, 3
	header, page, err := c.readPage()
	if err != nil {
		return err
	}
	size := header[2].number()
	var levels []byte
	switch header[1].number() {
	case dictionaryPage:
		if c.data.b, err = c.decompress(page, size); err != nil {
			return err
		}
		return c.readDictionary(header[7].fields()[1].number())
	case dataPage:
		fields := header[5].fields()
		c.left, c.encoding = fields[1].number(), fields[2].number()
		c.data.b, err = c.decompress(page, size)
		if c.defined > 0 {
			if fields[3].number() != encodingRLE {
				return c.unsupported(fields[3].number())
			}
			levels = c.data.take(c.data.fixed(4))
		}
	case dataPageV2: // its levels are not compressed
		fields := header[8].fields()
		c.left, c.encoding, c.data.b = fields[1].number(), fields[4].number(), page
		c.data.take(uint64(fields[6].number()))
		levels = c.data.take(uint64(fields[5].number()))
		if fields[7].kind != thriftFalse && len(c.data.b) > 0 {
			c.data.b, err = c.decompress(c.data.b, size-int64(len(page)-len(c.data.b)))
		}
	default:
		return nil
	}
	if err == nil && !c.decodable() {
		return c.unsupported(c.encoding)
	}
	c.levels, c.values = runs(levels, uint64(bits.Len64(c.defined)), &c.data), nil
	return err
}

func (c *chunk) unsupported(encoding int64) error {
	return fmt.Errorf("column %.60q has Parquet encoding %d, which airbed does not read; export the table as CSV",
		c.name, encoding)
}

func (c *chunk) readDictionary(count int64) error {
	const stringSize = 16
	if count < 0 || count > 8*int64(len(c.data.b)) {
		return c.damaged(errShort)
	}
	if count > record.MaxValue/stringSize {
		return errLargePart()
	}
	if err := c.file.unpack(count, stringSize); err != nil {
		return err
	}
	c.dictionary = make([]string, count)
	next := c.plain()
	for i := range c.dictionary {
		c.dictionary[i] = c.text(next())
		if err := c.file.unpack(int64(len(c.dictionary[i])), 1); err != nil {
			return err
		}
	}
	if c.data.err != nil {
		return c.damaged(c.data.err)
	}
	return nil
}

// codecs keeps what is costly to make for each page.
type codecs struct {
	gzip gzip.Reader
	zstd *zstd.Decoder
}

func (c *codecs) close() {
	if c.zstd != nil {
		c.zstd.Close()
		c.zstd = nil
	}
}

// decompress gives exactly size bytes, and never makes more.
func (c *chunk) decompress(page []byte, size int64) (out []byte, err error) {
	const codecNone, codecSnappy, codecGzip, codecZstd = 0, 1, 2, 6
	switch {
	case c.codec == codecNone:
		return page, nil
	case size < 0:
		return nil, c.damaged(errors.New("a page's size is negative"))
	case size > record.MaxValue:
		return nil, errLargePart()
	}
	if err := c.file.unpack(size, 1); err != nil {
		return nil, err
	}
	codecs := &c.file.codecs
	switch c.codec {
	case codecSnappy:
		var n int
		if n, err = snappy.DecodedLen(page); err == nil && int64(n) == size {
			out, err = snappy.Decode(nil, page)
		}
	case codecGzip:
		if err = codecs.gzip.Reset(bytes.NewReader(page)); err == nil {
			out, err = io.ReadAll(io.LimitReader(&codecs.gzip, size+1))
		}
	case codecZstd:
		if codecs.zstd == nil {
			codecs.zstd, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
		}
		if err == nil {
			out, err = codecs.zstd.DecodeAll(page, make([]byte, 0, size))
		}
	default:
		name := cmp.Or(map[int64]string{3: "LZO", 4: "Brotli", 5: "LZ4", 7: "LZ4"}[c.codec], "an unknown codec")
		return nil, fmt.Errorf("column %.60q is compressed with %s; write the file with snappy, gzip or zstd", c.name, name)
	}
	if err == nil && int64(len(out)) != size {
		err = errors.New("a page is not of its stated size")
	}
	if err != nil {
		return nil, c.damaged(err)
	}
	return out, nil
}
