package pcep

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
)

// A dead peer shows sooner, by a reset or in the routes. These timers only
// catch one that hangs, so they are long enough to sit out a stalled host.
const (
	keepaliveSeconds = 5
	deadSeconds      = 20
	openWait         = 10 * time.Second
	closeWait        = 100 * time.Millisecond
	maxBacklog       = 16 << 20 // bytes that a peer may leave unread
)

var sessionCount atomic.Uint32

// A Session is an open PCEP session. It keeps itself alive.
type Session struct {
	clock clock.Clock
	conn  net.Conn
	in    *bufio.Reader
	peer  open
	wake  chan struct{}
	ended chan struct{} // closed once conn is

	mu      sync.Mutex
	backlog []byte
	closing bool
}

// Open takes over conn and opens a session on it, which ends with ctx at the latest.
// Its timers run on the clock that ctx carries.
func Open(ctx context.Context, conn net.Conn, own Capabilities) (*Session, error) {
	s := &Session{
		clock: clock.FromContext(ctx), conn: conn, in: bufio.NewReader(conn),
		wake: make(chan struct{}, 1), ended: make(chan struct{}),
	}
	s.Send(Message{Type: typeOpen, open: open{
		Capabilities: own, keepalive: keepaliveSeconds, dead: deadSeconds,
		session: uint8(sessionCount.Add(1)), stateful: true, sr: true,
	}})
	go s.write(ctx)
	if err := s.handshake(); err != nil {
		s.end(Message{Type: Failure, Code: badOpen})
		return nil, fmt.Errorf("open a PCEP session with %s: %w", conn.RemoteAddr(), err)
	}
	return s, nil
}

func (s *Session) handshake() error {
	m, err := s.read(openWait)
	if err != nil {
		return err
	}
	if m.Type != typeOpen || !m.open.stateful || !m.open.sr {
		return errors.New("the peer does not offer stateful segment routing")
	}
	s.peer = m.open
	s.Send(Message{Type: typeKeepalive})
	if m, err = s.read(openWait); err == nil && m.Type != typeKeepalive {
		return fmt.Errorf("the peer turned the session down: %w", m.Code)
	}
	return err
}

// Peer gives what the other end announced.
func (s *Session) Peer() Capabilities { return s.peer.Capabilities }

// Send queues a message and never blocks. If it cannot be delivered the session ends, which Receive tells.
func (s *Session) Send(m Message) { s.queue(m, false) }

// Close ends the session without waiting for the peer.
func (s *Session) Close() { s.end(Message{Type: typeClose, closeReason: closeNoReason}) }

func (s *Session) end(last Message) { s.queue(last, true) }

func (s *Session) queue(m Message, last bool) {
	data, err := m.encode()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing {
		return
	}
	if err == nil && len(s.backlog) > maxBacklog {
		err = errors.New("the peer does not read")
	}
	if err != nil {
		slog.Error("ending a PCEP session", "peer", s.conn.RemoteAddr(), "err", err)
		data, last = nil, true
	}
	s.backlog, s.closing = append(s.backlog, data...), last
	if last {
		// This fails only on a connection that is closed already.
		_ = s.conn.SetWriteDeadline(clock.Deadline(s.clock, closeWait))
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *Session) write(ctx context.Context) {
	defer close(s.ended)
	defer s.conn.Close()
	defer context.AfterFunc(ctx, s.Close)()
	idle := s.clock.NewTimer(keepaliveSeconds * time.Second)
	defer idle.Stop()
	for {
		select {
		case <-idle.C():
			s.Send(Message{Type: typeKeepalive})
		case <-s.wake:
			s.mu.Lock()
			data, last := s.backlog, s.closing
			s.backlog = nil
			s.mu.Unlock()
			if _, err := s.conn.Write(data); err != nil || last {
				return
			}
			idle.Reset(keepaliveSeconds * time.Second)
		}
	}
}

// Receive waits for the next message. It answers faulty ones itself, so an error means that the session is over.
func (s *Session) Receive() (Message, error) {
	for {
		m, err := s.read(time.Duration(s.peer.dead) * time.Second)
		reason := uint8(closeNoReason)
		var code Code
		switch {
		case errors.As(err, &code):
			s.reject(m, code)
			continue
		case errors.Is(err, errFraming):
			reason = closeMalformed
		case errors.Is(err, os.ErrDeadlineExceeded):
			reason = closeDead
		case err != nil:
		case m.Type == typeClose:
			err = fmt.Errorf("the peer closed the session, giving reason %d", m.closeReason)
		case m.Type == typeKeepalive || m.Type == typeNotify || m.Type == typeOpen:
			continue
		default:
			return m, nil
		}
		s.end(Message{Type: typeClose, closeReason: reason})
		<-s.ended
		return Message{}, err
	}
}

func (s *Session) reject(m Message, code Code) {
	slog.Warn("turned down a PCEP message", "peer", s.conn.RemoteAddr(), "type", m.Type, "err", code)
	switch m.Type {
	case Failure: // answering would start an endless exchange
	case Update, Initiate:
		s.Send(Message{Type: Failure, Code: code, LSPs: m.LSPs})
	default:
		s.Send(Message{Type: Failure, Code: code})
	}
}

// read waits for a message, for ever if limit is 0.
func (s *Session) read(limit time.Duration) (Message, error) {
	var deadline time.Time
	if limit > 0 {
		deadline = clock.Deadline(s.clock, limit)
	}
	if err := s.conn.SetReadDeadline(deadline); err != nil {
		return Message{}, err
	}
	header, err := s.in.Peek(headerSize)
	if err != nil {
		return Message{}, err
	}
	if header[0]&0xe0 != version {
		return Message{}, errFraming
	}
	data := make([]byte, length(header))
	if _, err := io.ReadFull(s.in, data); err != nil {
		return Message{}, err
	}
	return decode(data)
}
