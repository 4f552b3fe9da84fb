package format

import (
	"bufio"
	"bytes"
	"io"
	"slices"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// A binaryReader takes a file's bytes as they are, with no decoding of text.
type binaryReader struct {
	name       string
	recognises func(head []byte) bool
	read       func(*bufio.Reader, *record.File) error
}

// binaryReaders are tried in order, before any reader of text.
var binaryReaders []binaryReader

// A rawFile is a file whose head can be looked at before it is read.
type rawFile struct {
	io.Reader
	head []byte
}

func newRawFile(r io.Reader) rawFile {
	var head bytes.Buffer
	if _, err := io.CopyN(&head, r, headSize); err != nil {
		r = failing{err} // for whichever reader is chosen to report
	}
	return rawFile{io.MultiReader(bytes.NewReader(head.Bytes()), r), head.Bytes()}
}

type failing struct{ err error }

func (f failing) Read([]byte) (int, error) { return 0, f.err }

// reader finds the binary format that is named or, if name is empty, recognised.
func (raw rawFile) reader(name string) (binaryReader, bool) {
	i := slices.IndexFunc(binaryReaders, func(r binaryReader) bool { return r.name == name || name == "" && r.recognises(raw.head) })
	if i < 0 {
		return binaryReader{}, false
	}
	return binaryReaders[i], true
}

func (raw rawFile) read(r binaryReader, f *record.File) error {
	f.Format = r.name
	if err := r.read(bufio.NewReaderSize(cutShort{raw, f}, headSize), f); err != nil {
		return err
	}
	return f.Finish()
}
