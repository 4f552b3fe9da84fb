package graph

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

// On edges of length 1, each of the three algorithms is the others' judge.
func TestHopsDistancesAndComponentsAgree(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.IntRange(1, 12).Draw(t, "nodes")
		node := rapid.IntRange(0, n-1)
		neighbours, components := make([][]int, n), NewComponents(n)
		for range rapid.IntRange(0, 20).Draw(t, "edges") {
			a, b := node.Draw(t, "a"), node.Draw(t, "b")
			if wasApart := Hops(neighbours, a)[b] == Unreachable; components.Join(a, b) != wasApart {
				t.Fatalf("joining %d and %d does not say that they were apart: %v", a, b, wasApart)
			}
			neighbours[a], neighbours[b] = append(neighbours[a], b), append(neighbours[b], a)
		}
		from := node.Draw(t, "from")
		search, settled := NewDijkstra[int](n, from), 0
		for at, ok := search.Next(); ok; at, ok = search.Next() {
			settled++
			for _, next := range neighbours[at] {
				search.Offer(next, search.Distance[at]+1, at)
			}
		}
		if settled != components.Size(from) {
			t.Fatalf("the search settled %d nodes of a component of %d", settled, components.Size(from))
		}
		hops := Hops(neighbours, from)
		for to, count := range hops {
			want := float64(count)
			if count == Unreachable {
				want = math.Inf(1)
			}
			if search.Distance[to] != want || components.Connected(from, to) != (count != Unreachable) {
				t.Fatalf("node %d is %d hops away, at the distance %v", to, count, search.Distance[to])
			}
			if count > 0 && hops[search.Via[to]] != count-1 {
				t.Fatalf("node %d is reached from %d, which is no nearer", to, search.Via[to])
			}
		}
	})
}
