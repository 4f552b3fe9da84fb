package linkshaper

import (
	"fmt"
	"time"

	"github.com/airbed-net/airbed/linkshaper/internal/air"
)

// Stats count frames since Open. A frame counts once for each hop, and on the
// omnidirectional channel once for each aircraft in range. The air does not
// count a modem's frames, nor those from a beam that is not pointed.
type Stats struct {
	Carried      uint64 `json:"carried"`
	Lost         uint64 `json:"lost"`          // by the model: at random, in a break, or at a changed interface
	QueueDropped uint64 `json:"queue_dropped"` // by the model: at a full buffer, or queued when a link broke
	HostDropped  uint64 `json:"host_dropped"`  // against the model, because the host did not keep up

	// How long after their time the relay sent frames. The kernel does not say this of netem.
	LateP50 time.Duration `json:"late_p50_ns"`
	LateP99 time.Duration `json:"late_p99_ns"`
	LateMax time.Duration `json:"late_max_ns"`

	// Backlog is how long the frames now queued or in flight may take to finish
	// their hop if no others come. It is 0 only when none were found.
	Backlog time.Duration `json:"backlog_ns"`
}

func (s *Stats) count(load air.Load, impaired map[int]bool) {
	s.Carried += load.Carried
	s.Lost += load.Lost
	s.QueueDropped += load.Overflowed
	s.HostDropped += load.HostDropped
	for device, frames := range load.Refused {
		if impaired[device] {
			s.Lost += frames
		} else {
			s.HostDropped += frames
		}
	}
}

// Stats reads every aircraft's queues and then the air, so it is too slow to
// call at each step. It lets Apply go ahead between one aircraft and the next.
func (s *Shaper) Stats() (Stats, error) {
	var stats Stats
	for i := range s.fabric.Aircraft {
		if err := s.readQueues(i, &stats); err != nil {
			return Stats{}, err
		}
	}
	if err := s.readAir(&stats); err != nil {
		return Stats{}, err
	}
	return stats, nil
}

// ForgetLateness makes Stats tell only how late the frames from now on are.
func (s *Shaper) ForgetLateness() {
	if s.relay != nil {
		s.relay.ForgetLateness()
	}
}

// Offered counts by beam the frames that an aircraft has tried to send, those that met a full queue included.
// It fails if another program has removed a beam's root qdisc, which keeps that count.
func (s *Shaper) Offered(aircraft int) ([]uint64, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.adapt(); err != nil {
		return nil, err
	}
	return s.queues[aircraft].Offered()
}

func (s *Shaper) readQueues(aircraft int, stats *Stats) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.adapt(); err != nil {
		return err
	}
	load, err := s.queues[aircraft].Load()
	if err != nil {
		return fmt.Errorf("read the queues of aircraft %d: %w", aircraft, err)
	}
	stats.count(load, s.impaired)
	if load.Backlog > 0 {
		for _, b := range s.beams[aircraft] {
			if b.pointed {
				stats.Backlog = max(stats.Backlog, load.Backlog+s.options.Slot+b.channel.Delay)
			}
		}
	}
	return nil
}

func (s *Shaper) readAir(stats *Stats) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.adapt(); err != nil {
		return err
	}
	for _, c := range s.running {
		load, err := c.Load()
		if err != nil {
			return fmt.Errorf("read the air's counters: %w", err)
		}
		stats.count(load, s.impaired)
		stats.Backlog += load.Backlog
	}
	if s.relay != nil {
		late := s.relay.Lateness()
		stats.LateP50, stats.LateP99, stats.LateMax = late.Quantile(0.5), late.Quantile(0.99), late.Quantile(1)
	}
	return nil
}
