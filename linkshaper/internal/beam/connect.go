package beam

import "slices"

// connect joins the groups that firm links leave apart, by the least
// disturbance that works: idle beams, then beams of links that the network can
// do without, then a search for another spanning tree.
func (s *Assigner) connect() {
	s.regroup((*link).firm)
	s.listJoins()
	if len(s.options) == 0 {
		return
	}
	slices.SortFunc(s.options, bestFirst)
	var lasting, brief []option
	for _, o := range s.options {
		if o.life <= foresight {
			brief = append(brief, o)
		} else if !s.joinIfIdle(o) && s.groups.apart(o.ends) {
			lasting = append(lasting, o)
		}
	}
	if stuck := s.joinByEviction(lasting); len(stuck) > 0 && s.now >= s.nextSearch {
		s.nextSearch = s.now + lookEvery
		s.rearrange(stuck)
	}
	if len(brief) > 0 { // better a moment's link than none
		s.regroup(func(l *link) bool { return l.stage != ended && !l.cut })
		for _, o := range brief {
			s.joinIfIdle(o)
		}
	}
}

// listJoins lists as options the links that could be made between groups.
// Only aircraft outside the largest group need look.
func (s *Assigner) listJoins() {
	s.options = s.options[:0]
	largest, indexed := s.groups.largest(), false
	for a := range s.sky.bodies {
		own := s.groups.find(a)
		if own == largest || !s.sky.bodies[a].present {
			continue
		}
		if !indexed {
			s.sky.grid.build(s.sky, func(int) bool { return true })
			indexed = true
		}
		s.sky.grid.around(s.sky.bodies[a].at, func(b int) {
			if theirs := s.groups.find(b); theirs != own && (a < b || theirs == largest) {
				s.consider(a, b, false)
			}
		})
	}
}

// joinIfIdle makes a link if it joins two groups and has beams to spare.
func (s *Assigner) joinIfIdle(o option) (made bool) {
	if made = s.fits(&o) && s.groups.join(o.ends); made {
		s.add(o)
	}
	return made
}

// joinByEviction makes the links that join groups with beams taken from links
// whose loss splits nothing. It returns the options that still would join two.
func (s *Assigner) joinByEviction(options []option) (stuck []option) {
	marked := false
	for _, o := range options {
		if !s.groups.apart(o.ends) {
			continue
		}
		if !marked {
			s.markBridges()
			marked = true
		}
		// The two ends are in different groups, so each can lose a link without regard to the other.
		needless := func(l *link) bool { return !l.firm() || !l.bridge }
		if !s.canFree(&o, 0, needless) || !s.canFree(&o, 1, needless) {
			continue
		}
		s.force(o, needless)
		s.groups.join(o.ends)
		marked = false
	}
	return slices.DeleteFunc(options, func(o option) bool { return !s.groups.apart(o.ends) })
}

func (s *Assigner) canFree(o *option, side int, needless func(*link) bool) bool {
	return s.idle(o, side) || s.victim(o, side, needless) != nil
}

// force makes a link, evicting needless ones from its ports as it must.
func (s *Assigner) force(o option, needless func(*link) bool) *link {
	for side := range o.ends {
		if !s.idle(&o, side) {
			s.evict(s.victim(&o, side, needless))
		}
	}
	return s.add(o)
}

// victim gives the worst needless link at one of an option's ports, or nil.
func (s *Assigner) victim(o *option, side int, needless func(*link) bool) (worst *link) {
	port := s.port(o, side)
	for _, l := range s.linksOf[o.ends[side]] {
		if l.stage == leaving || s.port(&l.option, 0) != port && s.port(&l.option, 1) != port || !needless(l) {
			continue
		}
		if worst == nil || worst.firm() && !l.firm() || worst.firm() == l.firm() && l.cost > worst.cost {
			worst = l
		}
	}
	return worst
}

// regroup sorts the aircraft into the groups that some of the links make.
func (s *Assigner) regroup(counts func(*link) bool) {
	s.groups.reset(len(s.sky.bodies))
	for _, l := range s.links {
		if counts(l) {
			s.groups.join(l.ends)
		}
	}
}

// groups is a union-find: each entry is an aircraft's parent, or minus the size of the group it heads.
type groups []int

func (g *groups) reset(n int) {
	*g = zeroed(*g, n)
	for i := range *g {
		(*g)[i] = -1
	}
}

func (g groups) find(i int) int {
	for g[i] >= 0 {
		if above := g[g[i]]; above >= 0 {
			g[i] = above
		}
		i = g[i]
	}
	return i
}

func (g groups) apart(ends [2]int) bool { return g.find(ends[0]) != g.find(ends[1]) }

// join merges two aircraft's groups, and says whether they were apart.
func (g groups) join(ends [2]int) bool {
	big, small := g.find(ends[0]), g.find(ends[1])
	if big == small {
		return false
	}
	if g[big] > g[small] {
		big, small = small, big
	}
	g[big] += g[small]
	g[small] = big
	return true
}

func (g groups) largest() (head int) {
	for i := range g {
		if g[i] < g[head] {
			head = i
		}
	}
	return head
}

// A bridgeWalk is the state of Tarjan's search for bridges.
type bridgeWalk struct {
	order []int // by aircraft: when it was reached, from 1
	count int
}

// markBridges marks the firm links whose loss would split a group.
func (s *Assigner) markBridges() {
	s.walk = bridgeWalk{order: zeroed(s.walk.order, len(s.linksOf))}
	for aircraft := range s.linksOf {
		if s.walk.order[aircraft] == 0 {
			s.descend(aircraft, nil)
		}
	}
}

// descend gives the earliest aircraft that can be reached from below this one without going back by from.
func (s *Assigner) descend(aircraft int, from *link) (earliest int) {
	s.walk.count++
	s.walk.order[aircraft], earliest = s.walk.count, s.walk.count
	for _, l := range s.linksOf[aircraft] {
		if l == from || !l.firm() {
			continue
		}
		reached := s.walk.order[l.other(aircraft)]
		if l.bridge = false; reached == 0 {
			reached = s.descend(l.other(aircraft), l)
			l.bridge = reached > s.walk.order[aircraft]
		}
		earliest = min(earliest, reached)
	}
	return earliest
}
