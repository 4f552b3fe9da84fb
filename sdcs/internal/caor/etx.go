package caor

import (
	"math"
	"slices"
)

func linkETX(quality float64) float64 { return 1 / (quality * quality) }

const (
	// A candidate must be nearer than its sender by this much ETX, so that noise does not make one of an equal.
	leastProgress = 0.5
	// The way through a candidate may be this much longer than the best.
	mostDetour = 2.5
)

// An etxTable is every aircraft's ETX to one destination, found outwards from it (section 2.2).
type etxTable struct {
	*topology
	dst      int
	etx      []float64
	next     []int    // on the best single path
	eligible [][]link // neighbours that could be candidates
	plain    [][]int  // the candidates, without regard to coding
}

func (g *topology) etxTable(dst int) *etxTable {
	if g.etxTables[dst] != nil {
		return g.etxTables[dst]
	}
	n := len(g.links)
	f := &etxTable{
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
	g.etxTables[dst] = f
	return f
}

// through is the paper's W: the ETX of a link and of its far end.
func (f *etxTable) through(l link) float64 { return linkETX(l.quality) + f.etx[l.to] }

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
func (f *etxTable) path(from int) []int {
	path := []int{from}
	for ; from != f.dst; path = append(path, from) {
		if from = f.next[from]; from == nobody {
			return nil
		}
	}
	return path
}
