package beam

import "slices"

// connect joins the groups that stable links leave apart, by the least
// disturbance that works: idle beams, then beams of links that the network can
// do without, then a search for another spanning tree.
func (s *Assigner) connect() {
	s.regroup((*link).stable)
	s.listJoins()
	if len(s.options) == 0 {
		return
	}
	slices.SortFunc(s.options, bestFirst)
	var lasting, brief []option
	for _, o := range s.options {
		if o.lifetime <= expiryMargin {
			brief = append(brief, o)
		} else if !s.joinIfIdle(o) && s.apart(&o) {
			lasting = append(lasting, o)
		}
	}
	if stuck := s.joinByEviction(lasting); len(stuck) > 0 && s.now >= s.nextSearch {
		s.nextSearch = s.now + scanInterval
		s.rearrange(stuck)
	}
	if len(brief) > 0 { // a short-lived link is better than none
		s.regroup(func(l *link) bool { return l.stage != ended && !l.cut })
		for _, o := range brief {
			s.joinIfIdle(o)
		}
	}
}

// listJoins lists as options the links that could be made between groups.
// Only the aircraft outside the largest group search.
func (s *Assigner) listJoins() {
	s.options = s.options[:0]
	largest, indexed := s.largestGroup(), false
	for a := range s.geometry.bodies {
		own := s.groups.Root(a)
		if own == largest || !s.geometry.bodies[a].present {
			continue
		}
		if !indexed {
			s.geometry.grid.build(s.geometry, func(int) bool { return true })
			indexed = true
		}
		s.geometry.grid.around(s.geometry.bodies[a].at, func(b int) {
			if theirs := s.groups.Root(b); theirs != own && (a < b || theirs == largest) {
				s.consider(a, b, false)
			}
		})
	}
}

// joinIfIdle makes a link if it joins two groups and has beams to spare.
func (s *Assigner) joinIfIdle(o option) (made bool) {
	if made = s.fits(&o) && s.groups.Join(o.ends[0], o.ends[1]); made {
		s.add(o)
	}
	return made
}

// joinByEviction makes the links that join groups with beams taken from links
// whose loss splits nothing. It returns the options that still would join two.
func (s *Assigner) joinByEviction(options []option) (stuck []option) {
	marked := false
	for _, o := range options {
		if !s.apart(&o) {
			continue
		}
		if !marked {
			s.markBridges()
			marked = true
		}
		// The two ends are in different groups, so each can lose a link without regard to the other.
		redundant := func(l *link) bool { return !l.stable() || !l.bridge }
		if !s.canFree(&o, 0, redundant) || !s.canFree(&o, 1, redundant) {
			continue
		}
		s.force(o, redundant)
		s.groups.Join(o.ends[0], o.ends[1])
		marked = false
	}
	return slices.DeleteFunc(options, func(o option) bool { return !s.apart(&o) })
}

func (s *Assigner) canFree(o *option, side int, redundant func(*link) bool) bool {
	return s.idle(o, side) || s.victim(o, side, redundant) != nil
}

// force makes a link, evicting redundant ones from its ports as it must.
func (s *Assigner) force(o option, redundant func(*link) bool) *link {
	for side := range o.ends {
		if !s.idle(&o, side) {
			s.evict(s.victim(&o, side, redundant))
		}
	}
	return s.add(o)
}

// victim gives the worst redundant link at one of an option's ports, or nil.
func (s *Assigner) victim(o *option, side int, redundant func(*link) bool) (worst *link) {
	port := s.port(o, side)
	for _, l := range s.linksOf[o.ends[side]] {
		if l.stage == leaving || s.port(&l.option, 0) != port && s.port(&l.option, 1) != port || !redundant(l) {
			continue
		}
		if worst == nil || worst.stable() && !l.stable() || worst.stable() == l.stable() && l.cost > worst.cost {
			worst = l
		}
	}
	return worst
}

// regroup sorts the aircraft into the groups that some of the links make.
func (s *Assigner) regroup(counts func(*link) bool) {
	s.groups = s.groups.Reset(len(s.geometry.bodies))
	for _, l := range s.links {
		if counts(l) {
			s.groups.Join(l.ends[0], l.ends[1])
		}
	}
}

// apart tells whether an option's ends are in different groups.
func (s *Assigner) apart(o *option) bool { return !s.groups.Connected(o.ends[0], o.ends[1]) }

// largestGroup gives the root of the group with the most aircraft. Of equal ones it takes the lowest root.
func (s *Assigner) largestGroup() (root int) {
	for i, entry := range s.groups {
		if entry < s.groups[root] { // a root's entry is minus its group's size
			root = i
		}
	}
	return root
}

// A bridgeWalk is the state of Tarjan's search for bridges.
type bridgeWalk struct {
	order []int // by aircraft: when it was reached, from 1
	count int
}

// markBridges marks the stable links whose loss would split a group.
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
		if l == from || !l.stable() {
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
