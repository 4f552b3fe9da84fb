// Package group picks aircraft that stay connected to each other.
package group

import (
	"cmp"
	"math/bits"
	"slices"
)

// Instants is how many times a window is sampled: a set of them fits a word.
const Instants = 64

type instants uint64

func (s instants) count() int { return bits.OnesCount64(uint64(s)) }

const always = ^instants(0)

// A Sky records when each aircraft is in the air and when each pair is in range.
type Sky struct {
	present []instants
	near    []map[int]instants
}

// NewSky is for so many aircraft, none of them present yet.
func NewSky(aircraft int) *Sky {
	return &Sky{make([]instants, aircraft), make([]map[int]instants, aircraft)}
}

// Present records that an aircraft is in the air at an instant.
func (s *Sky) Present(instant, aircraft int) { s.present[aircraft] |= 1 << instant }

// Near records that two aircraft are in range at an instant.
func (s *Sky) Near(instant, a, b int) {
	for _, pair := range [][2]int{{a, b}, {b, a}} {
		if s.near[pair[0]] == nil {
			s.near[pair[0]] = map[int]instants{}
		}
		s.near[pair[0]][pair[1]] |= 1 << instant
	}
}

// seedWork bounds the starting points tried, times the aircraft looked at from each.
const seedWork = 20_000_000

// Choose gives, in order, so many aircraft with the needed ones among them, and
// the number of instants at which they are all present and connected. It grows
// a group greedily from each of many aircraft and keeps the best.
func (s *Sky) Choose(size int, needed []int) (chosen []int, connected int) {
	seeds := slices.Clone(needed)
	if len(seeds) == 0 {
		for i := range s.present {
			seeds = append(seeds, i)
		}
	}
	slices.SortStableFunc(seeds, func(a, b int) int {
		return cmp.Or(s.present[b].count()-s.present[a].count(), len(s.near[b])-len(s.near[a]))
	})
	best := -1
	for _, seed := range seeds[:min(len(seeds), 1+seedWork/(size*len(s.present)), 200)] {
		members := s.grow(seed, size, needed)
		whole, together := s.cohesion(members)
		if score := whole*size*Instants + together; score > best {
			chosen, connected, best = members, whole, score
		}
		if connected == Instants {
			break
		}
	}
	slices.Sort(chosen)
	return chosen, connected
}

// A prospect is an aircraft as a growing group sees it.
type prospect struct {
	member, needed bool
	joined         instants // when it has a path to the seed
	ties           int      // members in range throughout
	depth          int      // hops from the seed over those ties
}

func (s *Sky) grow(seed, size int, needed []int) (members []int) {
	prospects := make([]prospect, len(s.present))
	for _, i := range needed {
		prospects[i].needed = true
	}
	prospects[seed].joined = s.present[seed]
	whole, owed := always, len(needed)
	for next := seed; ; {
		added := &prospects[next]
		added.member, whole, members = true, whole&added.joined, append(members, next)
		if added.needed {
			owed--
		}
		if len(members) == size {
			return members
		}
		for i, when := range s.near[next] {
			if p := &prospects[i]; !p.member {
				p.joined |= when & added.joined
				if when&whole == whole {
					if p.ties == 0 || added.depth+1 < p.depth {
						p.depth = added.depth + 1
					}
					p.ties++
				}
			}
		}
		var best merit
		next = -1
		for i := range prospects {
			if p := &prospects[i]; !p.member && (p.needed || len(members)+owed < size) {
				if m := s.merit(i, p, whole); next < 0 || slices.Compare(m[:], best[:]) > 0 {
					next, best = i, m
				}
			}
		}
	}
}

// A merit ranks prospects, by its first figure that differs.
type merit [6]int

// farEnough is the hops from the seed beyond which a group gains nothing by stretching.
const farEnough = 4

// merit prefers an aircraft that keeps the group whole; then one with a second
// tie, so that there is a choice of paths; then one far out, so that there are several hops.
func (s *Sky) merit(i int, p *prospect, whole instants) merit {
	m := merit{(whole & p.joined).count(), p.joined.count(), 0, min(p.ties, 2), min(p.depth, farEnough), s.present[i].count()}
	if p.needed {
		m[2] = 1
	}
	return m
}

// cohesion counts the instants at which all members are connected, and sums over all instants those connected to the first.
func (s *Sky) cohesion(members []int) (whole, together int) {
	joined := map[int]instants{}
	for _, i := range members {
		joined[i] = 0
	}
	joined[members[0]] = s.present[members[0]]
	for queue := members[:1:1]; len(queue) > 0; queue = queue[1:] {
		for i, when := range s.near[queue[0]] {
			if before, member := joined[i]; member && when&joined[queue[0]]&^before != 0 {
				joined[i] |= when & joined[queue[0]]
				queue = append(queue, i)
			}
		}
	}
	all := always
	for _, when := range joined {
		all &= when
		together += when.count()
	}
	return all.count(), together
}
