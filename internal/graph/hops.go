// Package graph holds the graph algorithms that several parts of airbed need. Nodes are numbered from 0.
package graph

import "slices"

// Unreachable is the hop count of a node that no path leads to.
const Unreachable = -1

// Hops counts the fewest edges from one node to each, by breadth-first search. neighbours is by node.
func Hops(neighbours [][]int, from int) []int {
	return HopsFunc(neighbours, from, func(to int) int { return to })
}

// HopsFunc is Hops for edges of any type. farEnd gives the node that an edge leads to.
func HopsFunc[Edge any](edges [][]Edge, from int, farEnd func(Edge) int) []int {
	hops := slices.Repeat([]int{Unreachable}, len(edges))
	hops[from] = 0
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, edge := range edges[queue[0]] {
			if next := farEnd(edge); hops[next] == Unreachable {
				hops[next], queue = hops[queue[0]]+1, append(queue, next)
			}
		}
	}
	return hops
}
