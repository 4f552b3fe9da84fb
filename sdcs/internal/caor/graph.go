package caor

import (
	"math"
	"slices"

	"github.com/airbed-net/airbed/internal/graph"
)

// A database holds each aircraft's latest report.
type database struct {
	aircraft int
	reports  map[int]report
	cached   *topology
}

func newDatabase(aircraft int) *database {
	return &database{aircraft: aircraft, reports: map[int]report{}}
}

func (d *database) learn(r report) (news bool) {
	if old, known := d.reports[r.origin]; known && !later(r.stamp, old.stamp) {
		return false
	}
	d.reports[r.origin], d.cached = r, nil
	return true
}

// A topology has the links that both ends report, so a silent aircraft drops out of it. It never changes.
type topology struct {
	links   [][]link
	fields  map[int]*field
	reached map[int][]bool
}

func (d *database) topology() *topology {
	if d.cached != nil {
		return d.cached
	}
	d.cached = &topology{make([][]link, d.aircraft), map[int]*field{}, map[int][]bool{}}
	for a, r := range d.reports {
		for _, l := range r.links {
			if back := qualityOf(d.reports[l.to].links, a); back > 0 && l.quality > 0 && l.to != a {
				d.cached.links[a] = append(d.cached.links[a], link{l.to, (l.quality + back) / 2})
			}
		}
	}
	return d.cached
}

// flows lists those whose sources an aircraft can reach.
func (d *database) flows(from int) (flows []flow) {
	reached := d.topology().reach(from)
	for _, src := range sortedKeys(d.reports) {
		for _, dst := range d.reports[src].destinations {
			if reached[src] && dst != src {
				flows = append(flows, flow{src, dst})
			}
		}
	}
	return flows
}

func (g *topology) quality(a, b int) float64 {
	if a == b {
		return 1
	}
	return qualityOf(g.links[a], b)
}

func (g *topology) reach(from int) []bool {
	if g.reached[from] == nil {
		g.reached[from] = make([]bool, len(g.links))
		for a, hops := range graph.HopsFunc(g.links, from, func(l link) int { return l.to }) {
			g.reached[from][a] = hops != graph.Unreachable
		}
	}
	return g.reached[from]
}

func (g *topology) countReached(from int) (count int) {
	for _, reached := range g.reach(from) {
		if reached {
			count++
		}
	}
	return count
}

func linkETX(quality float64) float64 { return 1 / (quality * quality) }

const (
	// A candidate must be nearer than its sender by this much ETX, so that noise does not make one of an equal.
	leastProgress = 0.5
	// The way through a candidate may be this much longer than the best.
	mostDetour = 2.5
)

// A field is every aircraft's ETX to one destination, found outwards from it (section 2.2).
type field struct {
	*topology
	dst      int
	etx      []float64
	next     []int    // on the best single path
	eligible [][]link // neighbours that could be candidates
	plain    [][]int  // the candidates, without regard to coding
}

func (g *topology) field(dst int) *field {
	if g.fields[dst] != nil {
		return g.fields[dst]
	}
	n := len(g.links)
	f := &field{
		topology: g, dst: dst, etx: slices.Repeat([]float64{math.Inf(1)}, n), next: slices.Repeat([]int{nobody}, n),
		eligible: make([][]link, n), plain: make([][]int, n),
	}
	best, settled := slices.Clone(f.etx), make([]bool, n)
	best[dst], f.etx[dst] = 0, 0
	for frontier := []int{dst}; len(frontier) > 0; {
		nearest := 0
		for i, a := range frontier {
			if best[a] < best[frontier[nearest]] {
				nearest = i
			}
		}
		a := frontier[nearest]
		frontier, settled[a] = slices.Delete(frontier, nearest, nearest+1), true
		if a != dst {
			for _, l := range g.links[a] {
				if f.etx[l.to] <= best[a]-leastProgress && f.through(l) <= best[a]+mostDetour {
					f.eligible[a] = append(f.eligible[a], l)
				}
			}
			f.plain[a] = f.rank(a, func(int) float64 { return 0 })
			f.etx[a] = g.expect(a, f.plain[a], f.through)
		}
		for _, l := range g.links[a] {
			if w := linkETX(l.quality) + f.etx[a]; !settled[l.to] && w < best[l.to] {
				if f.next[l.to] == nobody {
					frontier = append(frontier, l.to)
				}
				best[l.to], f.next[l.to] = w, a
			}
		}
	}
	g.fields[dst] = f
	return f
}

// through is the paper's W: the ETX of a link and of its far end.
func (f *field) through(l link) float64 { return linkETX(l.quality) + f.etx[l.to] }

// expect is the mean of a value over which candidate takes a packet on, given that one does.
func (g *topology) expect(sender int, candidates []int, value func(link) float64) float64 {
	sum, missed := 0.0, 1.0
	for _, c := range candidates {
		l := link{c, g.quality(sender, c)}
		if l.quality == 0 {
			return math.Inf(1)
		}
		sum, missed = sum+missed*l.quality*value(l), missed*(1-l.quality)
	}
	if missed == 1 {
		return math.Inf(1)
	}
	return sum / (1 - missed)
}

// path leads from an aircraft to the destination, both included. It is nil if there is none.
func (f *field) path(from int) []int {
	path := []int{from}
	for ; from != f.dst; path = append(path, from) {
		if from = f.next[from]; from == nobody {
			return nil
		}
	}
	return path
}
