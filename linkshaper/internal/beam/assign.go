package beam

import (
	"cmp"
	"math/bits"
	"slices"
	"time"

	"github.com/airbed-net/airbed/internal/graph"
)

const (
	// Notice is how long a link stays after its beam is wanted elsewhere, so that traffic can move first.
	Notice = time.Second
	// expiryMargin is the seconds before a link's end from which the network no longer relies on it.
	expiryMargin = 3
	// longLifetime is the seconds beyond which one link is not better than another for lasting longer.
	longLifetime = 120
	// scanInterval is how often an idle beam looks for a neighbour that the network could do without.
	scanInterval = time.Second
	// maxPrediction is the seconds beyond which the present motion predicts nothing.
	maxPrediction = 600
)

// A pair that drifted out of reach links again once it is well inside, or has
// stayed inside for a while. One that went well outside starts afresh.
const (
	wellInside  = 0.98
	wellOutside = 1.1
	holdDown    = 15 * time.Second
)

// An option is a link that exists or could be made.
type option struct {
	ends     [2]int // aircraft, the lower first
	panels   [2]int
	lifetime float64 // seconds
	cost     float64
}

func (o *option) other(aircraft int) int { return o.ends[0] + o.ends[1] - aircraft }

func byEnds(x, y [2]int) int { return cmp.Or(cmp.Compare(x[0], y[0]), cmp.Compare(x[1], y[1])) }

func bestFirst(x, y option) int {
	if x.cost != y.cost {
		return cmp.Compare(x.cost, y.cost)
	}
	return byEnds(x.ends, y.ends)
}

type stage int

const (
	waiting stage = iota // for a leaving link to give up a beam
	live
	leaving // its beams are reserved for others
	ended
)

type link struct {
	option
	stage   stage
	beams   [2]int
	leaveAt time.Duration
	cut     bool // it has its beams but carries nothing
	bridge  bool // as of the last markBridges
}

// stable says whether the network can rely on l.
func (l *link) stable() bool { return l.stage <= live && !l.cut && l.lifetime > expiryMargin }

// An Assigner keeps the links up to date as the aircraft move.
//
// It counts beams by port: a set of beams of which any will do. Under free
// steering an aircraft is one port, and under sector steering each panel is.
type Assigner struct {
	geometry *Geometry
	portSize int
	links    []*link                  // in order of their ends between steps
	linksOf  [][]*link                // by aircraft
	reserved []int                    // by port: beams of waiting and live links
	pointed  []uint64                 // by aircraft: a bit for each beam of a live or leaving link
	heldDown map[[2]int]time.Duration // when each pair under hold-down was last out of reach

	started  bool
	now      time.Duration
	cut      func(a, b int) bool
	scanning []bool // by aircraft: it looks for neighbours in this step
	grown    bool   // links were added in this step

	nextSearch   time.Duration
	failedSearch uint64 // fingerprint of the last problem that a search could not solve

	groups  graph.Components
	options []option
	walk    bridgeWalk
}

// NewAssigner is for aircraft with so many beams each, at most 64.
func NewAssigner(geometry *Geometry, beams int) *Assigner {
	n := len(geometry.bodies)
	ports := max(1, geometry.panels)
	return &Assigner{
		geometry: geometry, portSize: beams / ports,
		linksOf: make([][]*link, n), reserved: make([]int, n*ports), pointed: make([]uint64, n),
		heldDown: map[[2]int]time.Duration{}, scanning: make([]bool, n),
	}
}

// Step brings the links up to date with the geometry at now, which must not go
// back. Pairs for which cut is true cannot talk; a link that they already have
// keeps its beams unless the network needs them to stay connected.
func (s *Assigner) Step(now time.Duration, cut func(a, b int) bool) {
	for i := range s.scanning {
		// Aircraft take turns, which spreads the work over the steps.
		phase := time.Duration(i%10) * scanInterval / 10
		s.scanning[i] = !s.started || (now+phase)/scanInterval != (s.now+phase)/scanInterval
	}
	s.now, s.cut, s.grown = now, cut, false
	s.expire()
	s.connect()
	s.fill()
	s.links = slices.DeleteFunc(s.links, func(l *link) bool { return l.stage == ended })
	if s.grown {
		slices.SortFunc(s.links, func(x, y *link) int { return byEnds(x.ends, y.ends) })
	}
	for _, l := range s.links {
		if l.stage == waiting {
			s.point(l)
		}
	}
	s.started = true
}

// A Link is two aircraft, the lower first, and the beam that each points at the other.
type Link struct {
	Aircraft, Beams [2]int
	EndsIn          time.Duration // 0 when no end is predicted
}

// Links visits in order the links that hold at now, which may be later than the last Step.
func (s *Assigner) Links(now time.Duration, visit func(Link)) {
	for _, l := range s.links {
		lifetime, holds := l.lifetime, true
		if now != s.now {
			lifetime, holds = s.geometry.lifetime(l.ends, l.panels)
		}
		if l.stage == waiting || !holds {
			continue
		}
		if l.stage == leaving {
			lifetime = min(lifetime, (l.leaveAt - now).Seconds())
		}
		out := Link{Aircraft: l.ends, Beams: l.beams}
		if lifetime < maxPrediction {
			out.EndsIn = time.Duration(max(1, lifetime*1000+0.5)) * time.Millisecond
		}
		visit(out)
	}
}

// expire ends the links that no longer hold, and scores the others again.
func (s *Assigner) expire() {
	for _, l := range s.links {
		a, b := l.ends[0], l.ends[1]
		if !s.score(&l.option) || l.stage == leaving && s.now >= l.leaveAt {
			s.end(l)
			if s.geometry.bodies[a].present && s.geometry.bodies[b].present && !s.geometry.inReach(a, b) {
				s.heldDown[l.ends] = s.now
			}
			continue
		}
		l.cut = s.cut(a, b)
	}
	for pair, lastOut := range s.heldDown {
		metres, _ := s.geometry.Separation(pair[0], pair[1])
		switch share := metres / s.geometry.limit(pair[0], pair[1]); {
		case !s.geometry.bodies[pair[0]].present || !s.geometry.bodies[pair[1]].present,
			share < wellInside, share > wellOutside, share <= 1 && s.now-lastOut >= holdDown:
			delete(s.heldDown, pair)
		case share > 1:
			s.heldDown[pair] = s.now
		}
	}
}

// score sets an option's lifetime and cost, and says whether it holds. Lifetime weighs twice as much as distance.
func (s *Assigner) score(o *option) (holds bool) {
	o.lifetime, holds = s.geometry.lifetime(o.ends, o.panels)
	line := s.geometry.bodies[o.ends[1]].at.Sub(s.geometry.bodies[o.ends[0]].at)
	o.cost = line.Norm()/s.geometry.reach + 2*(1-min(o.lifetime, longLifetime)/longLifetime)
	return holds
}

// consider adds the link between two aircraft to the options, if it can be
// made. With idleOnly it must also find a beam to spare at both ends.
func (s *Assigner) consider(a, b int, idleOnly bool) {
	if !s.geometry.inReach(a, b) || slices.ContainsFunc(s.linksOf[a], func(l *link) bool { return l.other(a) == b }) {
		return
	}
	o := option{ends: [2]int{min(a, b), max(a, b)}}
	for side, aircraft := range o.ends {
		var visible bool
		o.panels[side], visible = s.geometry.panelFacing(aircraft, o.ends[1-side])
		if !visible || idleOnly && !s.idle(&o, side) {
			return
		}
	}
	if _, held := s.heldDown[o.ends]; !held && !s.cut(o.ends[0], o.ends[1]) && s.score(&o) {
		s.options = append(s.options, o)
	}
}

func (s *Assigner) port(o *option, side int) int {
	return o.ends[side]*max(1, s.geometry.panels) + o.panels[side]
}

func (s *Assigner) idle(o *option, side int) bool { return s.reserved[s.port(o, side)] < s.portSize }
func (s *Assigner) fits(o *option) bool           { return s.idle(o, 0) && s.idle(o, 1) }

// add reserves beams for an option that fits.
func (s *Assigner) add(o option) *link {
	l := &link{option: o}
	s.links, s.grown = append(s.links, l), true
	for side, aircraft := range o.ends {
		s.linksOf[aircraft] = append(s.linksOf[aircraft], l)
		s.reserved[s.port(&o, side)]++
	}
	return l
}

// point makes a waiting link live, if both its beams have come free.
func (s *Assigner) point(l *link) {
	for side, aircraft := range l.ends {
		first := l.panels[side]
		idle := bits.TrailingZeros64(^(s.pointed[aircraft] >> first))
		if idle >= s.portSize {
			return
		}
		l.beams[side] = first + idle
	}
	for side, aircraft := range l.ends {
		s.pointed[aircraft] |= 1 << l.beams[side]
	}
	l.stage = live
}

// evict frees a link's beams for others: after the notice if it carries traffic, else at once.
func (s *Assigner) evict(l *link) {
	if l.stage == waiting || l.cut {
		s.end(l)
		return
	}
	s.release(l)
	l.stage, l.leaveAt = leaving, s.now+Notice
}

func (s *Assigner) release(l *link) {
	for side := range l.ends {
		s.reserved[s.port(&l.option, side)]--
	}
}

func (s *Assigner) end(l *link) {
	if l.stage != leaving {
		s.release(l)
	}
	for side, aircraft := range l.ends {
		if l.stage != waiting {
			s.pointed[aircraft] &^= 1 << l.beams[side]
		}
		s.linksOf[aircraft] = slices.DeleteFunc(s.linksOf[aircraft], func(m *link) bool { return m == l })
		s.scanning[aircraft] = true
	}
	l.stage = ended
}

// fill gives idle beams to the best neighbours, first to those that give a
// second path around a bridge: a link whose loss would split the network.
func (s *Assigner) fill() {
	ports := max(1, s.geometry.panels)
	hasIdle := func(aircraft int) bool {
		return slices.Min(s.reserved[aircraft*ports:][:ports]) < s.portSize
	}
	s.options = s.options[:0]
	s.geometry.grid.build(s.geometry, hasIdle)
	for _, a := range s.geometry.grid.chosen {
		if s.scanning[a] {
			s.geometry.grid.around(s.geometry.bodies[a].at, func(b int) {
				if a < b || !s.scanning[b] {
					s.consider(a, b, true)
				}
			})
		}
	}
	if s.started { // a link about to end is not worth an adjacency
		s.options = slices.DeleteFunc(s.options, func(o option) bool { return o.lifetime <= expiryMargin })
	}
	if len(s.options) == 0 {
		return
	}
	slices.SortFunc(s.options, bestFirst)
	s.markBridges()
	s.regroup(func(l *link) bool { return l.stable() && !l.bridge })
	s.options = slices.DeleteFunc(s.options, s.joinIfIdle)
	for _, o := range s.options {
		if s.fits(&o) {
			s.add(o)
		}
	}
}
