package track

import (
	"encoding/binary"
	"maps"
	"slices"
	"testing"

	"github.com/golang/snappy"
	"github.com/klauspost/compress/zstd"
)

// A thriftStruct has fields by their numbers in parquet.thrift.
type thriftStruct map[int]any

// compact writes a value in Thrift's compact protocol, and gives its type.
func compact(value any) (kind int, encoded string) {
	switch v := value.(type) {
	case bool:
		return map[bool]int{true: 1, false: 2}[v], ""
	case int:
		return 6, string(binary.AppendVarint(nil, int64(v)))
	case string:
		return 8, packLE(binary.AppendUvarint(nil, uint64(len(v))), v)
	case []thriftStruct:
		encoded = packLE(0xfc, binary.AppendUvarint(nil, uint64(len(v))))
		for _, element := range v {
			encoded += element.String()
		}
		return 9, encoded
	}
	return 12, value.(thriftStruct).String()
}

func (s thriftStruct) String() (encoded string) {
	previous := 0
	for _, id := range slices.Sorted(maps.Keys(s)) {
		kind, value := compact(s[id])
		encoded, previous = encoded+packLE((id-previous)<<4|kind, value), id
	}
	return encoded + "\x00"
}

// Parquet's numbers for its physical types and codecs.
const (
	pqBool, pqInt32, pqInt64, pqInt96, pqFloat, pqDouble, pqText = 0, 1, 2, 3, 4, 5, 6
	pqSnappy, pqGzip, pqBrotli, pqZstd                           = 1, 2, 4, 6
)

// A pqColumn is optional, so a value may be nil.
type pqColumn struct {
	name     string
	physical int
	values   []any
	schema   thriftStruct // more fields of its SchemaElement
}

// A pqWriter puts each row in its own page, and two rows in each row group.
type pqWriter struct {
	codec          int
	dictionary, v2 bool
	// If not 0, these are claimed in place of the truth.
	rows, pageSize int
}

func (w pqWriter) page(t testing.TB, header thriftStruct, levels, data string) string {
	if header[2] = len(levels + data); w.pageSize != 0 {
		header[2] = w.pageSize
	}
	switch w.codec {
	case pqSnappy:
		data = string(snappy.Encode(nil, []byte(data)))
	case pqGzip:
		data = gzipped(t, data)
	case pqZstd:
		data = string(zstd.EncodeTo(nil, []byte(data)))
	}
	header[3] = len(levels + data)
	return header.String() + levels + data
}

func (w pqWriter) chunk(t testing.TB, values []any) (pages string) {
	var dictionary string
	entries := 0
	for _, v := range values {
		levels, data, encoding := "\x02\x00", "", 0 // a run of one null
		if s, isText := v.(string); isText {
			v = []byte(packLE(uint32(len(s)), s))
		}
		if v != nil {
			levels, data = "\x02\x01", packLE(v)
		}
		if _, isBool := v.(bool); w.dictionary && v != nil && !isBool {
			dictionary, data, encoding = dictionary+data, packLE(2, 3, entries, 0), 8 // two bits wide, bit-packed
			entries++
		}
		if w.v2 {
			pages += w.page(t, thriftStruct{1: 3, 8: thriftStruct{1: 1, 4: encoding, 5: len(levels), 6: 0}}, levels, data)
		} else {
			pages += w.page(t, thriftStruct{1: 0, 5: thriftStruct{1: 1, 2: encoding, 3: 3}},
				"", packLE(uint32(len(levels)), levels, data))
		}
	}
	if entries > 0 {
		pages = w.page(t, thriftStruct{1: 2, 7: thriftStruct{1: entries, 2: 0}}, "", dictionary) + pages
	}
	return pages
}

// file starts with a list column, as OpenSky's `serials` is one. Its chunks are empty: they must not be read.
func (w pqWriter) file(t testing.TB, columns ...pqColumn) string {
	schema := []thriftStruct{
		{4: "schema", 5: 1 + len(columns)}, {3: 1, 4: "serials", 5: 1}, {3: 2, 4: "list", 5: 1}, {1: pqInt64, 3: 1, 4: "id"},
	}
	for _, c := range columns {
		element := thriftStruct{1: c.physical, 3: 1, 4: c.name}
		maps.Copy(element, c.schema)
		schema = append(schema, element)
	}
	file := "PAR1"
	var groups []thriftStruct
	for from, total := 0, len(columns[0].values); from < total; from += 2 {
		to, chunks := min(from+2, total), []thriftStruct{{}}
		for _, c := range columns {
			chunks = append(chunks, thriftStruct{3: thriftStruct{4: w.codec, 9: len(file)}})
			file += w.chunk(t, c.values[from:to])
		}
		groups = append(groups, thriftStruct{1: chunks, 3: max(to-from, w.rows)})
	}
	footer := thriftStruct{1: 2, 2: schema, 4: groups}.String()
	return packLE(file, footer, uint32(len(footer)), "PAR1")
}
