// Package session runs the part of DLEP that modem and router have in common:
// sockets, framing, heartbeats and termination (RFC 8175, section 7).
package session

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/internal/dlep"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// initTimeout is how long a peer may take over its first message.
	initTimeout = time.Minute
	// silentIntervals is how many of the peer's heartbeats may be missed; the RFC asks for at least 2.
	silentIntervals = 4
	// terminationTimeout is how long a process that is stopping waits for its peer's answer.
	terminationTimeout = 200 * time.Millisecond
	// backlogLimit is how many bytes a peer may leave unread, beyond what TCP holds.
	backlogLimit = 1 << 20
)

// HeartbeatFor gives a testbed's heartbeat interval. It grows with the number
// of beams, so that all the sessions together send at most 100 a second.
func HeartbeatFor(config onboard.Config) time.Duration {
	return max(5*time.Second, time.Duration(len(config.Names)*config.Beams)*20*time.Millisecond)
}

// ExtensionsFor gives the extensions that an aircraft's radio and switch offer.
func ExtensionsFor(config onboard.Config) dlep.Extensions {
	if config.EDLEP {
		return dlep.Extensions{dlep.BeamDetail, dlep.EDLEP}
	}
	return dlep.Extensions{dlep.BeamDetail}
}

// A Session is one TCP connection between a router and a modem. One goroutine
// calls Opening, Run and Close in turn; any may call Send.
type Session struct {
	clock        clock.Clock
	conn         *net.TCPConn
	extensions   dlep.Extensions
	peerInterval time.Duration
	in           []byte

	mu          sync.Mutex
	out         []byte
	flushing    bool
	flushed     sync.WaitGroup
	terminating bool // nothing more may be sent
}

// New takes over a connection, for a peer that supports the given extensions.
func New(clk clock.Clock, conn *net.TCPConn, ours dlep.Extensions) *Session {
	return &Session{clock: clk, conn: conn, extensions: ours}
}

// Extensions gives those that both peers support, once Opening has returned.
func (s *Session) Extensions() dlep.Extensions { return s.extensions }

// ReadInit reads the peer's first message, which must be of the given type, and
// takes the heartbeat interval and the extensions from it.
func (s *Session) ReadInit(ctx context.Context, want dlep.MessageType) (dlep.Message, error) {
	defer context.AfterFunc(ctx, func() { s.conn.Close() })()
	m, err := s.read(s.clock.Now().Add(initTimeout))
	if err != nil {
		return m, fmt.Errorf("read %v: %w", want, err)
	}
	if m.Type != want {
		return m, fmt.Errorf("the session began with %v instead of %v", m.Type, want)
	}
	if status, _ := dlep.Find[dlep.Status](m.Items); status.Code != dlep.Success {
		return m, fmt.Errorf("the peer refused the session: %w", status)
	}
	interval, _ := dlep.Find[dlep.HeartbeatInterval](m.Items)
	theirs, _ := dlep.Find[dlep.Extensions](m.Items)
	s.peerInterval = max(time.Duration(interval), time.Second)
	s.extensions = s.extensions.Shared(theirs)
	return m, nil
}

// Run sends heartbeats and hands the peer's messages to handle until the session
// ends, and says why it did. An error from handle that is a dlep.Status goes to
// the peer as the reason. Heartbeats and termination never reach handle.
func (s *Session) Run(ctx context.Context, heartbeat time.Duration, handle func(dlep.Message) error) error {
	defer context.AfterFunc(ctx, func() {
		s.sendLast(dlep.NewMessage(dlep.SessionTermination, dlep.Status{Code: dlep.ShuttingDown}))
		s.clock.AfterFunc(terminationTimeout, func() { s.conn.Close() })
	})()
	done := make(chan struct{})
	defer close(done)
	go s.sendHeartbeats(heartbeat, done)
	for {
		m, err := s.next()
		if err == nil {
			status, _ := dlep.Find[dlep.Status](m.Items)
			switch {
			case m.Type == dlep.SessionTermination:
				s.sendLast(dlep.NewMessage(dlep.SessionTerminationResponse))
				return fmt.Errorf("the peer ended the session: %w", status)
			case ctx.Err() != nil && m.Type == dlep.SessionTerminationResponse:
				return ctx.Err()
			case ctx.Err() != nil || m.Type == dlep.Heartbeat:
			case status.Code.Terminates():
				err = status
			default:
				err = handle(m)
			}
		}
		if err != nil {
			if status, ok := errors.AsType[dlep.Status](err); ok {
				s.terminate(status)
			}
			return err
		}
	}
}

func (s *Session) sendHeartbeats(interval time.Duration, done <-chan struct{}) {
	timer := s.clock.NewTimer(interval)
	defer timer.Stop()
	for {
		select {
		case <-timer.C():
			timer.Reset(interval)
			s.Send(dlep.NewMessage(dlep.Heartbeat))
		case <-done:
			return
		}
	}
}

// next waits in two parts. A host that stalls uses up only one of them, so the
// peer always gets time to speak after it wakes.
func (s *Session) next() (dlep.Message, error) {
	for range 2 {
		m, err := s.read(s.clock.Now().Add(silentIntervals / 2 * s.peerInterval))
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			return m, err
		}
	}
	return dlep.Message{}, dlep.Errorf(dlep.TimedOut, "no message for %d heartbeat intervals", silentIntervals)
}

func (s *Session) read(deadline time.Time) (dlep.Message, error) {
	for len(s.in) < dlep.Size(s.in) {
		if err := s.conn.SetReadDeadline(s.clock.Wall(deadline)); err != nil {
			return dlep.Message{}, err
		}
		s.in = slices.Grow(s.in, max(512, dlep.Size(s.in)-len(s.in)))
		n, err := s.conn.Read(s.in[len(s.in):cap(s.in)])
		if err != nil {
			return dlep.Message{}, err
		}
		s.in = s.in[:len(s.in)+n]
	}
	size := dlep.Size(s.in)
	m, err := dlep.ParseMessage(s.in[:size], s.extensions)
	s.in = slices.Delete(s.in, 0, size)
	return m, err
}

// terminate ends the session from this side and ignores all but the answer (section 7.4).
func (s *Session) terminate(reason dlep.Status) {
	s.sendLast(dlep.NewMessage(dlep.SessionTermination, reason))
	wait := silentIntervals * s.peerInterval
	if reason.Code == dlep.TimedOut {
		wait = time.Second // the peer has had its four intervals
	}
	for deadline := s.clock.Now().Add(wait); ; {
		m, err := s.read(deadline)
		_, invalid := errors.AsType[dlep.Status](err)
		if err != nil && !invalid || m.Type == dlep.SessionTerminationResponse || m.Type == dlep.SessionTermination {
			return
		}
	}
}

// Send queues a message. It never blocks, so a peer that does not read holds up
// no other beam. A failure shows as the end of Run.
func (s *Session) Send(m dlep.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue(m)
}

func (s *Session) sendLast(m dlep.Message) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue(m)
	s.terminating = true
}

func (s *Session) queue(m dlep.Message) {
	switch {
	case s.terminating:
	case len(s.out) > backlogLimit:
		s.conn.Close()
	default:
		s.out = m.Append(s.out)
		if !s.flushing {
			s.flushing = true
			s.flushed.Go(s.flush)
		}
	}
}

func (s *Session) flush() {
	for {
		s.mu.Lock()
		out := s.out
		s.out, s.flushing = nil, len(out) > 0
		s.mu.Unlock()
		if len(out) == 0 {
			return
		}
		if _, err := s.conn.Write(out); err != nil {
			s.conn.Close()
		}
	}
}

// Close sends what is queued and hangs up.
func (s *Session) Close() {
	s.mu.Lock()
	s.terminating = true
	s.mu.Unlock()
	_ = s.conn.SetWriteDeadline(clock.Deadline(s.clock, time.Second)) // fails only if closed already
	s.flushed.Wait()
	// The peer's kernel sends the last acknowledgement itself, with its default TTL.
	_ = requireTTL(s.conn, 0)
	s.conn.Close()
}
