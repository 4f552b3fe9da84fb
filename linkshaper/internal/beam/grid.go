package beam

import (
	"math"
	"slices"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

// A grid finds the aircraft near a point. It sorts them into square cells on
// the plane that touches the Earth below one of them. Projection never
// lengthens a distance, so no neighbour is missed anywhere on the globe.
type grid struct {
	across, along geo.Vector
	left, bottom  float64
	cell          float64
	columns, rows int
	members       []int // by cell, row after row
	starts        []int // where each cell begins in members
	chosen        []int
}

// build indexes the present aircraft that are wanted.
func (g *grid) build(s *Geometry, wanted func(aircraft int) bool) {
	g.chosen = g.chosen[:0]
	for i := range s.bodies {
		if s.bodies[i].present && wanted(i) {
			g.chosen = append(g.chosen, i)
		}
	}
	if g.columns, g.rows = 0, 0; len(g.chosen) == 0 {
		return
	}
	g.across, g.along, _ = s.bodies[g.chosen[0]].at.Position().ENU()
	right, top := math.Inf(-1), math.Inf(-1)
	g.left, g.bottom = math.Inf(1), math.Inf(1)
	for _, i := range g.chosen {
		x, y := s.bodies[i].at.Dot(g.across), s.bodies[i].at.Dot(g.along)
		g.left, right, g.bottom, top = min(g.left, x), max(right, x), min(g.bottom, y), max(top, y)
	}
	// Cells grow beyond the range where there would be many more cells than aircraft.
	g.cell = max(s.reach, max(right-g.left, top-g.bottom)/(2*math.Sqrt(float64(len(g.chosen)))))
	g.columns, g.rows = int((right-g.left)/g.cell)+1, int((top-g.bottom)/g.cell)+1

	cellOf := func(i int) int {
		column, row := g.locate(s.bodies[i].at)
		return min(row, g.rows-1)*g.columns + min(column, g.columns-1)
	}
	g.starts = zeroed(g.starts, g.columns*g.rows+1)
	g.members = zeroed(g.members, len(g.chosen))
	for _, i := range g.chosen {
		g.starts[cellOf(i)]++
	}
	for c := 1; c < len(g.starts); c++ {
		g.starts[c] += g.starts[c-1]
	}
	for _, i := range slices.Backward(g.chosen) {
		c := cellOf(i)
		g.starts[c]--
		g.members[g.starts[c]] = i
	}
}

func (g *grid) locate(at geo.Vector) (column, row int) {
	return int(math.Floor((at.Dot(g.across) - g.left) / g.cell)), int(math.Floor((at.Dot(g.along) - g.bottom) / g.cell))
}

// around visits every indexed aircraft within range of a point, and some beyond.
func (g *grid) around(at geo.Vector, visit func(aircraft int)) {
	if g.columns == 0 {
		return
	}
	column, row := g.locate(at)
	first, last := max(column-1, 0), min(column+1, g.columns-1)
	for r := max(row-1, 0); r <= min(row+1, g.rows-1) && first <= last; r++ {
		for _, i := range g.members[g.starts[r*g.columns+first]:g.starts[r*g.columns+last+1]] {
			visit(i)
		}
	}
}

// zeroed gives n zero values, in old's memory if they fit.
func zeroed[T any](old []T, n int) []T {
	old = slices.Grow(old[:0], n)[:n]
	clear(old)
	return old
}
