package relay

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/airbed-net/airbed/internal/packetsock"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	slotSize  = 2048
	blockSize = 32 * slotSize
	sendBatch = 32
)

// A socket takes frames from every device of the air through a ring shared
// with the kernel, and sends in batches. The ring is TPACKET_V2, because V3
// holds frames back for a millisecond or more to fill a block.
type socket struct {
	fd   int
	ring []byte
	next int // offset of the next slot to read

	messages  [sendBatch]message
	addresses [sendBatch]unix.RawSockaddrLinklayer
	vectors   [sendBatch]unix.Iovec
}

// message is struct mmsghdr.
type message struct {
	header unix.Msghdr
	sent   uint32
}

// openSocket must be called inside the air namespace.
func openSocket(filter []bpf.RawInstruction, slots int) (_ *socket, err error) {
	s := new(socket)
	if s.fd, err = packetsock.Open(packetsock.Blocking); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			s.close()
			err = fmt.Errorf("set up a packet ring: %w", err)
		}
	}()
	// A frame counts against this buffer for as long as it waits in a queue further on.
	packetsock.GrowSendBuffer(s.fd, 1<<29)
	ring := unix.TpacketReq{
		Block_size: blockSize, Block_nr: uint32(slots * slotSize / blockSize),
		Frame_size: slotSize, Frame_nr: uint32(slots),
	}
	if err = errors.Join(
		packetsock.Filter(s.fd, filter),
		unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1),
		unix.SetsockoptInt(s.fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
		unix.SetsockoptTpacketReq(s.fd, unix.SOL_PACKET, unix.PACKET_RX_RING, &ring),
	); err != nil {
		return nil, err
	}
	if s.ring, err = unix.Mmap(s.fd, 0, slots*slotSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED); err != nil {
		return nil, err
	}
	for i := range s.messages {
		s.addresses[i].Family = unix.AF_PACKET
		s.messages[i].header = unix.Msghdr{
			Name: (*byte)(unsafe.Pointer(&s.addresses[i])), Namelen: unix.SizeofSockaddrLinklayer,
			Iov: &s.vectors[i], Iovlen: 1,
		}
	}
	return s, packetsock.Bind(s.fd, unix.ETH_P_ALL, 0)
}

// An arrival is a frame in the ring, valid until release.
type arrival struct {
	device int
	stamp  time.Time // by the kernel
	frame  []byte
	whole  bool
}

func (s *socket) header() *unix.Tpacket2Hdr {
	return (*unix.Tpacket2Hdr)(unsafe.Pointer(&s.ring[s.next]))
}

func (s *socket) peek() (arrival, bool) {
	h := s.header()
	status := atomic.LoadUint32(&h.Status)
	if status&unix.TP_STATUS_USER == 0 {
		return arrival{}, false
	}
	from := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&s.ring[s.next+unix.SizeofTpacket2Hdr]))
	start := s.next + int(h.Mac)
	end := start + int(h.Snaplen)
	if status&unix.TP_STATUS_VLAN_VALID != 0 {
		// The kernel took the tag out. It fits back in, over padding that precedes the frame.
		const addresses = 12
		start -= vlanTag
		copy(s.ring[start:start+addresses], s.ring[start+vlanTag:])
		binary.BigEndian.PutUint32(s.ring[start+addresses:], uint32(h.Vlan_tpid)<<16|uint32(h.Vlan_tci))
	}
	return arrival{
		device: int(from.Ifindex),
		stamp:  time.Unix(int64(h.Sec), int64(h.Nsec)),
		frame:  s.ring[start:end],
		whole:  h.Snaplen == h.Len,
	}, true
}

func (s *socket) release() {
	atomic.StoreUint32(&s.header().Status, unix.TP_STATUS_KERNEL)
	s.next = (s.next + slotSize) % len(s.ring)
}

// overruns counts the frames that found the ring full since the last call.
func (s *socket) overruns() (uint64, error) {
	stats, err := unix.GetsockoptTpacketStats(s.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
	if err != nil {
		return 0, err
	}
	return uint64(stats.Drops), nil
}

// send sends at most sendBatch frames in order, and marks those that the kernel refused.
func (s *socket) send(frames []delivery) {
	for i, f := range frames {
		s.addresses[i].Ifindex = int32(f.to)
		s.addresses[i].Protocol = packetsock.NetworkOrder(binary.BigEndian.Uint16(f.frame[12:]))
		s.vectors[i].Base = &f.frame[0]
		s.vectors[i].SetLen(len(f.frame))
	}
	for done := 0; done < len(frames); {
		// The call never sleeps. Made raw, it keeps the Go scheduler from giving our processor away.
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd),
			uintptr(unsafe.Pointer(&s.messages[done])), uintptr(len(frames)-done), unix.MSG_DONTWAIT, 0, 0)
		if errno == 0 {
			done += int(n)
		}
		// A short count means that the next frame failed. Sending it again could deliver it twice.
		if done < len(frames) {
			frames[done].refused = true
			done++
		}
	}
}

func (s *socket) close() {
	if s.ring != nil {
		unix.Munmap(s.ring)
	}
	unix.Close(s.fd)
}
