package sbi

import (
	"context"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
)

// backlogLimit is how many notices a platform may leave unread, beyond what the
// socket holds. Past it the switch hangs up, and the platform starts afresh.
const backlogLimit = 512

// A Server is the switch's end. Its methods are safe for any goroutine, and only Serve blocks.
type Server struct {
	clock    clock.Clock
	listener net.Listener

	applying sync.Mutex

	mu         sync.Mutex
	neighbours map[int]timedNeighbour
	omni       *Omni
	platforms  map[net.Conn]chan *notice
}

// timedNeighbour remembers when a Neighbour's EndsIn was true.
type timedNeighbour struct {
	Neighbour
	at time.Time
}

func (d timedNeighbour) asOf(now time.Time) *Neighbour {
	n := d.Neighbour
	if n.EndsIn > 0 {
		n.EndsIn = max(n.EndsIn-now.Sub(d.at), 1)
	}
	return &n
}

// Listen opens the socket at path, in place of one that a dead switch left.
func Listen(clk clock.Clock, path string) (*Server, error) {
	listener, err := ipc.Listen(path)
	if err != nil {
		return nil, fmt.Errorf("listen for the platform controller: %w", err)
	}
	return &Server{
		clock: clk, listener: listener, neighbours: map[int]timedNeighbour{}, platforms: map[net.Conn]chan *notice{},
	}, nil
}

// Serve hands changes to apply, one at a time, until ctx ends. Then it closes the socket.
func (s *Server) Serve(ctx context.Context, apply func(dataplane.Change) error) error {
	err := ipc.Serve(ctx, s.listener, func(_ context.Context, conn net.Conn) {
		out := s.register(conn)
		var writer sync.WaitGroup
		writer.Go(func() { write(conn, out) })
		s.handleRequests(conn, apply)
		writer.Wait()
	})
	if err != nil {
		return fmt.Errorf("accept a platform controller: %w", err)
	}
	return nil
}

// SetNeighbour tells the platform a beam's state.
func (s *Server) SetNeighbour(n Neighbour) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.neighbours[n.Beam] = timedNeighbour{n, s.clock.Now()}
	s.publish(Event{Neighbour: &n})
}

// SetOmni tells the platform which controllers the omnidirectional channel reaches.
func (s *Server) SetOmni(o Omni) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.omni = &o
	s.publish(Event{Omni: &o})
}

func (s *Server) publish(event Event) {
	for conn := range s.platforms {
		s.send(conn, notice{Event: event})
	}
}

func (s *Server) send(conn net.Conn, n notice) {
	select {
	case s.platforms[conn] <- &n:
	default:
		conn.Close()
	}
}

// register adds a platform controller, and queues the present state for it.
func (s *Server) register(conn net.Conn) <-chan *notice {
	s.mu.Lock()
	defer s.mu.Unlock()
	out := make(chan *notice, backlogLimit)
	s.platforms[conn] = out
	s.send(conn, notice{Event: Event{Connected: true}})
	for _, beam := range slices.Sorted(maps.Keys(s.neighbours)) {
		s.send(conn, notice{Event: Event{Neighbour: s.neighbours[beam].asOf(s.clock.Now())}})
	}
	if s.omni != nil {
		s.send(conn, notice{Event: Event{Omni: s.omni}})
	}
	return out
}

func write(conn net.Conn, notices <-chan *notice) {
	defer conn.Close()
	for n := range notices {
		if ipc.WriteLine(conn, n) != nil {
			return
		}
	}
}

func (s *Server) handleRequests(conn net.Conn, apply func(dataplane.Change) error) {
	_ = ipc.ReadLines(conn, func(r request) error { // until the connection ends
		answer := notice{Done: r.ID}
		s.applying.Lock()
		if err := apply(r.Change); err != nil {
			answer.Error = err.Error()
		}
		s.applying.Unlock()
		s.mu.Lock()
		s.send(conn, answer)
		s.mu.Unlock()
		return nil
	})
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.platforms[conn])
	delete(s.platforms, conn)
}
