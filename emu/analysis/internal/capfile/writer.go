package capfile

import (
	"bufio"
	"io"

	"github.com/airbed-net/airbed/emu/internal/pcapng"
)

// A Writer writes one pcapng section. Interfaces are numbered in the order of their writing.
// Flush reports any error.
type Writer struct {
	out   *bufio.Writer
	block []byte
}

// NewWriter begins the section.
func NewWriter(w io.Writer, comments []string) *Writer {
	out := &Writer{out: bufio.NewWriterSize(w, readBuffer)}
	out.write(pcapng.AppendSection(nil, comments...))
	return out
}

// Interface describes the next interface.
func (w *Writer) Interface(i *Interface) {
	w.write(pcapng.Interface{
		LinkType: uint32(i.LinkType), SnapLen: i.SnapLen, Name: i.Name, Description: i.Description, MAC: i.MAC,
	}.Append(w.block))
}

// Frame writes a frame on the interface whose number is its Interface's Index.
func (w *Writer) Frame(f *Frame) {
	p := pcapng.Packet{
		Block: f.Private, Interface: f.Interface.Index, UnixNano: f.Time,
		Data: f.Data, Length: f.Length, Direction: uint8(f.Direction), Comments: f.Comments,
	}
	w.write(p.Append(w.block))
}

// Statistics writes all of s but After, which follows from its place.
func (w *Writer) Statistics(s Statistics) {
	w.write(pcapng.Statistics{
		Interface: s.Interface.Index, UnixNano: s.Time, Ended: s.Ended, Stopped: s.Stopped, Missed: s.Missed,
	}.Append(w.block))
}

// Err is the first error so far.
func (w *Writer) Err() error {
	_, err := w.out.Write(nil)
	return err
}

// Flush writes what is buffered.
func (w *Writer) Flush() error { return w.out.Flush() }

func (w *Writer) write(block []byte) {
	_, _ = w.out.Write(block)
	w.block = block[:0]
}
