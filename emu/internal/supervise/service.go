package supervise

import (
	"context"
	"sync"
	"syscall"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
)

const (
	minBackoff = 10 * time.Millisecond
	maxBackoff = 5 * time.Second
	// A process that lived this long is not in a crash loop.
	healthyUptime = time.Second
	// Grace is how long a process has between SIGTERM and SIGKILL.
	Grace = 2 * time.Second
)

// A Service is a program that is kept running.
type Service struct {
	Clock clock.Clock
	// Launch starts the program.
	Launch func() (*Process, error)
	// Ended is called after each exit that was not asked for, and after a failure
	// to launch. It says whether to start the program again.
	Ended func(status int, err error) (again bool)
	// Abrupt ends the program with SIGKILL, without asking first.
	Abrupt bool

	mu     sync.Mutex
	health Health
}

// Health is how a service is doing.
type Health struct {
	PID      int // 0 while it is not running
	Restarts int
	Status   int // of its last exit
	Finished bool
}

// Health says how the service is doing.
func (s *Service) Health() Health {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.health
}

func (s *Service) update(change func(*Health)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change(&s.health)
}

// Run keeps the program running until ctx ends, and then ends it.
func (s *Service) Run(ctx context.Context) {
	defer s.update(func(h *Health) { h.PID, h.Finished = 0, true })
	for backoff := minBackoff; ctx.Err() == nil; backoff = min(2*backoff, maxBackoff) {
		started := s.Clock.Now()
		status, err := s.runOnce(ctx)
		s.update(func(h *Health) { h.PID, h.Status = 0, status })
		if ctx.Err() != nil || !s.Ended(status, err) {
			return
		}
		if clock.Since(s.Clock, started) > healthyUptime {
			backoff = minBackoff
		}
		if clock.Sleep(ctx, s.Clock, backoff) != nil {
			return
		}
		s.update(func(h *Health) { h.Restarts++ })
	}
}

func (s *Service) runOnce(ctx context.Context) (int, error) {
	process, err := s.Launch()
	if err != nil {
		return -1, err
	}
	s.update(func(h *Health) { h.PID = process.HostPID })
	select {
	case <-process.Done():
	case <-ctx.Done():
		if s.Abrupt {
			process.Signal(syscall.SIGKILL)
			break
		}
		process.Signal(syscall.SIGTERM)
		defer s.Clock.AfterFunc(Grace, func() { process.Signal(syscall.SIGKILL) }).Stop()
	}
	return process.Wait(), nil
}
