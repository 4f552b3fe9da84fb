package channel

import (
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/linkshaper"
)

// A ListedLink is a link as a scenario lists it.
type ListedLink struct {
	Pair     linkstate.Pair
	Override linkstate.Override
}

// Listed is a fixed set of links. Each exists at any distance, while both its aircraft are present.
type Listed struct {
	links      []wired
	positioned []bool
	delay      time.Duration
}

// wired is a listed link with its beams.
type wired struct {
	a, b     linkshaper.End
	override linkstate.Override
}

// NewListed gives out each aircraft's beams in the order of the links. positioned tells which aircraft have a position.
// Unless a link overrides its delay, it has the one given here, plus the time of flight if both its ends are positioned.
// The defaults are for what a link does not override.
func NewListed(links []ListedLink, positioned []bool, delay time.Duration, defaults linkstate.Override) *Listed {
	l := &Listed{links: make([]wired, len(links)), positioned: positioned, delay: delay}
	used := make([]int, len(positioned))
	nextBeam := func(aircraft int) linkshaper.End {
		used[aircraft]++
		return linkshaper.End{Aircraft: aircraft, Beam: used[aircraft] - 1}
	}
	for i, link := range links {
		l.links[i] = wired{nextBeam(link.Pair[0]), nextBeam(link.Pair[1]), link.Override.Over(defaults)}
	}
	slices.SortFunc(l.links, func(x, y wired) int {
		return slices.Compare([]int{x.a.Aircraft, x.b.Aircraft}, []int{y.a.Aircraft, y.b.Aircraft})
	})
	return l
}

func (l *Listed) SetLinks(s *Snapshot) { s.Links = l.among(s.Aircraft) }

func (l *Listed) among(aircraft []linkshaper.Aircraft) []linkshaper.Link {
	links := make([]linkshaper.Link, 0, len(l.links))
	for _, w := range l.links {
		a, b := &aircraft[w.a.Aircraft], &aircraft[w.b.Aircraft]
		if !a.Present || !b.Present {
			continue
		}
		link := linkshaper.Link{A: w.a, B: w.b}
		if l.positioned[w.a.Aircraft] && l.positioned[w.b.Aircraft] {
			line := b.ECEF().Sub(a.ECEF())
			if link.Distance = line.Norm(); link.Distance > 0 {
				link.RangeRate = line.Dot(b.Velocity.Sub(a.Velocity)) / link.Distance
			}
		}
		link.Delay = l.delay + linkshaper.FlightTime(link.Distance)
		w.override.Apply(&link.Channel)
		links = append(links, link)
	}
	return links
}
