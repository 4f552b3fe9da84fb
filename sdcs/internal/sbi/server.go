package sbi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
)

// backlogLimit is how many notices a platform may leave unread, beyond what the
// socket holds. Past it the switch hangs up, and the platform starts afresh.
const backlogLimit = 512

// A Server is the switch's end. Its methods are safe for any goroutine, and only Serve blocks.
type Server struct {
	listener net.Listener

	applying sync.Mutex

	mu         sync.Mutex
	neighbours map[int]dated
	omni       *Omni
	platforms  map[net.Conn]chan *notice
}

// dated remembers when a Neighbour's EndsIn was true.
type dated struct {
	Neighbour
	at time.Time
}

func (d dated) now() *Neighbour {
	n := d.Neighbour
	if n.EndsIn > 0 {
		n.EndsIn = max(n.EndsIn-time.Since(d.at), 1)
	}
	return &n
}

// Listen opens the socket at path, in place of one that a dead switch left.
func Listen(path string) (*Server, error) {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("remove the last switch's socket: %w", err)
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, fmt.Errorf("listen for the platform controller: %w", err)
	}
	return &Server{listener: listener, neighbours: map[int]dated{}, platforms: map[net.Conn]chan *notice{}}, nil
}

// Serve hands changes to apply, one at a time, until ctx ends. Then it closes the socket.
func (s *Server) Serve(ctx context.Context, apply func(dataplane.Change) error) error {
	var connections sync.WaitGroup
	defer connections.Wait()
	serving, stop := context.WithCancel(ctx)
	defer stop()
	defer s.listener.Close()
	context.AfterFunc(serving, func() { s.listener.Close() })
	for {
		conn, err := s.listener.Accept()
		if err != nil {
			if ctx.Err() != nil {
				return nil
			}
			return fmt.Errorf("accept a platform controller: %w", err)
		}
		out := s.greet(conn)
		connections.Go(func() { write(conn, out) })
		connections.Go(func() {
			defer context.AfterFunc(serving, func() { conn.Close() })()
			s.obey(conn, apply)
		})
	}
}

// SetNeighbour tells the platform a beam's state.
func (s *Server) SetNeighbour(n Neighbour) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.neighbours[n.Beam] = dated{n, time.Now()}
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

func (s *Server) greet(conn net.Conn) <-chan *notice {
	s.mu.Lock()
	defer s.mu.Unlock()
	out := make(chan *notice, backlogLimit)
	s.platforms[conn] = out
	s.send(conn, notice{Event: Event{Connected: true}})
	for _, beam := range slices.Sorted(maps.Keys(s.neighbours)) {
		s.send(conn, notice{Event: Event{Neighbour: s.neighbours[beam].now()}})
	}
	if s.omni != nil {
		s.send(conn, notice{Event: Event{Omni: s.omni}})
	}
	return out
}

func write(conn net.Conn, notices <-chan *notice) {
	defer conn.Close()
	out := json.NewEncoder(conn)
	for n := range notices {
		if out.Encode(n) != nil {
			return
		}
	}
}

func (s *Server) obey(conn net.Conn, apply func(dataplane.Change) error) {
	in := json.NewDecoder(conn)
	for {
		var r request
		if in.Decode(&r) != nil {
			break
		}
		answer := notice{Done: r.ID}
		s.applying.Lock()
		if err := apply(r.Change); err != nil {
			answer.Error = err.Error()
		}
		s.applying.Unlock()
		s.mu.Lock()
		s.send(conn, answer)
		s.mu.Unlock()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.platforms[conn])
	delete(s.platforms, conn)
}
