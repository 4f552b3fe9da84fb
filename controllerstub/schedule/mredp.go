package schedule

import (
	"cmp"
	"math"
	"slices"

	"github.com/airbed-net/airbed/internal/graph"
)

// mredp finds the most reliable edge-disjoint paths (Algorithm 2), one more at
// a time. It is Bhandari's algorithm on -log r, so the product of the paths'
// reliabilities is the greatest possible. Node potentials keep the reversed
// links' costs from going negative, which lets Dijkstra's algorithm run as is.
type mredp struct {
	network   *Network
	from, to  int
	cost      []float64 // by link; infinite for those not to be used
	used      []float64 // by link: 1 if a path takes it
	potential []float64
}

func newMREDP(n *Network, from, to int, cost []float64) *mredp {
	return &mredp{n, from, to, cost, make([]float64, len(n.links)), make([]float64, n.Size())}
}

// grow gives one path more than it last did, the most reliable first, or nil if there are not as many.
func (m *mredp) grow() []Path {
	s := graph.NewDijkstra[*Link](m.network.Size(), m.from)
	for at, ok := s.Next(); ok && at != m.to; at, ok = s.Next() {
		base := s.Distance[at] + m.potential[at]
		for _, l := range m.network.out[at] {
			if m.used[l.index] == 0 {
				s.Offer(l.To, base+m.cost[l.index]-m.potential[l.To], l)
			}
		}
		for _, l := range m.network.in[at] {
			if m.used[l.index] == 1 {
				s.Offer(l.From, base-m.cost[l.index]-m.potential[l.From], l)
			}
		}
	}
	if math.IsInf(s.Distance[m.to], 1) {
		return nil
	}
	for node, distance := range s.Distance {
		m.potential[node] += min(distance, s.Distance[m.to])
	}
	// A link crossed backwards is an interlacing edge, and is erased.
	for at := m.to; at != m.from; {
		l := s.Via[at]
		m.used[l.index] = 1 - m.used[l.index]
		at = l.From + l.To - at
	}
	paths := m.network.decompose(m.from, m.to, slices.Clone(m.used))
	slices.SortStableFunc(paths, func(a, b Path) int { return cmp.Compare(m.length(a), m.length(b)) })
	return paths
}

func (m *mredp) length(path Path) (sum float64) {
	for l := range m.network.Along(path.Nodes) {
		sum += m.cost[l.index]
	}
	return sum
}

// negligibleShare absorbs rounding in sums of shares.
const negligibleShare = 1e-9

// decompose turns the share that each link carries, which must hold no cycle,
// into paths that load every link alike. Each path uses up at least one link,
// so they are few however often the traffic parts and meets.
func (n *Network) decompose(from, to int, carried []float64) (paths []Path) {
	for {
		path := Path{Nodes: []int{from}, Share: math.Inf(1)}
		for at := from; at != to; path.Nodes = append(path.Nodes, at) {
			l := slices.MaxFunc(n.out[at], func(a, b *Link) int { return cmp.Compare(carried[a.index], carried[b.index]) })
			if carried[l.index] < negligibleShare {
				return paths
			}
			at, path.Share = l.To, min(path.Share, carried[l.index])
		}
		for l := range n.Along(path.Nodes) {
			carried[l.index] -= path.Share
		}
		paths = append(paths, path)
	}
}

// cutAt divides a path at its cut edges: the links that every path between its
// ends must cross. It gives the pieces in order, each cut edge being one.
func (n *Network) cutAt(path []int, cost []float64) (pieces [][]int) {
	place := make([]int, n.Size()) // on the path, counted from 1
	for i, node := range path {
		place[node] = i + 1
	}
	seen := make([]bool, n.Size())
	for start := 0; ; {
		// See how far along the path one gets without going forward on it.
		end, stack := start, []int{path[start]}
		visit := func(node int) {
			if !seen[node] {
				seen[node], stack = true, append(stack, node)
			}
		}
		for len(stack) > 0 {
			at := stack[len(stack)-1]
			stack = stack[:len(stack)-1]
			for ; end < place[at]-1; end++ {
				visit(path[end+1])
			}
			for _, l := range n.out[at] {
				if forward := place[at] > 0 && place[l.To] == place[at]+1; !forward && !math.IsInf(cost[l.index], 1) {
					visit(l.To)
				}
			}
		}
		if end > start {
			pieces = append(pieces, path[start:end+1])
		}
		if end == len(path)-1 {
			return pieces
		}
		pieces, start = append(pieces, path[end:end+2]), end+1
	}
}
