package beam

import (
	"math/rand/v2"
	"slices"

	"github.com/airbed-net/airbed/internal/graph"
)

// The effort of one search, counted in aircraft and links touched. Before the
// clock starts there is time for more.
const (
	searchEffort      = 100_000
	firstSearchEffort = 10_000_000
)

// rearrange looks for a forest with fewer trees among the groups that the stuck
// options would join, and moves to it. A spanning tree under a limit of beams
// is NP-hard to find (with two beams it is a Hamiltonian path), so the search
// is bounded.
func (s *Assigner) rearrange(stuck []option) {
	involved := make([]bool, len(s.groups))
	for _, o := range stuck {
		involved[s.groups.Root(o.ends[0])], involved[s.groups.Root(o.ends[1])] = true, true
	}
	s.options = s.options[:0]
	s.geometry.grid.build(s.geometry, func(a int) bool { return involved[s.groups.Root(a)] })
	members := s.geometry.grid.chosen
	for _, a := range members {
		s.geometry.grid.around(s.geometry.bodies[a].at, func(b int) {
			if a < b {
				s.consider(a, b, false)
			}
		})
	}

	f := newForest(len(s.groups), len(s.reserved), s.portSize)
	var current []*link // these are the first edges, and the options follow
	for _, l := range s.links {
		if l.stable() && involved[s.groups.Root(l.ends[0])] {
			current = append(current, l)
			f.offer(l.ends, [2]int{s.port(&l.option, 0), s.port(&l.option, 1)})
		}
	}
	s.options = slices.DeleteFunc(s.options, func(o option) bool { return o.lifetime <= expiryMargin })
	for _, o := range s.options {
		f.offer(o.ends, [2]int{s.port(&o, 0), s.port(&o, 1)})
	}
	if f.fingerprint == s.failedSearch {
		return
	}
	effort := searchEffort
	if !s.started {
		effort = min(firstSearchEffort, searchEffort*len(members))
	}
	if !f.improve(members, len(current), effort) {
		s.failedSearch = f.fingerprint
		return
	}

	needed := map[*link]bool{}
	for e, l := range current {
		needed[l] = f.has(e)
	}
	for i, o := range s.options {
		if f.has(len(current) + i) {
			needed[s.force(o, func(l *link) bool { return !needed[l] })] = true
		}
	}
}

type edge struct{ ends, ports [2]int }

const none = -1

// A forest is a choice of edges with no cycle and no port over its size.
type forest struct {
	edges       []edge
	edgesOf     [][]int // by aircraft
	portSize    int
	fingerprint uint64 // of the edges on offer

	up     []int // by aircraft: the edge toward its tree's root
	load   []int // by port
	size   int   // edges chosen
	effort int   // spent so far
}

func newForest(aircraft, ports, portSize int) *forest {
	return &forest{
		edgesOf: make([][]int, aircraft), portSize: portSize,
		up: slices.Repeat([]int{none}, aircraft), load: make([]int, ports),
	}
}

func (f *forest) offer(ends, ports [2]int) {
	for side, aircraft := range ends {
		f.edgesOf[aircraft] = append(f.edgesOf[aircraft], len(f.edges))
		f.fingerprint = (f.fingerprint ^ uint64(ports[side]+1)) * 0x100000001b3
	}
	f.edges = append(f.edges, edge{ends, ports})
}

// improve starts from the first current edges and says whether it found a
// larger forest. It takes random walks of growing length from the best forest
// so far, so that a small change is found before a large one.
func (f *forest) improve(members []int, current, effort int) bool {
	whole := graph.NewComponents(len(f.up))
	possible := 0
	for e, edge := range f.edges {
		if whole.Join(edge.ends[0], edge.ends[1]) {
			possible++
			if e < current {
				f.link(e)
			}
		}
	}
	random := rand.New(rand.NewPCG(f.fingerprint, 0))
	start, best, bestSize := f.size, slices.Clone(f.up), f.size
	f.effort = 0
	for moves := 2; bestSize < possible && f.effort < effort; moves += 1 + moves/8 {
		for made := 0; made < moves && f.size <= bestSize && f.effort < effort; {
			if f.move(members[random.IntN(len(members))], f.size == bestSize, random) {
				made++
			}
		}
		if f.size > bestSize {
			copy(best, f.up)
			bestSize, moves = f.size, 2
		}
		f.restore(members, best)
	}
	if bestSize == start {
		return false
	}
	for e := range current {
		f.keepCurrent(e, current)
	}
	return true
}

// move tries a random edge at an aircraft, in exchange for a chosen one if it
// must. On a path this is Pósa's rotation. Now and then, if it may, it drops
// an edge instead, which gets the walk out of dead ends.
func (f *forest) move(aircraft int, mayShrink bool, random *rand.Rand) (moved bool) {
	f.effort++
	e := f.edgesOf[aircraft][random.IntN(len(f.edgesOf[aircraft]))]
	if f.has(e) {
		if moved = mayShrink && random.IntN(4*len(f.up)) == 0; moved {
			f.cut(e)
		}
		return moved
	}
	near, far := f.edges[e].ports[0], f.edges[e].ports[1]
	if f.edges[e].ends[0] != aircraft {
		near, far = far, near
	}
	if f.load[near] == f.portSize {
		return false
	}
	other := f.across(e, aircraft)
	candidates := f.path(aircraft, other)
	if f.load[far] == f.portSize {
		if candidates == nil {
			candidates = slices.Clone(f.edgesOf[other])
		}
		f.effort += len(candidates)
		candidates = slices.DeleteFunc(candidates, func(r int) bool { return !f.has(r) || !f.uses(r, far) })
		if len(candidates) == 0 {
			return false
		}
	}
	if len(candidates) > 0 {
		f.cut(candidates[random.IntN(len(candidates))])
	}
	f.link(e)
	return true
}

// keepCurrent puts a current edge back in place of a new one, if that keeps the forest as large.
func (f *forest) keepCurrent(e, current int) {
	if f.has(e) {
		return
	}
	for _, candidate := range f.path(f.edges[e].ends[0], f.edges[e].ends[1]) {
		roomAt := func(port int) bool { return f.load[port] < f.portSize || f.uses(candidate, port) }
		if candidate >= current && roomAt(f.edges[e].ports[0]) && roomAt(f.edges[e].ports[1]) {
			f.cut(candidate)
			f.link(e)
			return
		}
	}
}

func (f *forest) across(e, aircraft int) int {
	return f.edges[e].ends[0] + f.edges[e].ends[1] - aircraft
}

func (f *forest) uses(e, port int) bool {
	return f.edges[e].ports[0] == port || f.edges[e].ports[1] == port
}

func (f *forest) has(e int) bool {
	return f.up[f.edges[e].ends[0]] == e || f.up[f.edges[e].ends[1]] == e
}

// makeRoot turns an aircraft's tree so that it hangs from that aircraft.
func (f *forest) makeRoot(aircraft int) {
	for below := none; ; f.effort++ {
		above := f.up[aircraft]
		f.up[aircraft] = below
		if above == none {
			return
		}
		aircraft, below = f.across(above, aircraft), above
	}
}

// path gives the chosen edges between two aircraft, or nil if they are in different trees.
func (f *forest) path(a, b int) (edges []int) {
	f.makeRoot(a)
	for ; f.up[b] != none; b = f.across(f.up[b], b) {
		edges = append(edges, f.up[b])
	}
	f.effort += len(edges)
	if b != a {
		return nil
	}
	return edges
}

func (f *forest) link(e int) {
	f.makeRoot(f.edges[e].ends[0])
	f.up[f.edges[e].ends[0]] = e
	f.count(e, 1)
}

func (f *forest) cut(e int) {
	for _, aircraft := range f.edges[e].ends {
		if f.up[aircraft] == e {
			f.up[aircraft] = none
		}
	}
	f.count(e, -1)
}

func (f *forest) count(e, change int) {
	f.load[f.edges[e].ports[0]] += change
	f.load[f.edges[e].ports[1]] += change
	f.size += change
}

// restore goes back to an earlier value of up.
func (f *forest) restore(members, up []int) {
	for _, aircraft := range members {
		if e := f.up[aircraft]; e != none {
			f.count(e, -1)
		}
		if f.up[aircraft] = up[aircraft]; up[aircraft] != none {
			f.count(up[aircraft], 1)
		}
	}
	f.effort += len(members)
}
