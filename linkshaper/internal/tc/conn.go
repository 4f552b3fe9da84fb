// Package tc sends traffic-control requests to the kernel in batches.
// vishvananda/netlink waits for an answer to each request, and can neither
// load classic BPF nor give netem a delay in nanoseconds.
package tc

import (
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"syscall"

	"github.com/airbed-net/airbed/internal/fabric"
	"golang.org/x/sys/unix"
)

// A batch is sent once it is this long, well inside a socket's send buffer.
const batchBytes = 32 << 10

var native = binary.NativeEndian

// A Conn collects requests for one namespace until Flush. It is for one goroutine at a time.
type Conn struct {
	fd       int
	port     uint32
	batch    []byte
	actions  []action // by sequence number
	refusals []Refusal
	err      error
}

// An action is what one request of a batch does.
type action struct {
	what   string
	device int
}

// A Refusal is a request that the kernel did not carry out. It does not stop the others.
type Refusal struct {
	Device int
	Err    error
}

// Dial opens a route socket inside a namespace.
func Dial(in *fabric.Namespace) (*Conn, error) {
	c := new(Conn)
	err := in.Do(func() (err error) {
		c.fd, err = unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	err = unix.Bind(c.fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK})
	name, nameErr := unix.Getsockname(c.fd)
	if err := errors.Join(err, nameErr); err != nil {
		c.Close()
		return nil, fmt.Errorf("bind a netlink socket: %w", err)
	}
	c.port = name.(*unix.SockaddrNetlink).Pid
	return c, nil
}

// Port is the number by which the kernel's notifications name this socket.
func (c *Conn) Port() uint32 { return c.port }

// Close closes the socket.
func (c *Conn) Close() { unix.Close(c.fd) }

// Flush sends what is left, and returns the first error since the last Flush.
func (c *Conn) Flush() error {
	refusals, err := c.Commit()
	if err == nil && len(refusals) > 0 {
		return refusals[0].Err
	}
	return err
}

// Commit is Flush for a caller that can do without some of its requests.
func (c *Conn) Commit() ([]Refusal, error) {
	c.send()
	refusals, err := c.refusals, c.err
	c.refusals, c.err = nil, nil
	return refusals, err
}

// send asks for no acknowledgements. The kernel does the work inside the
// write, so afterwards the socket holds the refusals and nothing else.
func (c *Conn) send() {
	defer func() { c.batch, c.actions = c.batch[:0], c.actions[:0] }()
	if len(c.batch) == 0 || c.err != nil {
		return
	}
	if _, c.err = unix.Write(c.fd, c.batch); c.err != nil {
		return
	}
	var answer [unix.SizeofNlMsghdr + 4]byte
	for {
		_, _, err := unix.Recvfrom(c.fd, answer[:], unix.MSG_DONTWAIT)
		if errors.Is(err, unix.EAGAIN) {
			return
		}
		if errors.Is(err, unix.ENOBUFS) {
			continue // more refusals than fit; the first ones are there
		}
		if err != nil {
			c.err = err
			return
		}
		if seq := int(native.Uint32(answer[8:])); seq < len(c.actions) {
			a := c.actions[seq]
			cause := errno(answer[unix.SizeofNlMsghdr:])
			c.refusals = append(c.refusals, Refusal{a.device, fmt.Errorf("%s: %w", a.what, cause)})
		}
	}
}

func errno(body []byte) error { return unix.Errno(-int32(native.Uint32(body))) }

// request adds one message, whose body fill appends.
func (c *Conn) request(what string, device int, kind, flags uint16, fill func()) {
	start := len(c.batch)
	c.words(0)
	c.halves(kind, flags|unix.NLM_F_REQUEST)
	c.words(uint32(len(c.actions)), 0)
	fill()
	native.PutUint32(c.batch[start:], uint32(len(c.batch)-start))
	c.actions = append(c.actions, action{what, device})
	if len(c.batch) >= batchBytes {
		c.send()
	}
}

func (c *Conn) halves(first, second uint16) {
	c.batch = native.AppendUint16(native.AppendUint16(c.batch, first), second)
}

func (c *Conn) words(values ...uint32) {
	for _, v := range values {
		c.batch = native.AppendUint32(c.batch, v)
	}
}

// attribute adds an attribute, whose value fill appends.
func (c *Conn) attribute(kind uint16, fill func()) {
	start := len(c.batch)
	c.halves(0, kind)
	fill()
	native.PutUint16(c.batch[start:], uint16(len(c.batch)-start))
	for len(c.batch)%4 != 0 {
		c.batch = append(c.batch, 0)
	}
}

func (c *Conn) attributeWords(kind uint16, values ...uint32) {
	c.attribute(kind, func() { c.words(values...) })
}

func (c *Conn) attribute64(kind uint16, v uint64) {
	c.attribute(kind, func() { c.batch = native.AppendUint64(c.batch, v) })
}

func (c *Conn) attributeText(kind uint16, text string) {
	c.attribute(kind, func() { c.batch = append(append(c.batch, text...), 0) })
}

// dump calls visit with the body of each answer to a request for all objects of a kind.
func (c *Conn) dump(kind uint16, headerSize int, visit func(body []byte)) error {
	c.send() // Flush or Commit tells how that went
	if c.err != nil {
		return c.err
	}
	c.request("", 0, kind, unix.NLM_F_DUMP, func() { c.batch = append(c.batch, make([]byte, headerSize)...) })
	_, err := unix.Write(c.fd, c.batch)
	c.batch, c.actions = c.batch[:0], c.actions[:0]
	if err != nil {
		return err
	}
	buffer := make([]byte, batchBytes)
	for {
		n, err := unix.Read(c.fd, buffer)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return err
		}
		messages, err := syscall.ParseNetlinkMessage(buffer[:n])
		if err != nil {
			return err
		}
		for _, m := range messages {
			switch m.Header.Type {
			case unix.NLMSG_DONE:
				return nil
			case unix.NLMSG_ERROR:
				return errno(m.Data)
			}
			visit(m.Data)
		}
	}
}

// attributes yields the kind and value of each attribute in b.
func attributes(b []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(b) >= unix.SizeofRtAttr {
			size, kind := int(native.Uint16(b)), native.Uint16(b[2:])&^unix.NLA_F_NESTED
			if size < unix.SizeofRtAttr || size > len(b) || !yield(kind, b[unix.SizeofRtAttr:size]) {
				return
			}
			b = b[min((size+3)&^3, len(b)):]
		}
	}
}
