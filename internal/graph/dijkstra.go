package graph

import (
	"math"
	"slices"
)

// A Dijkstra is the state of Dijkstra's algorithm. Its caller supplies the
// edges, so that it serves a residual graph that is never built.
type Dijkstra[Edge any] struct {
	Distance []float64 // by node; infinite until it is reached
	Via      []Edge    // the last edge of the best path to each
	settled  []bool
	heap     []candidate
}

type candidate struct {
	node     int
	distance float64
}

// NewDijkstra starts a search among so many nodes.
func NewDijkstra[Edge any](size, from int) *Dijkstra[Edge] {
	s := &Dijkstra[Edge]{
		Distance: slices.Repeat([]float64{math.Inf(1)}, size), Via: make([]Edge, size), settled: make([]bool, size),
	}
	s.Offer(from, 0, *new(Edge))
	return s
}

// Offer tells of a path to a node, which is kept if it is the shortest so far.
func (s *Dijkstra[Edge]) Offer(node int, distance float64, via Edge) {
	if s.settled[node] || !(distance < s.Distance[node]) {
		return
	}
	s.Distance[node], s.Via[node] = distance, via
	s.heap = append(s.heap, candidate{node, distance})
	for i := len(s.heap) - 1; i > 0 && s.heap[(i-1)/2].distance > distance; i = (i - 1) / 2 {
		s.heap[i], s.heap[(i-1)/2] = s.heap[(i-1)/2], s.heap[i]
	}
}

// Next settles the nearest node that is left.
func (s *Dijkstra[Edge]) Next() (node int, ok bool) {
	for len(s.heap) > 0 {
		if node = s.pop(); !s.settled[node] {
			s.settled[node] = true
			return node, true
		}
	}
	return 0, false
}

func (s *Dijkstra[Edge]) pop() int {
	h, top := s.heap, s.heap[0].node
	h[0], h = h[len(h)-1], h[:len(h)-1]
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h[child+1].distance < h[child].distance {
			child++
		}
		if h[i].distance <= h[child].distance {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	s.heap = h
	return top
}
