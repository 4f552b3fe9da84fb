package scenario

import (
	"cmp"
	"slices"

	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/linkshaper"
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
		return s.errorf("aircraft", "%d have the control role, and %s allows %d; take it from some", controllers, s.Stack, most)
	}
	return nil
}

func (s *Scenario) noteIdleUnderOmni(note func(applies bool, path, why string)) {
	why := "the stack " + s.Stack + " sends everything at omni.rate"
	note(slices.ContainsFunc(s.Links, func(l Link) bool { return l.Rate != 0 }), "links", why+", whatever a link's rate")
	note(slices.ContainsFunc(s.Events, func(e Event) bool { return e.Rate != 0 }), "events", why+", whatever a link's rate")
	note(s.Radio.Rate != defaultRate, "radio.rate", why)
	why = "the stack " + s.Stack + " does not use the beams"
	note(s.Radio.Slot != 0, "radio.slot", why)
	note(s.Radio.Loss != nil && len(s.Links) == 0, "radio.loss", why+"; see omni.loss")
	note(s.Control == ControlBeams, "control", why)
	note(s.EDLEP, "edlep", why)
	note(slices.ContainsFunc(s.Aircraft, func(a Aircraft) bool { return a.Controller != "" }), "aircraft", "the stack "+s.Stack+" runs no controller of yours")
}

// befallHearings applies link events, which concern the channel when the stack has no other links.
func (f *befallen) befallHearings(hearings []linkshaper.Hearing) []linkshaper.Hearing {
	kept := hearings[:0]
	for _, h := range hearings {
		if change := f.links[[2]int{h.A, h.B}]; !change.down {
			h.Delay, h.Loss = *cmp.Or(change.delay, &h.Delay), float64(*cmp.Or(change.loss, new(Loss(h.Loss))))
			kept = append(kept, h)
		}
	}
	return kept
}
