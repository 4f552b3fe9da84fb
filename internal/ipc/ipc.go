// Package ipc carries JSON messages between a testbed's processes over Unix sockets. It has two framings.
// The processes on an aircraft send one message a line (see WriteLine), which a script can read too.
// The daemon and its clients use a Conn, which puts a length before each message and can pass open files with it.
package ipc

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"sync"

	"golang.org/x/sys/unix"
)

const (
	maxMessage = 1 << 30
	maxFiles   = 3
)

// A Conn is one end of a conversation. Any goroutine may send; one may receive.
type Conn struct {
	*net.UnixConn
	sending sync.Mutex
}

// Dial connects to the socket at path.
func Dial(path string) (*Conn, error) {
	c, err := net.DialUnix("unix", nil, &net.UnixAddr{Name: path, Net: "unix"})
	if err != nil {
		return nil, err
	}
	return &Conn{UnixConn: c}, nil
}

// FromFile takes over a socket, and closes f.
func FromFile(f *os.File) (*Conn, error) {
	defer f.Close()
	c, err := net.FileConn(f)
	if err != nil {
		return nil, err
	}
	return &Conn{UnixConn: c.(*net.UnixConn)}, nil
}

// Pair makes a connection and its other end, as a file for a child process.
func Pair() (*Conn, *os.File, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	far := os.NewFile(uintptr(fds[1]), "socket")
	near, err := FromFile(os.NewFile(uintptr(fds[0]), "socket"))
	if err != nil {
		far.Close()
		return nil, nil, err
	}
	return near, far, nil
}

// Send writes a message, with copies of the descriptors.
func (c *Conn) Send(message any, fds ...int) error {
	body, err := json.Marshal(message)
	if err != nil {
		return err
	}
	var rights []byte
	if len(fds) > 0 {
		rights = unix.UnixRights(fds...)
	}
	c.sending.Lock()
	defer c.sending.Unlock()
	if _, _, err := c.WriteMsgUnix(binary.BigEndian.AppendUint32(nil, uint32(len(body))), rights, nil); err != nil {
		return err
	}
	_, err = c.Write(body)
	return err
}

// Receive reads a message. The caller closes the files that came with it.
func (c *Conn) Receive(message any) (files []*os.File, err error) {
	var head [4]byte
	control := make([]byte, unix.CmsgSpace(4*maxFiles))
	n, controlLen, _, _, err := c.ReadMsgUnix(head[:], control)
	if err != nil {
		return nil, err
	}
	parts, _ := unix.ParseSocketControlMessage(control[:controlLen])
	for _, part := range parts {
		fds, _ := unix.ParseUnixRights(&part)
		for _, fd := range fds {
			files = append(files, os.NewFile(uintptr(fd), "passed"))
		}
	}
	if err := c.readRest(head[:], n, message); err != nil {
		CloseAll(files)
		return nil, err
	}
	return files, nil
}

func (c *Conn) readRest(head []byte, have int, message any) error {
	if _, err := io.ReadFull(c, head[have:]); err != nil {
		return err
	}
	size := binary.BigEndian.Uint32(head)
	if size > maxMessage {
		return fmt.Errorf("a message of %d bytes is too long", size)
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(c, body); err != nil {
		return err
	}
	return json.Unmarshal(body, message)
}

// FromOwner tells whether the peer runs as the same user.
func (c *Conn) FromOwner() bool {
	raw, err := c.SyscallConn()
	if err != nil {
		return false
	}
	var peer *unix.Ucred
	getPeer := func(fd uintptr) { peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) }
	if raw.Control(getPeer) != nil {
		return false
	}
	return err == nil && int(peer.Uid) == os.Geteuid()
}

// CloseAll closes files.
func CloseAll(files []*os.File) {
	for _, f := range files {
		f.Close()
	}
}
