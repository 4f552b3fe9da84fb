package linkshaper

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/airbed-net/airbed/linkshaper/internal/air"
)

// Every moving link changes a little at every step. It is left alone until it
// differs this much from what was last applied, so the error never adds up.
const (
	delayResolution    = time.Microsecond
	relativeResolution = 0.001 // of rate and loss
	lossResolution     = 1e-7
)

// beamState is what was last applied to a beam.
type beamState struct {
	pointed bool
	peer    End
	channel Channel
	altered bool // another program has changed its queues, so its buffer is in the air

	round  uint64 // the last Apply that named the beam
	wanted End    // and the peer that it named
}

func (s *Shaper) beam(e End) *beamState { return &s.beams[e.Aircraft][e.Beam] }

// Apply makes links the only ones that exist, and touches only what changed. A
// link that stays loses and reorders no frame. A link that ends loses the frames
// queued for it or in flight. If links are invalid, nothing changes.
func (s *Shaper) Apply(links []Link) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.adapt(); err != nil {
		return err
	}
	s.round++
	for _, l := range links {
		if err := s.claim(l); err != nil {
			return fmt.Errorf("the link from aircraft %d beam %d to aircraft %d beam %d: %w",
				l.A.Aircraft, l.A.Beam, l.B.Aircraft, l.B.Beam, err)
		}
	}
	if err := s.apply(links); err != nil {
		s.err = fmt.Errorf("the %s shaper failed to change links: %w", s.name, err)
	}
	if len(s.notified) > 0 {
		return s.adapt()
	}
	return s.err
}

// claim checks a link and marks its beams as wanted in this round.
func (s *Shaper) claim(l Link) error {
	if l.Rate == 0 {
		return errors.New("the rate is 0; leave out a link that carries nothing")
	}
	if err := s.checkPair(l.A.Aircraft, l.B.Aircraft, l.Delay, l.Loss); err != nil {
		return err
	}
	for _, ends := range [][2]End{{l.A, l.B}, {l.B, l.A}} {
		e := ends[0]
		if beams := len(s.beams[e.Aircraft]); e.Beam < 0 || e.Beam >= beams {
			return fmt.Errorf("aircraft %d has %d beams, counted from 0", e.Aircraft, beams)
		}
		b := s.beam(e)
		if b.round == s.round {
			return fmt.Errorf("beam %d of aircraft %d serves another link too", e.Beam, e.Aircraft)
		}
		b.round, b.wanted = s.round, ends[1]
	}
	return nil
}

func (s *Shaper) checkPair(a, b int, delay time.Duration, loss float64) error {
	switch {
	case min(a, b) < 0 || max(a, b) >= len(s.beams):
		return fmt.Errorf("there are %d aircraft, counted from 0", len(s.beams))
	case a == b:
		return errors.New("both ends are on one aircraft")
	case delay < 0:
		return fmt.Errorf("the delay %v is negative", delay)
	case !(loss >= 0 && loss <= 1):
		return fmt.Errorf("the loss %v is outside 0 to 1", loss)
	}
	return nil
}

// apply cuts, then empties the queues, and only then points, so that no frame
// meant for a beam's last neighbour can reach its next.
func (s *Shaper) apply(links []Link) error {
	var cut, set []air.Path
	var broken []End
	for i, beams := range s.beams {
		for j, b := range beams {
			if b.pointed && (b.round != s.round || b.wanted != b.peer) {
				cut, broken = append(cut, s.path(End{i, j})), append(broken, End{i, j})
			}
		}
	}
	if len(cut) > 0 {
		for _, c := range s.carriers {
			if err := c.Cut(cut); err != nil {
				return err
			}
		}
	}
	for _, e := range broken {
		b := s.beam(e)
		b.pointed = false
		if b.round != s.round {
			s.queues[e.Aircraft].Empty(e.Beam)
		}
	}
	for _, l := range links {
		if b := s.beam(l.A); b.pointed && !differs(b.channel, l.Channel) {
			continue
		}
		set = append(set, s.point(l.A, l.Channel), s.point(l.B, l.Channel))
	}
	for i := range s.queues {
		if err := s.commit(i); err != nil {
			return err
		}
	}
	return s.set(set)
}

// commit changes an aircraft's queues. Another program may have got there just before.
func (s *Shaper) commit(aircraft int) error {
	refusals, err := s.queues[aircraft].Commit()
	if err != nil || len(refusals) == 0 {
		return err
	}
	s.readChanges()
	s.notified[aircraft] = true
	if s.queues[aircraft].FirstUnexpected(refusals) != nil {
		s.queues[aircraft].Inspect()
	}
	return s.queues[aircraft].FirstUnexpected(refusals)
}

func (s *Shaper) set(paths []air.Path) error {
	if len(paths) > 0 {
		for _, c := range slices.Backward(s.carriers) {
			if err := c.Set(paths); err != nil {
				return err
			}
		}
	}
	return nil
}

// point readies a beam's queues for the peer that it is wanted for, and gives its path.
func (s *Shaper) point(e End, channel Channel) air.Path {
	b := s.beam(e)
	rate := channel.Rate
	if s.options.Slot > 0 {
		rate /= 2
	}
	if b.pointed {
		s.queues[e.Aircraft].SetRate(e.Beam, rate)
	} else {
		s.queues[e.Aircraft].Restart(e.Beam, rate)
	}
	b.pointed, b.peer, b.channel = true, b.wanted, channel
	return s.path(e)
}

func (s *Shaper) path(from End) air.Path {
	b := s.beam(from)
	device := func(e End) int { return s.fabric.Aircraft[e.Aircraft].Beams[e.Beam].AirIndex }
	p := air.Path{From: device(from), To: device(b.peer), Rate: b.channel.Rate, Delay: b.channel.Delay, Loss: b.channel.Loss}
	if from.Aircraft > b.peer.Aircraft {
		p.Turn = 1
	}
	if b.altered {
		p.Buffer = s.options.Buffer
	}
	return p
}

func differs(applied, wanted Channel) bool {
	certain := wanted.Loss == 0 || wanted.Loss == 1
	return (applied.Delay-wanted.Delay).Abs() >= delayResolution ||
		math.Abs(float64(applied.Rate)-float64(wanted.Rate)) >= relativeResolution*float64(wanted.Rate) ||
		math.Abs(applied.Loss-wanted.Loss) >= max(relativeResolution*wanted.Loss, lossResolution) ||
		certain && applied.Loss != wanted.Loss
}
