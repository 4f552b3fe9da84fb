package beam

import (
	"cmp"
	"math/bits"
	"slices"
	"time"
)

const (
	// Notice is how long a link stays after its beam is wanted elsewhere, so that traffic can move first.
	Notice = time.Second
	// foresight is the seconds before a link's end from which the network no longer relies on it.
	foresight = 3
	// longLife is the seconds beyond which one link is not better than another for lasting longer.
	longLife = 120
	// lookEvery is how often an idle beam looks for a neighbour that the network could do without.
	lookEvery = time.Second
	// farthestEnd is the seconds beyond which present motion foretells nothing.
	farthestEnd = 600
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
	ends   [2]int // aircraft, the lower first
	panels [2]int
	life   float64 // seconds
	cost   float64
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
	leaving // its beams are promised to others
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

// firm says whether the network can rely on l.
func (l *link) firm() bool { return l.stage <= live && !l.cut && l.life > foresight }

// An Assigner keeps the links of one sky as time goes by.
//
// It counts beams by port: a set of beams of which any will do. Under free
// steering an aircraft is one port, and under sector steering each panel is.
type Assigner struct {
	sky      *Sky
	portSize int
	links    []*link                  // in order of their ends between steps
	linksOf  [][]*link                // by aircraft
	promised []int                    // by port: beams of waiting and live links
	pointed  []uint64                 // by aircraft: a bit for each beam of a live or leaving link
	strayed  map[[2]int]time.Duration // when each pair under hold-down was last out of reach

	started bool
	now     time.Duration
	cut     func(a, b int) bool
	seeking []bool // by aircraft: it looks for neighbours in this step
	grown   bool   // links were added in this step

	nextSearch time.Duration
	hopeless   uint64 // fingerprint of the last problem that a search could not improve

	groups  groups
	options []option
	walk    bridgeWalk
}

// NewAssigner is for aircraft with so many beams each, at most 64.
func NewAssigner(sky *Sky, beams int) *Assigner {
	n := len(sky.bodies)
	ports := max(1, sky.panels)
	return &Assigner{
		sky: sky, portSize: beams / ports,
		linksOf: make([][]*link, n), promised: make([]int, n*ports), pointed: make([]uint64, n),
		strayed: map[[2]int]time.Duration{}, seeking: make([]bool, n),
	}
}

// Step brings the links up to date with the sky at now, which must not go
// back. Pairs for which cut is true cannot talk; a link that they already have
// keeps its beams unless the network needs them to stay connected.
func (s *Assigner) Step(now time.Duration, cut func(a, b int) bool) {
	for i := range s.seeking {
		// Aircraft take turns, which spreads the work over the steps.
		phase := time.Duration(i%10) * lookEvery / 10
		s.seeking[i] = !s.started || (now+phase)/lookEvery != (s.now+phase)/lookEvery
	}
	s.now, s.cut, s.grown = now, cut, false
	s.review()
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
	EndsIn          time.Duration // 0 when no end is in sight
}

// Links visits in order the links that hold in the sky at now, which may be later than the last Step.
func (s *Assigner) Links(now time.Duration, visit func(Link)) {
	for _, l := range s.links {
		life, holds := l.life, true
		if now != s.now {
			life, holds = s.sky.lifetime(l.ends, l.panels)
		}
		if l.stage == waiting || !holds {
			continue
		}
		if l.stage == leaving {
			life = min(life, (l.leaveAt - now).Seconds())
		}
		out := Link{Aircraft: l.ends, Beams: l.beams}
		if life < farthestEnd {
			out.EndsIn = time.Duration(max(1, life*1000+0.5)) * time.Millisecond
		}
		visit(out)
	}
}

// review ends the links that no longer hold, and rates the others anew.
func (s *Assigner) review() {
	for _, l := range s.links {
		a, b := l.ends[0], l.ends[1]
		if !s.rate(&l.option) || l.stage == leaving && s.now >= l.leaveAt {
			s.end(l)
			if s.sky.bodies[a].present && s.sky.bodies[b].present && !s.sky.inReach(a, b) {
				s.strayed[l.ends] = s.now
			}
			continue
		}
		l.cut = s.cut(a, b)
	}
	for pair, lastOut := range s.strayed {
		metres, _ := s.sky.Separation(pair[0], pair[1])
		switch share := metres / s.sky.limit(pair[0], pair[1]); {
		case !s.sky.bodies[pair[0]].present || !s.sky.bodies[pair[1]].present,
			share < wellInside, share > wellOutside, share <= 1 && s.now-lastOut >= holdDown:
			delete(s.strayed, pair)
		case share > 1:
			s.strayed[pair] = s.now
		}
	}
}

// rate sets an option's life and cost, and says whether it holds. Lasting counts for twice as much as nearness.
func (s *Assigner) rate(o *option) (holds bool) {
	o.life, holds = s.sky.lifetime(o.ends, o.panels)
	line := s.sky.bodies[o.ends[1]].at.Sub(s.sky.bodies[o.ends[0]].at)
	o.cost = line.Norm()/s.sky.reach + 2*(1-min(o.life, longLife)/longLife)
	return holds
}

// consider adds the link between two aircraft to the options, if it can be
// made. With idleOnly it must also find a beam to spare at both ends.
func (s *Assigner) consider(a, b int, idleOnly bool) {
	if !s.sky.inReach(a, b) || slices.ContainsFunc(s.linksOf[a], func(l *link) bool { return l.other(a) == b }) {
		return
	}
	o := option{ends: [2]int{min(a, b), max(a, b)}}
	for side, aircraft := range o.ends {
		var visible bool
		o.panels[side], visible = s.sky.panelFacing(aircraft, o.ends[1-side])
		if !visible || idleOnly && !s.idle(&o, side) {
			return
		}
	}
	if _, held := s.strayed[o.ends]; !held && !s.cut(o.ends[0], o.ends[1]) && s.rate(&o) {
		s.options = append(s.options, o)
	}
}

func (s *Assigner) port(o *option, side int) int {
	return o.ends[side]*max(1, s.sky.panels) + o.panels[side]
}

func (s *Assigner) idle(o *option, side int) bool { return s.promised[s.port(o, side)] < s.portSize }
func (s *Assigner) fits(o *option) bool           { return s.idle(o, 0) && s.idle(o, 1) }

// add promises beams to an option that fits.
func (s *Assigner) add(o option) *link {
	l := &link{option: o}
	s.links, s.grown = append(s.links, l), true
	for side, aircraft := range o.ends {
		s.linksOf[aircraft] = append(s.linksOf[aircraft], l)
		s.promised[s.port(&o, side)]++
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
		s.promised[s.port(&l.option, side)]--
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
		s.seeking[aircraft] = true
	}
	l.stage = ended
}

// fill gives idle beams to the best neighbours, first to those that give a
// second way around a link on which the network hangs.
func (s *Assigner) fill() {
	ports := max(1, s.sky.panels)
	hasIdle := func(aircraft int) bool {
		return slices.Min(s.promised[aircraft*ports:][:ports]) < s.portSize
	}
	s.options = s.options[:0]
	s.sky.grid.build(s.sky, hasIdle)
	for _, a := range s.sky.grid.chosen {
		if s.seeking[a] {
			s.sky.grid.around(s.sky.bodies[a].at, func(b int) {
				if a < b || !s.seeking[b] {
					s.consider(a, b, true)
				}
			})
		}
	}
	if s.started { // a link about to end is not worth an adjacency
		s.options = slices.DeleteFunc(s.options, func(o option) bool { return o.life <= foresight })
	}
	if len(s.options) == 0 {
		return
	}
	slices.SortFunc(s.options, bestFirst)
	s.markBridges()
	s.regroup(func(l *link) bool { return l.firm() && !l.bridge })
	s.options = slices.DeleteFunc(s.options, s.joinIfIdle)
	for _, o := range s.options {
		if s.fits(&o) {
			s.add(o)
		}
	}
}
