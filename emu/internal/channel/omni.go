package channel

import (
	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/linkshaper"
)

// Omni is the omnidirectional channel by distance: every pair in range has an omni link.
type Omni struct {
	Range    float64            // in metres
	Margin   *float64           // the fade margin at that range, in decibels; nil for the default
	Override linkstate.Override // for every link
}

func (o Omni) SetLinks(s *Snapshot) {
	if o.Margin != nil {
		s.Omni = linkshaper.HearingsWithMargin(s.Aircraft, o.Range, *o.Margin)
	} else {
		s.Omni = linkshaper.Hearings(s.Aircraft, o.Range)
	}
	if o.Override != (linkstate.Override{}) {
		for i := range s.Omni {
			o.Override.ApplyOmni(&s.Omni[i])
		}
	}
}

// ListedOmni is an omnidirectional channel on which only the listed pairs hear each other, with their delay and loss.
type ListedOmni struct {
	Links    *Listed
	Override linkstate.Override // for every link
}

func (o ListedOmni) SetLinks(s *Snapshot) {
	s.Omni = nil
	for _, l := range o.Links.among(s.Aircraft) {
		link := linkshaper.Hearing{A: l.A.Aircraft, B: l.B.Aircraft, Delay: l.Delay, Loss: l.Loss}
		o.Override.ApplyOmni(&link)
		s.Omni = append(s.Omni, link)
	}
}
