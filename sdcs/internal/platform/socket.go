package platform

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/airbed-net/airbed/nodes/addr"
)

const (
	protocolOSPF        = 89
	internetworkControl = 0xc0
	receiveBuffer       = 1 << 20
)

var allSPFRouters = [4]byte{224, 0, 0, 5}

// A socket carries OSPF on every beam. Reads and sends need their owner's lock.
type socket struct {
	file    *os.File
	raw     syscall.RawConn
	indexes []int    // of the beams' interfaces
	sources [][]byte // for each beam, the control message that picks it and its address

	packet, control []byte
}

// openSocket opens the socket in the caller's namespace.
func openSocket(aircraft, beams int) (*socket, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocolOSPF)
	if err != nil {
		return nil, fmt.Errorf("open a raw socket for OSPF: %w", err)
	}
	s := &socket{
		file:   os.NewFile(uintptr(fd), "ospf"),
		packet: make([]byte, 1<<16), control: make([]byte, unix.CmsgSpace(unix.SizeofInet4Pktinfo)),
	}
	packetsock.GrowReceiveBuffer(fd, receiveBuffer)
	err = errors.Join(
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_PKTINFO, 1),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_LOOP, 0),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, internetworkControl),
	)
	for beam := 0; beam < beams && err == nil; beam++ {
		err = s.join(fd, aircraft, beam)
	}
	if err == nil {
		s.raw, err = s.file.SyscallConn()
	}
	if err != nil {
		s.file.Close()
		return nil, fmt.Errorf("set up the OSPF socket: %w", err)
	}
	return s, nil
}

func (s *socket) join(fd, aircraft, beam int) error {
	index, err := packetsock.InterfaceIndex(fd, addr.BeamName(beam))
	if err != nil {
		return err
	}
	source := unix.Inet4Pktinfo{Ifindex: int32(index), Spec_dst: addr.Beam(aircraft, beam).As4()}
	s.indexes, s.sources = append(s.indexes, index), append(s.sources, unix.PktInfo4(&source))
	group := unix.IPMreqn{Multiaddr: allSPFRouters, Ifindex: int32(index)}
	if err := unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &group); err != nil {
		return fmt.Errorf("join AllSPFRouters on %s: %w", addr.BeamName(beam), err)
	}
	return nil
}

// transfer is sendmsg or recvmsg. Neither blocks, so the runtime is not told:
// that would wake its monitor thread, in hundreds of processes for each flood.
func transfer(call, fd uintptr, peer *unix.RawSockaddrInet4, packet, control []byte) (n, controlLen int, ok bool) {
	data := unix.Iovec{Base: &packet[0]}
	data.SetLen(len(packet))
	message := unix.Msghdr{
		Name: (*byte)(unsafe.Pointer(peer)), Namelen: unix.SizeofSockaddrInet4,
		Iov: &data, Iovlen: 1, Control: &control[0],
	}
	message.SetControllen(len(control))
	length, _, errno := unix.RawSyscall(call, fd, uintptr(unsafe.Pointer(&message)), 0)
	return int(length), int(message.Controllen), errno == 0
}

// send never waits. A packet that the beam has no room for is lost like any other, and OSPF sends it again.
func (s *socket) send(beam int, packet []byte) {
	_ = s.raw.Control(func(fd uintptr) {
		to := unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: allSPFRouters}
		transfer(unix.SYS_SENDMSG, fd, &to, packet, s.sources[beam])
	})
}

// drain hands over the packets that wait, up to a limit, and reports whether it took them all.
func (s *socket) drain(receive func(beam int, packet []byte)) (empty bool) {
	const limit = 256
	empty = true
	_ = s.raw.Control(func(fd uintptr) {
		for range limit {
			n, controlLen, ok := transfer(unix.SYS_RECVMSG, fd, new(unix.RawSockaddrInet4), s.packet, s.control)
			if !ok {
				return
			}
			if n == 0 || controlLen < len(s.control) {
				continue
			}
			beam := slices.Index(s.indexes, int(binary.NativeEndian.Uint32(s.control[unix.CmsgLen(0):])))
			if header := int(s.packet[0]&0xf) * 4; beam >= 0 && header <= n {
				receive(beam, s.packet[header:n])
			}
		}
		empty = false
	})
	return empty
}

// watch calls readable whenever packets wait, until it reports that none is left. It returns once the socket is closed.
func (s *socket) watch(readable func() (empty bool)) {
	_ = s.raw.Read(func(uintptr) bool {
		for !readable() {
		}
		return false
	})
}
