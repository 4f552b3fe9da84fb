// Package capfile reads pcap and pcapng files as one stream in time order, and writes pcapng.
//
// gopacket's pcapgo hides a packet's direction and comments, and brings in
// gopacket/layers, whose cost package dissect explains.
package capfile

import (
	"bufio"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"

	"github.com/airbed-net/airbed/emu/internal/pcapng"
)

// A Direction is a frame's, as its capture point saw it.
type Direction uint8

// The values are those of pcapng's packet flags.
const (
	Undirected Direction = iota
	Inbound
	Outbound
)

// An Interface is where frames were captured.
type Interface struct {
	File              *File
	Index             int // among those of the whole stream
	LinkType          uint16
	SnapLen           uint32
	Name, Description string
	MAC               []byte
	Comments          []string // of its section

	perSecond uint64 // ticks
	offset    int64  // seconds
}

// A Frame is one captured frame, or one of airbed's own blocks.
type Frame struct {
	Interface *Interface
	Private   uint32 // pcapng.BlockQueued, pcapng.BlockUncut, or 0 for a frame
	Number    uint64 // of a frame in its file, from 1, as Wireshark counts
	Time      int64  // Unix nanoseconds
	Length    int    // on the wire
	Direction Direction
	Data      []byte
	Comments  []string
}

// Statistics is what a capture says of itself at one time.
type Statistics struct {
	Interface *Interface
	Time      int64
	After     int64  // the time of the latest frame before it in the file
	Missed    uint64 // so far
	Ended     bool   // nothing was captured after Time
	Stopped   bool   // and the testbed ran on
}

// A Listener is given each interface and statistics block as soon as it is read, which is some frames early.
type Listener interface {
	Interface(*Interface)
	Statistics(Statistics)
}

// A File is one capture being read.
type File struct {
	Name string
	// Problem says why reading stopped before the file's end.
	Problem error
	// Fault is the part of that which says what is wrong, as in "is cut off".
	Fault error
	// Done is set once the stream has given its last frame.
	Done bool

	in         *bufio.Reader
	stream     *Stream
	bigEndian  bool
	classic    bool
	comments   []string
	interfaces []*Interface
	frames     uint64
	latest     int64
	large      []byte
}

const (
	readBuffer = 64 << 10
	maxRecord  = 1 << 20
	// maxTime, in 2116, leaves room to add and subtract times without overflow.
	maxTime = 1 << 62

	magicMicro = 0xa1b2c3d4
	magicNano  = 0xa1b23c4d
)

var errCut = errors.New("is cut off")

func damaged(format string, args ...any) error {
	return fmt.Errorf("is damaged (%s)", fmt.Sprintf(format, args...))
}

// open recognises the format.
func (f *File) open(r io.Reader) error {
	f.in = bufio.NewReaderSize(r, readBuffer)
	head, err := f.in.Peek(4)
	if len(head) >= 2 && head[0] == 0x1f && head[1] == 0x8b {
		var unpacked *gzip.Reader
		if unpacked, err = gzip.NewReader(f.in); err != nil {
			return fmt.Errorf("%s: cannot be unpacked: %w", f.Name, err)
		}
		f.in = bufio.NewReaderSize(unpacked, readBuffer)
		head, err = f.in.Peek(4)
	}
	if err != nil && err != io.EOF && err != io.ErrUnexpectedEOF {
		return fmt.Errorf("%s: %w", f.Name, err)
	}
	if len(head) == 0 {
		return fmt.Errorf("%s is empty, and so not a capture", f.Name)
	}
	if len(head) == 4 {
		for _, f.bigEndian = range []bool{false, true} {
			switch f.u32(head) {
			case pcapng.BlockSection:
				return nil
			case magicMicro, magicNano:
				f.classic = true
				return nil
			}
		}
	}
	return fmt.Errorf("%s is not a capture; give pcap or pcapng files, plain or gzipped, or a run's folder", f.Name)
}

func (f *File) u16(b []byte) uint16 {
	if f.bigEndian {
		return binary.BigEndian.Uint16(b)
	}
	return binary.LittleEndian.Uint16(b)
}

func (f *File) u32(b []byte) uint32 {
	if f.bigEndian {
		return binary.BigEndian.Uint32(b)
	}
	return binary.LittleEndian.Uint32(b)
}

func (f *File) u64(b []byte) uint64 {
	if f.bigEndian {
		return binary.BigEndian.Uint64(b)
	}
	return binary.LittleEndian.Uint64(b)
}

// peek gives the head of the next record, and io.EOF if the file ends before it begins.
func (f *File) peek(n int) ([]byte, error) {
	b, err := f.in.Peek(n)
	if err == io.EOF && len(b) == 0 {
		return nil, io.EOF
	}
	return b, readError(err)
}

// take gives the next n bytes, which hold until the next read.
func (f *File) take(n int) ([]byte, error) {
	if n <= readBuffer {
		b, err := f.in.Peek(n)
		_, _ = f.in.Discard(len(b))
		return b, readError(err)
	}
	if cap(f.large) < n {
		f.large = make([]byte, n)
	}
	_, err := io.ReadFull(f.in, f.large[:n])
	return f.large[:n], readError(err)
}

func readError(err error) error {
	switch err {
	case nil:
		return nil
	case io.EOF, io.ErrUnexpectedEOF:
		return errCut
	}
	return damaged("%v", err)
}

// read fills in the next frame, and is false when there is none.
func (f *File) read(frame *Frame) bool {
	var err error
	if f.classic {
		err = f.readRecord(frame)
	} else {
		err = f.readBlocks(frame)
	}
	if err != nil {
		if err != io.EOF {
			f.Fault, f.Problem = err, fmt.Errorf("%s %w after %d frames, and was read up to there", f.Name, err, f.frames)
		}
		return false
	}
	if frame.Private == 0 {
		f.frames++
		frame.Number = f.frames
	}
	frame.Length, f.latest = max(frame.Length, len(frame.Data)), max(f.latest, frame.Time)
	return true
}

// Frames is how many have been read.
func (f *File) Frames() uint64 { return f.frames }

func (f *File) add(i *Interface) {
	i.File, i.Index, i.Comments = f, f.stream.interfaces, f.comments
	f.stream.interfaces++
	f.interfaces = append(f.interfaces, i)
	f.stream.listener.Interface(i)
}

func (f *File) readRecord(frame *Frame) error {
	const fileHeader, recordHeader = 24, 16
	if f.interfaces == nil {
		head, err := f.take(fileHeader)
		if err != nil {
			return err
		}
		i := &Interface{SnapLen: f.u32(head[16:]), LinkType: uint16(f.u32(head[20:])), perSecond: 1e6}
		if f.u32(head) == magicNano {
			i.perSecond = 1e9
		}
		f.add(i)
	}
	head, err := f.peek(recordHeader)
	if err != nil {
		return err
	}
	size := f.u32(head[8:])
	if size > maxRecord {
		return damaged("a frame claims %d bytes", size)
	}
	record, err := f.take(recordHeader + int(size))
	if err != nil {
		return err
	}
	i := f.interfaces[0]
	*frame = Frame{
		Interface: i, Time: i.time(uint64(f.u32(record))*i.perSecond + uint64(f.u32(record[4:]))),
		Length: int(f.u32(record[12:])), Data: append(frame.Data[:0], record[recordHeader:]...),
	}
	return nil
}

// time turns ticks into Unix nanoseconds.
func (i *Interface) time(ticks uint64) int64 {
	if i.perSecond == 1e9 && i.offset == 0 {
		return int64(min(ticks, maxTime))
	}
	const maxSeconds = maxTime / 1_000_000_000
	high, low := bits.Mul64(ticks%i.perSecond, 1e9)
	fraction, _ := bits.Div64(high, low, i.perSecond)
	seconds := int64(min(ticks/i.perSecond, maxSeconds)) + min(max(i.offset, -maxSeconds), maxSeconds)
	return min(max(seconds, 0), maxSeconds)*1e9 + int64(fraction)
}
