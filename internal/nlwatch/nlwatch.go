// Package nlwatch receives the kernel's netlink notifications from many network
// namespaces at once. It costs nothing while none come, and one system call to find that out.
package nlwatch

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/packetsock"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Overrun is the type of the message that stands for notifications which did not fit in the socket.
const Overrun = unix.NLMSG_OVERRUN

// AllPeers is the id of a subscription that covers, with one socket, every namespace that has an nsid in this one.
// The far end of a veth pair has. Read gives each notification with that nsid, and gives an Overrun with AllPeers.
// It is much cheaper than a socket in each, since the kernel offers every notification to every subscribed socket on
// the host. Without CAP_NET_BROADCAST, Add fails with EPERM.
const AllPeers = -1

// A Subscription chooses notifications. The kernel drops the others, so they wake nobody.
type Subscription struct {
	Protocol int
	Groups   []int
	// Always are the message types to receive whoever caused them.
	Always []uint16
	// Requested are the types to receive only if a socket other than the one with the port Except asked for the change.
	Requested []uint16
	Except    uint32
	// OnlyPIDs leaves out requests from negative ports too. A process's first socket has its PID as its port.
	OnlyPIDs bool
	// Interface, if set, leaves only the notifications about the link of that name. Groups must then be RTNLGRP_LINK.
	Interface string
}

// A Watcher is a set of subscriptions. Its methods are safe for any goroutine.
type Watcher struct {
	epoll *os.File
	fd    int

	mu      sync.Mutex
	sockets []int
	buffer  []byte
	closed  bool
}

// New makes a Watcher with no subscriptions.
func New() (*Watcher, error) {
	fd, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	if err := unix.SetNonblock(fd, true); err != nil {
		unix.Close(fd)
		return nil, err
	}
	return &Watcher{epoll: os.NewFile(uintptr(fd), "epoll"), fd: fd, buffer: make([]byte, 32<<10)}, nil
}

// Add subscribes in a namespace. Read gives its notifications with the id.
// The id AllPeers subscribes in the namespace's peers too.
func (w *Watcher) Add(in *fabric.Namespace, id int, s Subscription) error {
	filter, err := bpf.Assemble(s.filter())
	if err != nil {
		return err
	}
	var fd int
	err = in.Do(func() (err error) {
		fd, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, s.Protocol)
		return err
	})
	if err != nil {
		return fmt.Errorf("open a netlink socket: %w", err)
	}
	address := &unix.SockaddrNetlink{Family: unix.AF_NETLINK}
	for _, group := range s.Groups {
		address.Groups |= 1 << (group - 1)
	}
	if id == AllPeers {
		if err := unix.SetsockoptInt(fd, unix.SOL_NETLINK, unix.NETLINK_LISTEN_ALL_NSID, 1); err != nil {
			unix.Close(fd)
			return fmt.Errorf("subscribe to other namespaces' netlink notifications: %w", err)
		}
	}
	w.mu.Lock()
	w.sockets = append(w.sockets, fd)
	w.mu.Unlock()
	err = errors.Join(
		packetsock.Filter(fd, filter),
		unix.Bind(fd, address),
		unix.EpollCtl(w.fd, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd), Pad: int32(id)}),
	)
	if err != nil {
		return fmt.Errorf("subscribe to netlink notifications: %w", err)
	}
	return nil
}

func (s Subscription) filter() (code []bpf.Instruction) {
	const typeOffset, portOffset = 4, 12 // in struct nlmsghdr
	accept, drop := bpf.RetConstant{Val: 1 << 16}, bpf.RetConstant{}
	// The header is in the host's byte order, and BPF loads in the network's.
	word := func(v uint32) uint32 { return binary.BigEndian.Uint32(binary.NativeEndian.AppendUint32(nil, v)) }
	half := func(v uint16) uint32 {
		return uint32(binary.BigEndian.Uint16(binary.NativeEndian.AppendUint16(nil, v)))
	}
	when := func(test bpf.JumpTest, value uint32, result bpf.RetConstant) {
		code = append(code, bpf.JumpIf{Cond: test, Val: value, SkipFalse: 1}, result)
	}
	acceptTypes := func(types []uint16) {
		code = append(code, bpf.LoadAbsolute{Off: typeOffset, Size: 2})
		for _, kind := range types {
			when(bpf.JumpEqual, half(kind), accept)
		}
	}
	if s.Interface != "" {
		const nameOffset = unix.SizeofNlMsghdr + unix.SizeofIfInfomsg + unix.SizeofRtAttr // it is the first attribute
		for i, letter := range []byte(s.Interface + "\x00") {
			code = append(code, bpf.LoadAbsolute{Off: uint32(nameOffset + i), Size: 1})
			when(bpf.JumpNotEqual, uint32(letter), drop)
		}
	}
	acceptTypes(s.Always)
	code = append(code, bpf.LoadAbsolute{Off: portOffset, Size: 4})
	when(bpf.JumpEqual, 0, drop) // a change that the kernel made itself
	when(bpf.JumpEqual, word(s.Except), drop)
	if s.OnlyPIDs {
		when(bpf.JumpBitsSet, word(1<<31), drop)
	}
	acceptTypes(s.Requested)
	return append(code, drop)
}

// Wait blocks until there is something to read. It is false once the Watcher is closed.
func (w *Watcher) Wait() bool {
	raw, err := w.epoll.SyscallConn()
	return err == nil && raw.Read(func(fd uintptr) bool {
		var one [1]unix.EpollEvent
		ready, _ := unix.EpollWait(int(fd), one[:], 0)
		return ready != 0
	}) == nil
}

// Read visits the notifications that have come, without waiting. The kernel sends
// one before it answers the request, so a change that is complete is never missed.
func (w *Watcher) Read(visit func(id int, m syscall.NetlinkMessage)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var ready [64]unix.EpollEvent
	// The bound keeps a program that never stops changing things from holding the caller.
	for round := 0; round <= len(w.sockets)/len(ready) && !w.closed; round++ {
		n, _ := unix.EpollWait(w.fd, ready[:], 0) // without a timeout it is not interrupted
		for _, event := range ready[:max(n, 0)] {
			w.drain(int(event.Fd), int(event.Pad), visit)
		}
		if n < len(ready) {
			return
		}
	}
}

func (w *Watcher) drain(fd, id int, visit func(id int, m syscall.NetlinkMessage)) {
	const moreThanASocketHolds = 1024
	var control [32]byte
	for range moreThanASocketHolds {
		n, controlLen, _, _, err := unix.Recvmsg(fd, w.buffer, control[:], 0)
		if errors.Is(err, unix.ENOBUFS) {
			visit(id, syscall.NetlinkMessage{Header: syscall.NlMsghdr{Type: Overrun}})
			continue
		}
		if err != nil {
			return
		}
		from := id
		if controlLen >= unix.CmsgLen(4) { // the only control message that is asked for is the nsid
			from = int(binary.NativeEndian.Uint32(control[unix.CmsgLen(0):]))
		}
		messages, _ := syscall.ParseNetlinkMessage(w.buffer[:n]) // the kernel's are well formed
		for _, m := range messages {
			visit(from, m)
		}
	}
}

// Close ends Wait, and releases the namespaces.
func (w *Watcher) Close() {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, fd := range w.sockets {
		unix.Close(fd)
	}
	w.sockets, w.closed = nil, true
	w.epoll.Close()
}
