package dleptest

import (
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
)

// Timeout only ends a test that would hang.
const Timeout = 90 * time.Second

// A Peer is one end of a DLEP connection, with no behaviour of its own.
type Peer struct {
	net.Conn
	Extensions dlep.Extensions
	t          testing.TB
}

// NewPeer keeps a connection until the test ends.
func NewPeer(t testing.TB, conn net.Conn, extensions ...dlep.Extension) *Peer {
	t.Cleanup(func() { conn.Close() })
	Must(t, conn.SetDeadline(clock.Deadline(clock.Real{}, Timeout)))
	return &Peer{conn, extensions, t}
}

// Send sends a message, valid or not.
func (p *Peer) Send(t dlep.MessageType, items ...dlep.Item) {
	p.t.Helper()
	_, err := p.Write(dlep.NewMessage(t, items...).Append(nil))
	Must(p.t, err)
}

// Expect reads the next message, which must be valid and of the given type. It skips heartbeats unless one is wanted.
func (p *Peer) Expect(want dlep.MessageType) []dlep.Item {
	p.t.Helper()
	for {
		var b []byte
		for len(b) < dlep.Size(b) {
			more := make([]byte, dlep.Size(b)-len(b))
			if _, err := io.ReadFull(p, more); err != nil {
				p.t.Fatalf("waiting for %v: %v", want, err)
			}
			b = append(b, more...)
		}
		m, err := dlep.ParseMessage(b, p.Extensions)
		Must(p.t, err)
		if m.Type == want {
			return m.Items
		}
		if m.Type != dlep.Heartbeat {
			p.t.Fatalf("got %v with %+v, want %v", m.Type, m.Items, want)
		}
	}
}

// ExpectStatus is Expect for a message that must have a status code.
func (p *Peer) ExpectStatus(want dlep.MessageType, code dlep.Code) []dlep.Item {
	p.t.Helper()
	items := p.Expect(want)
	if status, _ := dlep.Find[dlep.Status](items); status.Code != code {
		p.t.Fatalf("%v has %v, want code %d", want, status, code)
	}
	return items
}

// ExpectEnd checks that the other side hangs up with nothing more to say.
func (p *Peer) ExpectEnd() {
	p.t.Helper()
	if n, err := p.Read(make([]byte, 1)); n > 0 || os.IsTimeout(err) {
		p.t.Fatalf("want the end of the connection, got %d bytes and %v", n, err)
	}
}
