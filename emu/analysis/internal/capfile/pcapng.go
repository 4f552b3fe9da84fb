package capfile

import (
	"bytes"
	"iter"

	"github.com/airbed-net/airbed/emu/internal/pcapng"
)

const (
	// maxSection has room for a merged file's comments, one an aircraft.
	maxSection    = 16 << 20
	maxInterfaces = 1 << 18
)

// readBlocks reads up to and including the next packet.
func (f *File) readBlocks(frame *Frame) error {
	for {
		head, err := f.peek(12)
		if err != nil {
			return err
		}
		kind, limit := f.u32(head), uint32(maxRecord)
		if kind == pcapng.BlockSection {
			if f.bigEndian = head[8] == pcapng.ByteOrderMagic>>24; f.u32(head[8:]) != pcapng.ByteOrderMagic {
				return damaged("a section has no byte order")
			}
			limit = maxSection
		}
		size := f.u32(head[4:])
		if size > limit && kind > pcapng.BlockPacket && kind != pcapng.BlockSection {
			if _, err := f.in.Discard(int(size)); err != nil {
				return readError(err)
			}
			continue
		}
		if size < 12 || size%4 != 0 || size > limit {
			return damaged("a block claims %d bytes", size)
		}
		block, err := f.take(int(size))
		if err != nil {
			return err
		}
		if f.u32(block[size-4:]) != size {
			return damaged("a block's two lengths differ")
		}
		switch body := block[8 : size-4]; kind {
		case pcapng.BlockPacket, pcapng.BlockOldPacket, pcapng.BlockQueued, pcapng.BlockUncut:
			return f.packet(body, kind, frame)
		case pcapng.BlockSimple:
			return damaged("its frames have no times")
		case pcapng.BlockSection:
			f.section(body)
		case pcapng.BlockInterface:
			err = f.describe(body)
		case pcapng.BlockStatistics:
			err = f.statistics(body)
		}
		if err != nil {
			return err
		}
	}
}

// options gives those that begin at an offset in a block's body.
func (f *File) options(body []byte, at int) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for at+4 <= len(body) {
			code, size := f.u16(body[at:]), int(f.u16(body[at+2:]))
			if at += 4; code == 0 || at+size > len(body) || !yield(code, body[at:at+size]) {
				return
			}
			at += padded(size)
		}
	}
}

func padded(size int) int { return (size + 3) &^ 3 }

func (f *File) section(body []byte) {
	f.interfaces, f.comments = nil, nil
	for code, value := range f.options(body, 16) {
		if code == pcapng.OptionComment {
			f.comments = append(f.comments, string(value))
		}
	}
}

func (f *File) describe(body []byte) error {
	if len(body) < 8 || f.stream.interfaces >= maxInterfaces {
		return damaged("an interface is too short, or one too many")
	}
	i := &Interface{LinkType: f.u16(body), SnapLen: f.u32(body[4:]), perSecond: 1e6}
	for code, value := range f.options(body, 8) {
		switch {
		case code == pcapng.OptionName:
			i.Name = string(value)
		case code == pcapng.OptionDescription:
			i.Description = string(value)
		case code == pcapng.OptionMAC && len(value) == 6:
			i.MAC = bytes.Clone(value)
		case code == pcapng.OptionOffset && len(value) == 8:
			i.offset = int64(f.u64(value))
		case code == pcapng.OptionResolution && len(value) == 1:
			base, power, most := uint64(10), value[0]&0x7f, byte(19)
			if value[0]&0x80 != 0 {
				base, most = 2, 63
			}
			if power > most {
				return damaged("an interface's clock has resolution %#x", value[0])
			}
			for i.perSecond = 1; power > 0; power-- {
				i.perSecond *= base
			}
		}
	}
	f.add(i)
	return nil
}

func (f *File) ticks(b []byte) uint64 { return uint64(f.u32(b))<<32 | uint64(f.u32(b[4:])) }

func (f *File) packet(body []byte, kind uint32, frame *Frame) error {
	const header = 20
	if len(body) < header {
		return damaged("a packet is too short")
	}
	id, size := f.u32(body), int(f.u32(body[12:]))
	if kind == pcapng.BlockOldPacket {
		id = uint32(f.u16(body))
	}
	if id >= uint32(len(f.interfaces)) || size < 0 || size > len(body)-header {
		return damaged("a packet has a wrong interface or length")
	}
	i := f.interfaces[id]
	*frame = Frame{
		Interface: i, Time: i.time(f.ticks(body[4:])), Length: int(f.u32(body[16:])),
		Data: append(frame.Data[:0], body[header:header+size]...),
	}
	if kind > pcapng.BlockPacket {
		frame.Private = kind
	}
	for code, value := range f.options(body, header+padded(size)) {
		if code == pcapng.OptionFlags && len(value) == 4 {
			frame.Direction = Direction(f.u32(value) & 3 % 3)
		} else if code == pcapng.OptionComment {
			frame.Comments = append(frame.Comments, string(value))
		}
	}
	return nil
}

func (f *File) statistics(body []byte) error {
	if len(body) < 12 || f.u32(body) >= uint32(len(f.interfaces)) {
		return damaged("statistics name no interface")
	}
	i := f.interfaces[f.u32(body)]
	s := Statistics{Interface: i, Time: i.time(f.ticks(body[4:])), After: f.latest}
	for code, value := range f.options(body, 12) {
		switch {
		case code == pcapng.OptionComment:
			s.Stopped = s.Stopped || string(value) == pcapng.StoppedEarly
		case len(value) != 8:
		case code == pcapng.OptionCardDrops, code == pcapng.OptionKernelDrops:
			s.Missed += f.u64(value)
		case code == pcapng.OptionEndTime:
			s.Ended = true
		}
	}
	f.stream.listener.Statistics(s)
	return nil
}
