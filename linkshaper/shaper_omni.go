package linkshaper

import (
	"errors"
	"fmt"

	"github.com/airbed-net/airbed/linkshaper/internal/omni"
)

// ApplyOmni makes these the only pairs in range on the omnidirectional channel. Each pair is given once.
func (s *Shaper) ApplyOmni(pairs []Hearing) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err != nil {
		return s.err
	}
	if len(s.fabric.Aircraft) == 0 || s.fabric.Aircraft[0].Omni == nil {
		if len(pairs) > 0 {
			return errors.New("the aircraft were built without an omnidirectional channel")
		}
		return nil
	}
	neighbours := make([][]omni.Neighbour, len(s.beams))
	for _, h := range pairs {
		if err := s.checkPair(h.A, h.B, h.Delay, h.Loss); err != nil {
			return fmt.Errorf("aircraft %d and %d on the omnidirectional channel: %w", h.A, h.B, err)
		}
		neighbours[h.A] = append(neighbours[h.A], omni.Neighbour{Aircraft: h.B, Delay: h.Delay, Loss: h.Loss})
		neighbours[h.B] = append(neighbours[h.B], omni.Neighbour{Aircraft: h.A, Delay: h.Delay, Loss: h.Loss})
	}
	listedBy := make([]int, len(neighbours))
	for i, inRange := range neighbours {
		for _, n := range inRange {
			if listedBy[n.Aircraft] == i+1 {
				return fmt.Errorf("aircraft %d and %d are given twice on the omnidirectional channel", i, n.Aircraft)
			}
			listedBy[n.Aircraft] = i + 1
		}
	}
	return s.relay.SetRange(neighbours)
}
