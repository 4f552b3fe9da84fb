package linkshaper

import (
	"fmt"
	"maps"
	"slices"
	"syscall"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/linkshaper/internal/air"
	"github.com/airbed-net/airbed/nodes/addr"
)

// An Alteration is an interface whose queues another program has changed. The
// Shaper leaves that change in place, and holds a beam to its link's rate in
// the air, behind one buffer without priorities.
type Alteration struct {
	Aircraft  int
	Interface string // the name that it was built with
	// Replaced means that the root qdisc was replaced or deleted, perhaps with
	// the interface. Its counters are gone, and Stats leaves them out.
	Replaced bool
}

// Watch makes the Shaper notice at once what other programs do to an aircraft's interfaces. Call it before
// one runs there. Otherwise a change is found only if the kernel refuses a request because of it.
// It is not the default, since the kernel offers each change of a rate to every subscribed socket on the host.
func (s *Shaper) Watch(aircraft int) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil || s.watched[aircraft] {
		return s.err
	}
	err := s.watcher.Add(s.fabric.Aircraft[aircraft].Namespace, aircraft, s.queues[aircraft].Subscription())
	s.watched[aircraft] = err == nil
	return err
}

// Alterations lists the interfaces whose queues another program has changed so far, in order.
func (s *Shaper) Alterations() (all []Alteration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.adapt() != nil {
		return nil
	}
	for _, i := range slices.Sorted(maps.Keys(s.altered)) {
		for j := range ports(s.fabric.Aircraft[i]) {
			name := addr.BeamName(j)
			if j == len(s.beams[i]) {
				name = addr.OmniName
			}
			if state := s.queues[i].State(j); state.Altered {
				all = append(all, Alteration{Aircraft: i, Interface: name, Replaced: state.Replaced})
			}
		}
	}
	return all
}

// ports gives an aircraft's beams and then its omni0, as its queues count them.
func ports(a *fabric.Aircraft) []fabric.Port {
	if a.Omni == nil {
		return a.Beams
	}
	return append(slices.Clip(a.Beams), *a.Omni)
}

// followChanges acts on a change at once, since a beam without its queues can flood the air.
func (s *Shaper) followChanges() {
	for s.watcher.Wait() {
		s.mu.Lock()
		err := s.adapt()
		s.mu.Unlock()
		if err != nil {
			return // every later call gives it
		}
		// A storm of changes must leave the lock to other threads, so the pause is in the host's time.
		<-clock.After(clock.Real{}, time.Millisecond)
	}
}

// readChanges passes the kernel's notifications to the queues.
func (s *Shaper) readChanges() {
	s.watcher.Read(func(aircraft int, m syscall.NetlinkMessage) {
		s.queues[aircraft].HandleNotification(m)
		s.notified[aircraft] = true
	})
}

// adapt moves the buffer of each newly altered beam into the air, and gives the shaper's error.
func (s *Shaper) adapt() error {
	if s.err != nil {
		return s.err
	}
	s.readChanges()
	var paths []air.Path
	for i := range s.notified {
		for j, port := range ports(s.fabric.Aircraft[i]) {
			state := s.queues[i].State(j)
			if state.Impaired {
				s.impaired[port.AirIndex] = true
			}
			if !state.Altered {
				continue
			}
			s.altered[i] = true
			if j < len(s.beams[i]) && !s.beams[i][j].altered {
				if s.beams[i][j].altered = true; s.beams[i][j].pointed {
					paths = append(paths, s.path(End{i, j}))
				}
			}
		}
	}
	clear(s.notified)
	if err := s.set(paths); err != nil {
		s.err = fmt.Errorf("the %s shaper failed to take over a beam's rate: %w", s.name, err)
	}
	return s.err
}
