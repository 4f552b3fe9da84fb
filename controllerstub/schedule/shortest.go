package schedule

import (
	"math"
	"slices"
)

// ShortestPath gives the nodes of the path whose links cost least in sum, or
// nil. A cost must not be negative, and an infinite one forbids the link.
func (n *Network) ShortestPath(from, to int, cost func(*Link) float64) []int {
	tree := n.shortestTree(from, to, cost)
	if math.IsInf(tree.distance[to], 1) {
		return nil
	}
	nodes := []int{to}
	for at := to; at != from; nodes = append(nodes, at) {
		at = tree.via[at].From
	}
	slices.Reverse(nodes)
	return nodes
}

// everywhere is the target of a search that has none.
const everywhere = -1

func (n *Network) shortestTree(from, to int, cost func(*Link) float64) *search {
	s := newSearch(n.Size(), from)
	for at, ok := s.next(); ok && at != to; at, ok = s.next() {
		for _, l := range n.out[at] {
			s.offer(l.To, s.distance[at]+cost(l), l)
		}
	}
	return s
}

// A search is the state of Dijkstra's algorithm. Its caller supplies the
// edges, so that it serves a residual graph that is never built.
type search struct {
	distance []float64
	via      []*Link
	settled  []bool
	heap     []candidate
}

type candidate struct {
	node     int
	distance float64
}

func newSearch(size, from int) *search {
	s := &search{distance: slices.Repeat([]float64{math.Inf(1)}, size), via: make([]*Link, size), settled: make([]bool, size)}
	s.offer(from, 0, nil)
	return s
}

func (s *search) offer(node int, distance float64, via *Link) {
	if s.settled[node] || !(distance < s.distance[node]) {
		return
	}
	s.distance[node], s.via[node] = distance, via
	s.heap = append(s.heap, candidate{node, distance})
	for i := len(s.heap) - 1; i > 0 && s.heap[(i-1)/2].distance > distance; i = (i - 1) / 2 {
		s.heap[i], s.heap[(i-1)/2] = s.heap[(i-1)/2], s.heap[i]
	}
}

// next settles the nearest node that is left.
func (s *search) next() (node int, ok bool) {
	for len(s.heap) > 0 {
		if node = s.pop(); !s.settled[node] {
			s.settled[node] = true
			return node, true
		}
	}
	return 0, false
}

func (s *search) pop() int {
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
