// Package parquet reads the plain columns of an Apache Parquet file as text, as a CSV export would give them.
//
// It stands in for github.com/parquet-go/parquet-go because one airbed binary runs as hundreds of on-board
// processes. With protobuf and brotli, that library adds 10 MB to it, and makes each process start a fifth slower.
package parquet

import (
	"errors"
	"fmt"
	"io"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// Magic starts and ends a file.
const Magic = "PAR1"

// cellSize is the least that a cell counts as when unpacked. Run lengths can put a billion in a few bytes.
const cellSize = 8

// A File is an open Parquet file.
type File struct {
	// Headers names the columns that have one value a row. A field of a struct is "struct.field".
	Headers []string

	r         io.ReaderAt
	size      int64
	columns   []column // one for each header
	rowGroups thrift
	room      int64 // how many more bytes may be unpacked
	codecs    codecs
}

func damaged(what string, cause error) error {
	return fmt.Errorf("the Parquet file is damaged (%s: %w); fetch it again", what, cause)
}

// Open reads the footer, which describes the file.
func Open(r io.ReaderAt, size int64) (*File, error) {
	const tail = int64(4 + len(Magic)) // the footer's length, and the magic
	f := &File{r: r, size: size, room: min(record.MaxBytes, record.RatioGrace+record.MaxRatio*size)}
	end, err := f.read(max(0, size-tail), min(size, tail))
	if err != nil {
		return nil, err
	}
	if size < tail || string(end[4:]) != Magic {
		return nil, errors.New("this Parquet file is cut short, and cannot be read without the footer at its end; " +
			"fetch it again")
	}
	length := int64(littleEndian(end[:4]))
	if length > size-tail {
		return nil, damaged("the footer", errShort)
	}
	footer, err := f.read(size-tail-length, length)
	if err != nil {
		return nil, err
	}
	c := cursor{b: footer}
	metadata := c.value(thriftStruct, 0).fields() // FileMetaData
	if c.err != nil {
		return nil, damaged("the footer", c.err)
	}
	f.rowGroups = metadata[4]
	return f, f.readSchema(metadata[2])
}

func errLargePart() error {
	return record.Limit("a Parquet page or footer is larger than %d MiB, the limit", record.MaxValue>>20)
}

// read gives a part of the file, which the caller has found to lie within it.
func (f *File) read(offset, length int64) ([]byte, error) {
	if length > record.MaxValue {
		return nil, errLargePart()
	}
	b := make([]byte, length)
	_, err := io.ReadFull(io.NewSectionReader(f.r, offset, length), b)
	return b, err
}

// unpack keeps the limit on how much a file may hold, before so many more things of a size are made.
func (f *File) unpack(count, size int64) error {
	if count > f.room/size {
		return record.Limit("unpacks to more than %d times its size, the limit; "+
			"if it really is a track, export it as CSV", record.MaxRatio)
	}
	f.room -= count * size
	return nil
}

// Rows calls visit with each row, until that fails. The row has a cell for each header, empty for a null.
// The slice is used again.
func (f *File) Rows(visit func(cells []string) error) error {
	defer f.codecs.close()
	for group := range f.rowGroups.elements {
		rows := group.fields()[3].number()
		if rows < 0 {
			return damaged("a row group", errors.New("its size is negative"))
		}
		if err := f.unpack(rows, cellSize*int64(max(1, len(f.columns)))); err != nil {
			return err
		}
	}
	cells := make([]string, len(f.Headers))
	for group := range f.rowGroups.elements {
		fields := group.fields() // RowGroup
		rows := fields[3].number()
		if rows == 0 {
			continue
		}
		chunks, err := f.openChunks(fields[1])
		if err != nil {
			return err
		}
		for range rows {
			for i, chunk := range chunks {
				if cells[i], err = chunk.next(); err != nil {
					return err
				}
			}
			if err := visit(cells); err != nil {
				return err
			}
		}
	}
	return nil
}

// openChunks finds the columns in a row group.
func (f *File) openChunks(list thrift) ([]*chunk, error) {
	var all []thrift
	for c := range list.elements {
		if all = append(all, c); len(all) == record.MaxColumns {
			break
		}
	}
	var chunks []*chunk
	for i := range f.columns {
		c := &chunk{file: f, column: &f.columns[i]}
		if c.leaf >= len(all) {
			return nil, c.damaged(errors.New("a row group lacks it"))
		}
		fields := all[c.leaf].fields() // ColumnChunk
		if fields[1].text() != "" || fields[8].present() {
			return nil, fmt.Errorf("column %.60q is encrypted, or in another file; export the table as CSV", c.name)
		}
		metadata := fields[3].fields() // ColumnMetaData
		c.codec, c.offset = metadata[4].number(), metadata[9].number()
		if dictionary := metadata[11].number(); dictionary > 0 && dictionary < c.offset {
			c.offset = dictionary
		}
		if c.offset < int64(len(Magic)) || c.offset > f.size {
			return nil, c.damaged(errors.New("it lies outside the file"))
		}
		chunks = append(chunks, c)
	}
	return chunks, nil
}
