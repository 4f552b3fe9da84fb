package capfile

import (
	"bufio"
	"encoding/binary"
	"io"
	"math"
	"strings"
)

var le = binary.LittleEndian

// A Writer writes one pcapng section. Interfaces are numbered in the order of their writing.
// Flush reports any error.
type Writer struct {
	out  *bufio.Writer
	body []byte
}

// NewWriter begins the section.
func NewWriter(w io.Writer, comments []string) *Writer {
	const version, unknownLength = 1, math.MaxUint64
	out := &Writer{out: bufio.NewWriterSize(w, readBuffer)}
	out.words(byteOrderMagic, version)
	out.body = le.AppendUint64(out.body, unknownLength)
	out.texts(optionComment, comments...)
	out.texts(optionApplication, "airbed")
	out.end(blockSection)
	return out
}

// Interface describes the next interface.
func (w *Writer) Interface(i *Interface) {
	const nanoseconds = 9
	w.words(uint32(i.LinkType), i.SnapLen)
	w.texts(optionName, i.Name)
	w.texts(optionDescription, i.Description)
	w.option(optionMAC, i.MAC)
	w.option(optionResolution, []byte{nanoseconds})
	w.end(blockInterface)
}

// Frame writes a frame on the interface whose number is its Interface's Index.
func (w *Writer) Frame(f *Frame) {
	w.words(uint32(f.Interface.Index), uint32(f.Time>>32), uint32(f.Time), uint32(len(f.Data)), uint32(f.Length))
	w.pad(f.Data)
	w.option(optionFlags, []byte{byte(f.Direction), 0, 0, 0})
	w.texts(optionComment, f.Comments...)
	w.end(blockPacket)
}

// Statistics writes all of s but After, which follows from its place.
func (w *Writer) Statistics(s Statistics) {
	w.words(uint32(s.Interface.Index), uint32(s.Time>>32), uint32(s.Time))
	if s.Ended {
		w.option(optionEndTime, w.body[4:12])
	}
	w.option(optionKernelDrops, le.AppendUint64(nil, s.Missed))
	w.end(blockStatistics)
}

// Err is the first error so far.
func (w *Writer) Err() error {
	_, err := w.out.Write(nil)
	return err
}

// Flush writes what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

func (w *Writer) words(words ...uint32) {
	for _, word := range words {
		w.body = le.AppendUint32(w.body, word)
	}
}

func (w *Writer) pad(data []byte) {
	w.body = append(append(w.body, data...), make([]byte, padded(len(data))-len(data))...)
}

func (w *Writer) option(code uint16, value []byte) {
	if len(value) > 0 {
		w.words(uint32(code) | uint32(len(value))<<16)
		w.pad(value)
	}
}

func (w *Writer) texts(code uint16, texts ...string) {
	for _, text := range texts {
		w.option(code, []byte(strings.ToValidUTF8(text[:min(len(text), math.MaxUint16)], "")))
	}
}

func (w *Writer) end(kind uint32) {
	const framing = 16 // the type, two lengths and the end of the options
	size := uint32(len(w.body) + framing)
	w.words(0, size)
	_, _ = w.out.Write(le.AppendUint32(le.AppendUint32(w.out.AvailableBuffer(), kind), size))
	_, _ = w.out.Write(w.body)
	w.body = w.body[:0]
}
