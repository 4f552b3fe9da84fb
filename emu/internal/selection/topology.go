package selection

import (
	"slices"

	"github.com/airbed-net/airbed/emu/internal/channel"
	"github.com/airbed-net/airbed/internal/graph"
)

// A Topology is a snapshot with its beam links as a graph.
type Topology struct {
	channel.Snapshot
	neighbours [][]int
}

// TopologyOf builds a snapshot's graph.
func TopologyOf(s channel.Snapshot) Topology {
	t := Topology{s, make([][]int, len(s.Aircraft))}
	for _, l := range s.Links {
		a, b := l.A.Aircraft, l.B.Aircraft
		t.neighbours[a], t.neighbours[b] = append(t.neighbours[a], b), append(t.neighbours[b], a)
	}
	return t
}

// Hops counts the hops from one aircraft to each. One that is absent reaches none, not even itself.
func (t *Topology) Hops(from int) []int {
	if !t.Aircraft[from].Present {
		return slices.Repeat([]int{graph.Unreachable}, len(t.neighbours))
	}
	return graph.Hops(t.neighbours, from)
}

// Samples is the topology at even intervals across the window.
type Samples []Topology

// maxOrigins bounds the aircraft from which hops are counted.
const maxOrigins = 64

// origins gives the aircraft that have a link for the longest.
func (all Samples) origins() []int {
	linked := make([]int, len(all[0].Aircraft))
	order := make([]int, len(linked))
	for i := range order {
		order[i] = i
		for _, t := range all {
			if len(t.neighbours[i]) > 0 {
				linked[i]++
			}
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return linked[b] - linked[a] })
	return order[:min(len(order), maxOrigins)]
}

// Centre gives the aircraft that reaches the most others, in the fewest hops. A preferred one goes before any other.
func (all Samples) Centre(preferred func(aircraft int) bool) (centre int) {
	var best []int
	for _, i := range all.origins() {
		reached, total := 0, 0
		for _, t := range all {
			for _, hops := range t.Hops(i) {
				if hops != graph.Unreachable {
					reached, total = reached+1, total+hops
				}
			}
		}
		if rank := []int{oneIf(preferred(i)), reached, -total}; slices.Compare(rank, best) > 0 {
			centre, best = i, rank
		}
	}
	return centre
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}
