package schedule

import (
	"math"
	"slices"

	"github.com/airbed-net/airbed/internal/graph"
)

// ShortestPath gives the nodes of the path whose links cost least in sum, or
// nil. A cost must not be negative, and an infinite one forbids the link.
func (n *Network) ShortestPath(from, to int, cost func(*Link) float64) []int {
	tree := n.shortestTree(from, to, cost)
	if math.IsInf(tree.Distance[to], 1) {
		return nil
	}
	nodes := []int{to}
	for at := to; at != from; nodes = append(nodes, at) {
		at = tree.Via[at].From
	}
	slices.Reverse(nodes)
	return nodes
}

// everywhere is the target of a search that has none.
const everywhere = -1

func (n *Network) shortestTree(from, to int, cost func(*Link) float64) *graph.Dijkstra[*Link] {
	s := graph.NewDijkstra[*Link](n.Size(), from)
	for at, ok := s.Next(); ok && at != to; at, ok = s.Next() {
		for _, l := range n.out[at] {
			s.Offer(l.To, s.Distance[at]+cost(l), l)
		}
	}
	return s
}
