package selection

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/airbed-net/airbed/emu/internal/motion"
	"github.com/airbed-net/airbed/linkshaper"
)

// ConnectedGroup chooses so many aircraft, the needed ones among them, that stay connected for as much of a window as
// it can. It gives them in order, and the percentage of the window for which all are in the air and connected.
// The window is in seconds, and the radios' reach in metres.
func ConnectedGroup(all []motion.Source, size int, needed []int, from, duration, reach float64) (chosen []int, percent int) {
	c := newContacts(len(all))
	aircraft := make([]linkshaper.Aircraft, len(all))
	for instant := range samples {
		at := from + duration*float64(instant)/(samples-1)
		for i, source := range all {
			if source != nil {
				aircraft[i].Pose, aircraft[i].Present = source.At(at)
			}
			if aircraft[i].Present {
				c.setPresent(instant, i)
			}
		}
		// A margin, as links are not made at the very edge of range.
		for _, pair := range linkshaper.Hearings(aircraft, 0.98*reach) {
			c.setInRange(instant, pair.A, pair.B)
		}
	}
	chosen, connected := c.choose(size, needed)
	return chosen, 100 * connected / samples
}

// samples is how many times a window is sampled: a set of them fits a word.
const samples = 64

type instants uint64

func (s instants) count() int { return bits.OnesCount64(uint64(s)) }

const always = ^instants(0)

// contacts records when each aircraft is in the air and when each pair is in range.
type contacts struct {
	present []instants
	inRange []map[int]instants
}

// newContacts is for so many aircraft, none of them present yet.
func newContacts(aircraft int) *contacts {
	return &contacts{make([]instants, aircraft), make([]map[int]instants, aircraft)}
}

// setPresent records that an aircraft is in the air at an instant.
func (c *contacts) setPresent(instant, aircraft int) { c.present[aircraft] |= 1 << instant }

// setInRange records that two aircraft are in range at an instant.
func (c *contacts) setInRange(instant, a, b int) {
	for _, pair := range [][2]int{{a, b}, {b, a}} {
		if c.inRange[pair[0]] == nil {
			c.inRange[pair[0]] = map[int]instants{}
		}
		c.inRange[pair[0]][pair[1]] |= 1 << instant
	}
}

// seedWork bounds the starting points tried, times the aircraft looked at from each.
const seedWork = 20_000_000

// choose gives, in order, so many aircraft with the needed ones among them, and
// the number of instants at which they are all present and connected. It grows
// a group greedily from each of many aircraft and keeps the best.
func (c *contacts) choose(size int, needed []int) (chosen []int, connected int) {
	seeds := slices.Clone(needed)
	if len(seeds) == 0 {
		for i := range c.present {
			seeds = append(seeds, i)
		}
	}
	slices.SortStableFunc(seeds, func(a, b int) int {
		return cmp.Or(c.present[b].count()-c.present[a].count(), len(c.inRange[b])-len(c.inRange[a]))
	})
	best := -1
	for _, seed := range seeds[:min(len(seeds), 1+seedWork/(size*len(c.present)), 200)] {
		members := c.grow(seed, size, needed)
		whole, together := c.connectivity(members)
		if score := whole*size*samples + together; score > best {
			chosen, connected, best = members, whole, score
		}
		if connected == samples {
			break
		}
	}
	slices.Sort(chosen)
	return chosen, connected
}

// A candidate is an aircraft as a growing group sees it.
type candidate struct {
	member, needed bool
	joined         instants // when it has a path to the seed
	neighbours     int      // members in range throughout
	depth          int      // hops from the seed over such neighbours
}

func (c *contacts) grow(seed, size int, needed []int) (members []int) {
	candidates := make([]candidate, len(c.present))
	for _, i := range needed {
		candidates[i].needed = true
	}
	candidates[seed].joined = c.present[seed]
	whole, missing := always, len(needed)
	for next := seed; ; {
		added := &candidates[next]
		added.member, whole, members = true, whole&added.joined, append(members, next)
		if added.needed {
			missing--
		}
		if len(members) == size {
			return members
		}
		for i, when := range c.inRange[next] {
			if p := &candidates[i]; !p.member {
				p.joined |= when & added.joined
				if when&whole == whole {
					if p.neighbours == 0 || added.depth+1 < p.depth {
						p.depth = added.depth + 1
					}
					p.neighbours++
				}
			}
		}
		var best rank
		next = -1
		for i := range candidates {
			if p := &candidates[i]; !p.member && (p.needed || len(members)+missing < size) {
				if m := c.rank(i, p, whole); next < 0 || slices.Compare(m[:], best[:]) > 0 {
					next, best = i, m
				}
			}
		}
	}
}

// A rank orders candidates, by its first figure that differs.
type rank [6]int

// farEnough is the hops from the seed beyond which a group gains nothing by stretching.
const farEnough = 4

// rank prefers an aircraft that keeps the group whole; then one with a second
// neighbour, so that there is a choice of paths; then one far out, so that there are several hops.
func (c *contacts) rank(i int, p *candidate, whole instants) rank {
	m := rank{
		(whole & p.joined).count(), p.joined.count(), 0,
		min(p.neighbours, 2), min(p.depth, farEnough), c.present[i].count(),
	}
	if p.needed {
		m[2] = 1
	}
	return m
}

// connectivity counts the instants at which all members are connected.
// It also counts the members that are connected to the first, summed over all instants.
func (c *contacts) connectivity(members []int) (whole, together int) {
	joined := map[int]instants{}
	for _, i := range members {
		joined[i] = 0
	}
	joined[members[0]] = c.present[members[0]]
	for queue := members[:1:1]; len(queue) > 0; queue = queue[1:] {
		for i, when := range c.inRange[queue[0]] {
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
