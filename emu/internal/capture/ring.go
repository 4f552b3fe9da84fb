package capture

import (
	"os"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/packetsock"
	"golang.org/x/sys/unix"
)

const (
	ringBlock = 256 << 10
	// The kernel hands over a block that is not full after this long.
	blockTimeout = 50 * time.Millisecond
)

// A frame is valid until the function that was given it returns.
type frame struct {
	airIndex   int
	toAircraft bool
	unixNano   int64
	length     int
	data       []byte
}

// A ring is a TPACKET_V3 socket on all interfaces of the air.
type ring struct {
	fd     int
	memory []byte
	next   int // block

	queued, missed, read uint64
}

// openRing captures the first snapLen bytes of frames on interfaces whose index is from low to high,
// and all of a modem's. Of frames on other interfaces it captures otherSnapLen bytes, which may be none.
func openRing(air *fabric.Namespace, size, snapLen, otherSnapLen, low, high int) (*ring, error) {
	r := new(ring)
	if err := air.Do(func() (err error) { r.fd, err = packetsock.Open(packetsock.NonBlocking); return err }); err != nil {
		return nil, err
	}
	const interfaceIndex, sourceMAC = 0xfffff000 + 8, 6 // SKF_AD_OFF + SKF_AD_IFINDEX
	program := []unix.SockFilter{
		load(unix.BPF_W, unix.BPF_ABS, interfaceIndex),
		jump(unix.BPF_JGE, uint32(low), 0, 1), jump(unix.BPF_JGT, uint32(high), 0, 1), result(uint32(otherSnapLen)),
		load(unix.BPF_W, unix.BPF_ABS, sourceMAC), alu(unix.BPF_RSH, 8),
		jump(unix.BPF_JEQ, modemPrefix, 0, 1), result(wholeFrame),
		result(uint32(snapLen)),
	}
	err := packetsock.Filter(r.fd, program)
	if err == nil {
		err = unix.SetsockoptInt(r.fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V3)
	}
	if err == nil && otherSnapLen > 0 {
		// The kernel then stamps a mirror's copy as it is made, and not when a busy processor gets round to it.
		err = unix.SetsockoptInt(r.fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	}
	if err == nil {
		blocks := uint32(size / ringBlock)
		err = unix.SetsockoptTpacketReq3(r.fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &unix.TpacketReq3{
			Block_size: ringBlock, Block_nr: blocks, Frame_size: ringBlock, Frame_nr: blocks,
			Retire_blk_tov: uint32(blockTimeout.Milliseconds()),
		})
	}
	if err == nil {
		r.memory, err = unix.Mmap(r.fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	}
	if err == nil {
		err = packetsock.Bind(r.fd, unix.ETH_P_ALL, 0)
	}
	if err != nil {
		r.close()
		return nil, os.NewSyscallError("packet ring", err)
	}
	return r, nil
}

func (r *ring) block() ([]byte, *unix.TpacketHdrV1) {
	block := r.memory[r.next*ringBlock:][:ringBlock]
	return block, (*unix.TpacketHdrV1)(unsafe.Pointer(&block[unsafe.Offsetof(unix.TpacketBlockDesc{}.Hdr)]))
}

// readBlock passes on the frames of the next block, and is false if none came in time.
func (r *ring) readBlock(wait time.Duration, each func(frame)) bool {
	var host clock.Real // the wait is for the kernel's block timer
	block, header := r.block()
	// A goroutine that is locked to its thread must not wait in Go's poller: each time that it did,
	// the runtime would leave the whole process's timers and sockets unwatched for up to 10 ms.
	for until := host.Now().Add(wait); atomic.LoadUint32(&header.Block_status)&unix.TP_STATUS_USER == 0; {
		left := clock.Until(host, until)
		if left <= 0 {
			return false
		}
		readable := []unix.PollFd{{Fd: int32(r.fd), Events: unix.POLLIN}}
		_, _ = unix.Ppoll(readable, new(unix.NsecToTimespec(int64(left))), nil) // the status shows the result
	}
	at := header.Offset_to_first_pkt
	for range header.Num_pkts {
		packet := (*unix.Tpacket3Hdr)(unsafe.Pointer(&block[at]))
		link := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&block[at+unix.SizeofTpacket3Hdr]))
		each(frame{
			airIndex:   int(link.Ifindex),
			toAircraft: link.Pkttype == unix.PACKET_OUTGOING,
			unixNano:   int64(packet.Sec)*1e9 + int64(packet.Nsec),
			length:     int(packet.Len),
			data:       block[at+uint32(packet.Mac):][:packet.Snaplen],
		})
		at += packet.Next_offset
	}
	r.read += uint64(header.Num_pkts)
	atomic.StoreUint32(&header.Block_status, unix.TP_STATUS_KERNEL)
	r.next = (r.next + 1) % (len(r.memory) / ringBlock)
	return true
}

// count adds up the kernel's counters, which reading resets.
func (r *ring) count() {
	if stats, err := unix.GetsockoptTpacketStatsV3(r.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		r.queued += uint64(stats.Packets - stats.Drops)
		r.missed += uint64(stats.Drops)
	}
}

func (r *ring) close() {
	if r.memory != nil {
		_ = unix.Munmap(r.memory)
	}
	unix.Close(r.fd)
}
