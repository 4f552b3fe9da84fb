// Package operation is how a controller tells an aircraft one step of a network
// update: a JSON datagram, and another in answer. PCEP has no place for rules on
// transit aircraft, and over TCP the sender could neither count nor bound its attempts.
package operation

import (
	"context"
	"encoding/json"
	"errors"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/nodes/addr"
)

// Port is the UDP port of an aircraft's agent.
const Port = 4189

// Flows' own labels are those from FirstLabel to LastLabel. QueueLabel is on a
// frame only inside an aircraft, on its way to the switch's queue.
const (
	FirstLabel = 16
	LastLabel  = QueueLabel - 1
	QueueLabel = addr.GlobalBlock - 1
)

// A Request has one of Steer, Rule and Queue. Sending it again is harmless.
type Request struct {
	// ID is when it was made, in Unix nanoseconds. A request that arrives after a later one for the same thing is ignored.
	ID   int64  `json:"id"`
	Flow string `json:"flow"`

	Steer *Steer `json:"steer,omitempty"`
	Rule  *Rule  `json:"rule,omitempty"`
	Queue *Queue `json:"queue,omitempty"`
	// Undo removes the Rule, or recovers the flow from the Queue.
	Undo bool `json:"undo,omitempty"`
}

// A Steer gives a flow that the ingress holds new label stacks, as a PCEP update would.
type Steer struct {
	Lists   [][]uint32      `json:"lists,omitempty"`
	Weights []uint32        `json:"weights,omitempty"`
	Detail  json.RawMessage `json:"detail,omitempty"`
}

// A Rule swaps the label In for Out, or pops it if Out is 0, and sends the packet to the aircraft Next.
type Rule struct {
	In   uint32 `json:"in"`
	Out  uint32 `json:"out,omitempty"`
	Next int    `json:"next"`
}

// A Queue keeps in the switch what the flow's rules send to the aircraft Next.
type Queue struct {
	Next int `json:"next"`
}

// An Answer says that packets follow a request, or why not.
type Answer struct {
	ID    int64  `json:"id"`
	Error string `json:"error,omitempty"`
}

// A Socket sends and receives Requests and Answers, at the highest priority of data.
type Socket struct{ *net.UDPConn }

// Listen opens a port on all of the aircraft's addresses, or any free port for 0.
func Listen(ctx context.Context, port uint16) (Socket, error) {
	const precedence7, buffer = 0xe0, 1 << 20
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (failed error) {
		err := raw.Control(func(fd uintptr) {
			failed = errors.Join(unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TOS, precedence7),
				unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, buffer),
				unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_SNDBUF, buffer))
		})
		return errors.Join(err, failed)
	}}
	conn, err := config.ListenPacket(ctx, "udp4", netip.AddrPortFrom(netip.IPv4Unspecified(), port).String())
	if err != nil {
		return Socket{}, err
	}
	return Socket{conn.(*net.UDPConn)}, nil
}

// Send says nothing of a failure: to the sender, having no route is one more way to lose a datagram.
func (s Socket) Send(to netip.AddrPort, message any) {
	if data, err := json.Marshal(message); err == nil {
		_, _ = s.WriteToUDPAddrPort(data, to)
	}
}

// Receive hands over each message from an aircraft until the socket is closed, and skips all else.
func Receive[Message any](s Socket, take func(aircraft int, from netip.AddrPort, m Message)) {
	for data := make([]byte, 1<<16); ; {
		n, from, err := s.ReadFromUDPAddrPort(data)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		var m Message
		if aircraft, ok := addr.Owner(from.Addr().Unmap()); err == nil && ok && json.Unmarshal(data[:n], &m) == nil {
			take(aircraft, from, m)
		}
	}
}
