// Package packetsock opens and sets up Linux packet sockets, which send and receive whole Ethernet frames.
package packetsock

import (
	"encoding/binary"
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Whether a socket's calls wait.
const (
	Blocking    = 0
	NonBlocking = unix.SOCK_NONBLOCK
)

// Open opens a socket in the calling thread's network namespace. It receives nothing until Bind,
// so a filter and a ring can be set up first.
func Open(mode int) (fd int, err error) {
	fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|mode, 0)
	return fd, os.NewSyscallError("open a packet socket", err)
}

// Address is an EtherType on an interface, or with index 0 on all.
func Address(etherType uint16, index int) *unix.SockaddrLinklayer {
	return &unix.SockaddrLinklayer{Protocol: NetworkOrder(etherType), Ifindex: index}
}

// Bind starts receiving the frames of an EtherType from one interface, or with index 0 from all.
func Bind(fd int, etherType uint16, index int) error {
	return os.NewSyscallError("bind a packet socket", unix.Bind(fd, Address(etherType, index)))
}

// InterfaceIndex finds an interface in the network namespace of a socket, which may be of any kind.
func InterfaceIndex(fd int, name string) (int, error) {
	request, err := unix.NewIfreq(name)
	if err == nil {
		err = unix.IoctlIfreq(fd, unix.SIOCGIFINDEX, request)
	}
	if err != nil {
		return 0, fmt.Errorf("find %s: %w", name, err)
	}
	return int(request.Uint32()), nil
}

// NetworkOrder is htons.
func NetworkOrder(v uint16) uint16 {
	return binary.NativeEndian.Uint16([]byte{byte(v >> 8), byte(v)})
}

// Filter attaches a classic BPF program. The two kinds of instruction have the same layout.
func Filter[Instruction unix.SockFilter | bpf.RawInstruction](fd int, program []Instruction) error {
	filter := unix.SockFprog{Len: uint16(len(program)), Filter: (*unix.SockFilter)(unsafe.Pointer(&program[0]))}
	err := unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &filter)
	return os.NewSyscallError("attach a filter", err)
}

// GrowReceiveBuffer asks for so many bytes. Without root the host's limit holds.
func GrowReceiveBuffer(fd, bytes int) { grow(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, bytes) }

// GrowSendBuffer is GrowReceiveBuffer for frames that have been sent and still wait in a queue.
func GrowSendBuffer(fd, bytes int) { grow(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, bytes) }

func grow(fd, forced, plain, bytes int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, bytes) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, bytes) // never refused
	}
}
