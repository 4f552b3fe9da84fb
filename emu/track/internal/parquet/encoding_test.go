package parquet

import (
	"strings"
	"testing"
)

// page starts a chunk on the values of one page.
func page(physical, encoding int64, data string) (*chunk, bool) {
	c := &chunk{
		file: &File{room: 1 << 20}, column: &column{physical: physical}, encoding: encoding, data: cursor{b: []byte(data)},
	}
	c.dictionary = strings.Fields("a b c d e f g h")
	return c, c.setType(structure{}) && c.decodable()
}

var pages = []struct {
	physical, encoding int64
	data, want         string
}{
	{typeBoolean, encodingPlain, "\x01\x02", "true false false false false false false false false true"},
	{typeBoolean, encodingRLE, "\x04\x00\x00\x00\x04\x01\x02\x00", "true true false"},
	{typeInt32, encodingPlain, "\xfe\xff\xff\xff", "-2"},
	// Eight indexes of three bits, then a run of two.
	{typeByteArray, encodingRLEDictionary, "\x03\x03\x88\xc6\xfa\x04\x02", "a b c d e f g h c c"},
	// Blocks of 128 in 4 miniblocks. The first value is 7, the least delta -2, and the rest take two bits.
	{typeInt64, encodingDelta, "\x80\x01\x04\x08\x0e\x03\x02\x00\x00\x00\xc0\x3f\x00\x00\x00\x00\x00\x00",
		"7 5 3 1 2 3 4 5"},
	{typeByteArray, encodingDeltaLength, "\x80\x01\x04\x02\x04\x02\x00\x00\x00\x00" + "abcde", "ab cde"},
	{typeByteArray, encodingDeltaByteArray,
		"\x80\x01\x04\x02\x00\x06\x00\x00\x00\x00" + "\x80\x01\x04\x02\x08\x03\x00\x00\x00\x00" + "SWR123", "SWR1 SWR23"},
	{typeFloat, encodingByteStreamSplit, "\x00\x00\x00\x00\xc0\x20\x3f\xc1", "1.5 -10"},
}

func TestEncodings(t *testing.T) {
	for _, p := range pages {
		c, _ := page(p.physical, p.encoding, p.data)
		next := c.decoder()
		var got []string
		for range strings.FieldsSeq(p.want) {
			got = append(got, next())
		}
		if strings.Join(got, " ") != p.want || c.data.err != nil {
			t.Errorf("encoding %d gave %q and %v, want %s", p.encoding, got, c.data.err, p.want)
		}
		for range 8 {
			next()
		}
		if c.data.err == nil {
			t.Errorf("encoding %d gave values past its end", p.encoding)
		}
	}
}

func TestNumbersAsText(t *testing.T) {
	for _, c := range [][2]string{
		{floatText([]byte{0x00, 0xc1}), "-2.5"},
		{floatText([]byte{0x00, 0x00, 0xc0, 0x7f}), ""},
		{decimalText(2, false)([]byte{0xff, 0x85}), "-1.23"},
		{timeText(1e3, timeOfDay)([]byte{0xdc, 0x05, 0, 0}), "00:00:01.5"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func FuzzEncodings(f *testing.F) {
	for _, p := range pages {
		f.Add(uint8(p.physical), uint8(p.encoding), p.data)
	}
	f.Fuzz(func(t *testing.T, physical, encoding uint8, data string) {
		c, ok := page(int64(physical), int64(encoding), data)
		if !ok {
			return
		}
		next := c.decoder()
		for i := 0; i < 300 && c.data.err == nil; i++ {
			if cell := next(); len(cell) > len(data)+400 { // the digits of the smallest double
				t.Fatalf("%d bytes gave a value of %d", len(data), len(cell))
			}
		}
	})
}
