package scenario

import (
	"github.com/airbed-net/airbed/emu/internal/stacks"
)

// OnOmni tells whether the stack carries all traffic on the omnidirectional channel, and leaves the beams idle.
func (s *Scenario) OnOmni() bool {
	return s.stack().OnOmni
}

func (s *Scenario) stack() *stacks.Stack { return stacks.Named(s.Stack) }

func (s *Scenario) checkOmni() error {
	if s.Omni != nil && s.Omni.Loss != nil && s.Omni.Margin != nil {
		return s.errorf("omni.margin", "it sets the loss by distance, and omni.loss sets one loss for all; keep one")
	}
	controllers := 0
	for _, a := range s.Aircraft {
		if a.Role == RoleControl {
			controllers++
		}
	}
	if most := s.stack().MaxControllers; most > 0 && controllers > most {
		return s.errorf("aircraft", "%d have the control role, and %s allows %d; take it from some",
			controllers, s.Stack, most)
	}
	return nil
}
