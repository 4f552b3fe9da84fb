package routing

import (
	"math"
	"slices"
	"time"
)

// absent is the cost of an arc that is not there, and the distance of a node out of reach.
const absent = math.MaxUint32

// An arc is one direction of a link that both ends advertise, or lately did.
type arc struct {
	to      int32
	cost    uint32
	least   uint32        // the lowest cost that any router may believe
	settles time.Duration // when all will have heard of its last change; 0 once they have
}

// settleTime outlasts the flooding of a change and every router's answer to it.
func (n *Network) settleTime() time.Duration {
	return time.Second + time.Duration(len(n.nodes))*4*time.Millisecond
}

// settleGrain lets changes that came close together settle in one calculation.
const settleGrain = 250 * time.Millisecond

// startup is the time in which a network first converges. New arcs are settled
// at once then, since no traffic flows yet and all of them are new.
type startup struct{ quietAt, endsBy time.Duration }

const longestStartup = 30 * time.Second

// Starting tells whether the network is still converging for the first time, as of the last calculation.
func (n *Network) Starting(now time.Duration) bool { return now < min(n.start.quietAt, n.start.endsBy) }

// updateArcs brings the arcs into line with the advertised links.
func (n *Network) updateArcs(now time.Duration) {
	if n.start.endsBy == 0 {
		n.start = startup{quietAt: now + n.settleTime(), endsBy: now + longestStartup}
	}
	starting := n.Starting(now)
	n.unsettled, n.settles = 0, math.MaxInt64
	for i := range n.nodes {
		v := &n.nodes[i]
		for _, l := range v.links {
			if v.arcTo(l.to) == nil {
				v.arcs = append(v.arcs, arc{to: l.to, cost: absent, least: absent})
			}
		}
		for j := range v.arcs {
			a := &v.arcs[j]
			if cost := n.advertisedCost(int32(i), a.to); cost != a.cost {
				if starting && a.least == absent {
					n.start.quietAt = now + n.settleTime()
				} else {
					a.settles = (now + n.settleTime() + settleGrain).Truncate(settleGrain)
				}
				a.cost, a.least = cost, min(a.least, cost)
			}
			if now >= a.settles {
				a.least, a.settles = a.cost, 0
			} else {
				n.unsettled, n.settles = n.unsettled+1, min(n.settles, a.settles)
			}
		}
		v.arcs = slices.DeleteFunc(v.arcs, func(a arc) bool { return a.least == absent })
	}
}

func (n *Network) advertisedCost(from, to int32) uint32 {
	if l := n.nodes[from].linkTo(to); l != nil && n.nodes[to].linkTo(from) != nil {
		return uint32(l.cost)
	}
	return absent
}

func (v *node) arcTo(to int32) *arc {
	for i := range v.arcs {
		if v.arcs[i].to == to {
			return &v.arcs[i]
		}
	}
	return nil
}

// A tree is the shortest paths from one node, by node.
type tree struct{ to []reach }

type reach struct {
	distance uint32
	parent   int32  // on one of the shortest paths
	beams    uint64 // from self: where those paths leave
	unstable bool   // from another node: one of them takes an unsettled arc
}

func (t *tree) reaches(v int32) bool { return t.to[v].distance != absent }

// search holds the memory that one calculation's trees share.
type search struct {
	heap        []uint64 // distance, then node
	trees       []*tree
	used        int
	stableTrees map[int32]*tree
}

// forget frees every tree after the first few for use again.
func (s *search) forget(keep int) {
	const spare = 16
	s.used, s.trees = keep, slices.Clip(s.trees[:min(len(s.trees), spare)])
	clear(s.stableTrees)
}

func (s *search) begin(nodes int, root int32) *tree {
	if s.used == len(s.trees) {
		s.trees = append(s.trees, new(tree))
	}
	t := s.trees[s.used]
	s.used++
	t.to = slices.Grow(t.to[:0], nodes)[:nodes]
	for i := range t.to {
		t.to[i] = reach{distance: absent}
	}
	t.to[root].distance = 0
	s.heap = append(s.heap[:0], uint64(root))
	return t
}

// container/heap would box each item, and this is most of a calculation's time.
func (s *search) push(distance uint32, v int32) {
	item, i := uint64(distance)<<32|uint64(v), len(s.heap)
	s.heap = append(s.heap, item)
	for ; i > 0 && s.heap[(i-1)/2] > item; i = (i - 1) / 2 {
		s.heap[i] = s.heap[(i-1)/2]
	}
	s.heap[i] = item
}

func (s *search) pop() (distance uint32, v int32) {
	h := s.heap
	top, last, i := h[0], len(h)-1, 0
	for child := 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1] < h[child] {
			child++
		}
		if h[last] <= h[child] {
			break
		}
		h[i] = h[child]
	}
	h[i], s.heap = h[last], h[:last]
	return uint32(top >> 32), int32(top)
}

// allNodes asks shortestPaths for the whole tree.
const allNodes = -1

// shortestPaths runs Dijkstra's algorithm from self, until it has the goal.
func (n *Network) shortestPaths(goal int32) *tree {
	s := &n.search
	t := s.begin(len(n.nodes), self)
	for len(s.heap) > 0 {
		distance, v := s.pop()
		if v == goal {
			break
		}
		if distance > t.to[v].distance {
			continue
		}
		for _, a := range n.nodes[v].arcs {
			beams := t.to[v].beams
			if v == self {
				beams = n.beamsTo(a.to)
			}
			if a.cost == absent || beams == 0 {
				continue
			}
			if next := &t.to[a.to]; distance+a.cost < next.distance {
				*next = reach{distance: distance + a.cost, parent: v, beams: beams}
				s.push(next.distance, a.to)
			} else if distance+a.cost == next.distance {
				next.beams |= beams
			}
		}
	}
	return t
}

// stablePaths finds, up to a distance, the nodes that root reaches the same
// way whoever has heard of which change. With every arc at its least cost, those
// are the nodes to which no shortest path takes an unsettled arc.
func (n *Network) stablePaths(root int32, limit uint32) *tree {
	s := &n.search
	if t := s.stableTrees[root]; t != nil {
		return t
	}
	t := s.begin(len(n.nodes), root)
	for len(s.heap) > 0 {
		distance, v := s.pop()
		if distance >= limit {
			break
		}
		if distance > t.to[v].distance {
			continue
		}
		for _, a := range n.nodes[v].arcs {
			unstable := t.to[v].unstable || a.settles != 0
			if next := &t.to[a.to]; distance+a.least < next.distance {
				*next = reach{distance: distance + a.least, unstable: unstable}
				s.push(next.distance, a.to)
			} else if distance+a.least == next.distance {
				next.unstable = next.unstable || unstable
			}
		}
	}
	if s.stableTrees == nil {
		s.stableTrees = map[int32]*tree{}
	}
	s.stableTrees[root] = t
	return t
}

func (t *tree) safe(v int32) bool { return t.reaches(v) && !t.to[v].unstable }
