package format

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"io"
	"math"
	"slices"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/source"
	"github.com/airbed-net/airbed/internal/text"
)

// A binaryReader takes a file's bytes as they are, with no decoding of text.
type binaryReader struct {
	name       string
	recognises func(head []byte) bool
	read       func(*byteStream, *record.File) error
}

// binaryReaders are tried in order, before any reader of text.
var binaryReaders = []binaryReader{
	{"parquet", isParquet, readParquet},
	{"ulog", isULog, readULog},
	{"dataflash", isDataFlash, readDataFlash},
	{"tlog", isTlog, readTlog},
}

// A rawFile is a file whose head can be looked at before it is read.
type rawFile struct {
	io.Reader
	head   []byte
	origin source.File
}

func newRawFile(r io.Reader) rawFile {
	origin, _ := r.(source.File)
	var head bytes.Buffer
	if _, err := io.CopyN(&head, r, headSize); err != nil {
		r = text.Failing{Err: err} // for whichever reader is chosen to report
	}
	return rawFile{io.MultiReader(bytes.NewReader(head.Bytes()), r), head.Bytes(), origin}
}

// reader finds the binary format that is named or, if name is empty, recognised.
func (raw rawFile) reader(name string) (binaryReader, bool) {
	i := slices.IndexFunc(binaryReaders, func(r binaryReader) bool {
		return r.name == name || name == "" && r.recognises(raw.head)
	})
	if i < 0 {
		return binaryReader{}, false
	}
	return binaryReaders[i], true
}

func (raw rawFile) read(r binaryReader, f *record.File) error {
	f.Format = r.name
	in := &byteStream{Reader: bufio.NewReaderSize(cutShort{raw, f}, 4*headSize), origin: raw.origin}
	if err := r.read(in, f); err != nil {
		return err
	}
	if in.err != nil && in.err != io.EOF {
		return f.Errorf("%w", in.err)
	}
	switch cut := f.Cut || in.cut; {
	case cut && f.NoRows():
		return f.Empty("no usable track: this %s file is cut short before any position", f.Format)
	case cut:
		f.Warn("the file is cut short; what came before the cut was read")
	}
	if in.damaged > 0 {
		f.Warn("%d bytes are not part of a valid message, and were skipped; the first is at byte %d",
			in.damaged, in.firstDamage)
	}
	return f.Finish()
}

// A byteStream reads the messages of a binary log, and keeps account of what lies between them.
type byteStream struct {
	*bufio.Reader
	origin               source.File
	offset               int64
	damaged, firstDamage int64
	lost                 bool // bytes were skipped since the last valid message
	cut                  bool // the file ends within a message
	err                  error
}

// peek gives the next n bytes, or fewer at the end of the file.
func (s *byteStream) peek(n int) []byte {
	if s.err != nil {
		n = min(n, s.Buffered())
	}
	b, err := s.Peek(n)
	if err != nil {
		s.err = err
	}
	return b
}

// take passes n bytes that were peeked.
func (s *byteStream) take(n int) {
	n, _ = s.Discard(n) // cannot fail: they are in the buffer
	s.offset += int64(n)
	s.lost = false
}

// skip passes n bytes at which no valid message starts.
func (s *byteStream) skip(n int) {
	if s.damaged == 0 {
		s.firstDamage = s.offset
	}
	s.take(n)
	s.damaged += int64(n)
	s.lost = true
}

// short passes a message that is longer than the rest of the file. Amid damage, it may only look like one.
func (s *byteStream) short() {
	if s.lost {
		s.skip(1)
		return
	}
	s.cut = true
	s.take(s.Buffered())
}

// A scalar is a little-endian number in a message of a log that describes its own layout.
type scalar struct {
	kind         byte // 'i' signed, 'u' unsigned, 'f' floating point, or 0 if it is no number
	offset, size int
	per          float64 // how many make one unit, if not 1
}

// in reads the number from a message. It is NaN if the message does not have it.
func (s scalar) in(message []byte) float64 {
	if s.kind == 0 || s.offset+s.size > len(message) {
		return math.NaN()
	}
	var padded [8]byte
	copy(padded[:], message[s.offset:s.offset+s.size])
	bits := binary.LittleEndian.Uint64(padded[:])
	x := float64(bits)
	switch unused := 64 - 8*s.size; {
	case s.kind == 'i':
		x = float64(int64(bits<<unused) >> unused)
	case s.kind == 'f' && s.size == 4:
		x = float64(math.Float32frombits(uint32(bits)))
	case s.kind == 'f':
		x = math.Float64frombits(bits)
	}
	return x / cmp.Or(s.per, 1)
}

func cString(b []byte) string {
	b, _, _ = bytes.Cut(b, []byte{0})
	return string(b)
}
