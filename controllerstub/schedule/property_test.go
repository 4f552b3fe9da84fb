package schedule

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// eachNetwork gives small random networks, some of them in parts, with flows on their links.
func eachNetwork(t *testing.T, count, size int, test func(*rand.Rand, *Network)) {
	for seed := range uint64(count) {
		random := rand.New(rand.NewPCG(seed, 0))
		density := (1.5 + 3*random.Float64()) / float64(size)
		var links []Link
		for i := range size {
			for j := range i {
				if random.Float64() < density {
					rate, loss := float64(1+random.IntN(10))*1e7, float64(random.IntN(8))/50
					links = append(links,
						Link{From: i, To: j, Rate: rate, Loss: loss, Cost: 1},
						Link{From: j, To: i, Rate: rate, Loss: loss, Cost: 1})
				}
			}
		}
		n := NewNetwork(size, links)
		for range 2 * size {
			flow := Flow{
				From: random.IntN(size), To: random.IntN(size), Rate: random.Float64() * 3e7, Priority: random.IntN(8),
			}
			if path := n.ShortestPath(flow.From, flow.To, unreliability); path != nil {
				n.Reserve(&Reservation{Flow: flow, Paths: []Path{{path, 1}}, Pinned: random.IntN(10) == 0})
			}
		}
		if test(random, n); t.Failed() {
			t.Fatalf("with seed %d", seed)
		}
	}
}

func simplePaths(n *Network, prefix []int, to int) (all [][]int) {
	at := prefix[len(prefix)-1]
	if at == to {
		return [][]int{slices.Clone(prefix)}
	}
	for _, l := range n.Out(at) {
		if !slices.Contains(prefix, l.To) {
			all = append(all, simplePaths(n, append(prefix, l.To), to)...)
		}
	}
	return all
}

// edges is the set of a path's edges, whichever way they are crossed, among up to 8 nodes.
func edges(path []int) (set uint64) {
	for i := 1; i < len(path); i++ {
		set |= 1 << (8*min(path[i-1], path[i]) + max(path[i-1], path[i]))
	}
	return set
}

// bestProduct tries every choice of k edge-disjoint paths, and gives 0 if there is none.
func bestProduct(n *Network, paths [][]int, k int, taken uint64) (best float64) {
	if k == 0 {
		return 1
	}
	for i, path := range paths {
		if edges(path)&taken == 0 {
			best = max(best, n.Reliability(Path{path, 1})*bestProduct(n, paths[i+1:], k-1, taken|edges(path)))
		}
	}
	return best
}

func costs(n *Network) (cost []float64) {
	for _, l := range n.Links() {
		cost = append(cost, unreliability(l))
	}
	return cost
}

func TestMREDPAgreesWithBruteForce(t *testing.T) {
	triples := 0
	eachNetwork(t, 500, 7, func(_ *rand.Rand, n *Network) {
		all, finder := simplePaths(n, []int{0}, 6), newMREDP(n, 0, 6, costs(n))
		for k := 1; k <= 4; k++ {
			paths, want := finder.grow(), bestProduct(n, all, k, 0)
			if paths == nil && want == 0 {
				return
			}
			got, taken := 1.0, uint64(0)
			for _, path := range paths {
				if edges(path.Nodes)&taken != 0 {
					t.Errorf("%v share an edge", paths)
				}
				got, taken = got*n.Reliability(path), taken|edges(path.Nodes)
			}
			if len(paths) != k || math.Abs(got-want) > 20*hopCost {
				t.Errorf("k=%d: %v give %g, brute force %g", k, paths, got, want)
			}
			if k == 3 {
				triples++
			}
		}
	})
	if triples < 30 {
		t.Errorf("only %d networks had three paths", triples)
	}
}

func TestCutEdgesAgreeWithBruteForce(t *testing.T) {
	eachNetwork(t, 500, 8, func(_ *rand.Rand, n *Network) {
		all := simplePaths(n, []int{0}, 7)
		if all == nil {
			return
		}
		want, got := ^uint64(0), uint64(0)
		for _, path := range all {
			want &= edges(path)
		}
		whole := []int{0}
		for _, piece := range n.cutAt(all[0], costs(n)) {
			whole = append(whole, piece[1:]...)
			if bestProduct(n, simplePaths(n, []int{piece[0]}, piece[len(piece)-1]), 2, 0) == 0 {
				got |= edges(piece)
				if len(piece) != 2 {
					t.Errorf("piece %v hides a cut edge", piece)
				}
			}
		}
		if got != want || !slices.Equal(whole, all[0]) {
			t.Errorf("%v has the cut edges %x, not %x", all[0], want, got)
		}
	})
}

func TestEverySchedulerKeepsItsContract(t *testing.T) {
	preempted := 0
	eachNetwork(t, 1000, 14, func(random *rand.Rand, n *Network) {
		flow := Flow{
			To: 13, Rate: float64(random.IntN(20)) * 5e6, Priority: random.IntN(8),
			Reliability: float64(random.IntN(10)) / 10,
		}
		for _, l := range n.Links() {
			l.Leaving = random.IntN(20) == 0
		}
		best := n.ShortestPath(flow.From, flow.To, unreliability)
		for _, name := range []string{"mrp-ts", "rfr", "ecmp", "rfc4829"} {
			p, err := builtin(t, name, Options{Paths: 1 + random.IntN(4), Preempt: true}).Place(n, flow)
			if (err == ErrNoPath) != (best == nil) {
				t.Errorf("%s gave %v, and the best path is %v", name, err, best)
			}
			if err != nil {
				continue
			}
			total := 0.0
			for _, path := range p.Paths {
				total += path.Share
				distinct := slices.Compact(slices.Sorted(slices.Values(path.Nodes)))
				if path.Nodes[0] != flow.From || path.Nodes[len(path.Nodes)-1] != flow.To ||
					len(distinct) != len(path.Nodes) || n.Reliability(path) <= 0 {
					t.Errorf("%s: %v is no simple path with a share", name, path)
				}
			}
			if math.Abs(total-1) > 1e-6 {
				t.Errorf("%s: the shares of %v sum to %g", name, p.Paths, total)
			}
			for _, r := range p.Preempt {
				if preempted++; r.Priority >= flow.Priority || r.Pinned {
					t.Errorf("%s: priority %d preempts %+v", name, flow.Priority, r)
				}
			}
			promised := min(flow.Reliability, n.Reliability(Path{best, 1}))
			if name == "mrp-ts" && n.Reliability(p.Paths...) < promised-1e-4 {
				t.Errorf("%v deliver %g, under %g", p.Paths, n.Reliability(p.Paths...), promised)
			}
		}
	})
	if preempted < 100 {
		t.Errorf("only %d flows were preempted", preempted)
	}
}

func TestEndToEndListsLoadEveryLinkAsThePiecesDo(t *testing.T) {
	eachNetwork(t, 500, 14, func(_ *rand.Rand, n *Network) {
		flow, cost := Flow{To: 13, Rate: 2e7}, costs(n)
		best := n.ShortestPath(flow.From, flow.To, unreliability)
		if best == nil {
			return
		}
		var pieces []piece
		for _, nodes := range n.cutAt(best, cost) {
			finder := newMREDP(n, nodes[0], nodes[len(nodes)-1], cost)
			paths := finder.grow()
			if two := finder.grow(); two != nil {
				paths = two
			}
			pieces = append(pieces, piece{paths: paths})
		}
		want := mrpts{}.share(n, flow, pieces)
		paths := n.decompose(flow.From, flow.To, slices.Clone(want.carried))
		for _, path := range paths {
			for l := range n.Along(path.Nodes) {
				want.carried[l.index] -= path.Share
			}
		}
		if slices.Max(want.carried) > 1e-8 || slices.Min(want.carried) < -1e-8 ||
			math.Abs(n.Reliability(paths...)-want.reliability) > 1e-8 {
			t.Errorf("%v leave %v", paths, want.carried)
		}
	})
}

func TestRFC4829LeavesNoLinkOverbooked(t *testing.T) {
	eachNetwork(t, 500, 10, func(random *rand.Rand, n *Network) {
		flow := Flow{To: 9, Rate: 3e7, Priority: random.IntN(8)}
		p, _ := rfc4829{balanced}.Place(n, flow)
		for _, r := range p.Preempt {
			n.Release(r)
		}
		for _, path := range p.Paths {
			for l := range n.Along(path.Nodes) {
				if l.Free() < flow.Rate-1 {
					t.Errorf("%d to %d has %g free", l.From, l.To, l.Free())
				}
			}
		}
	})
}
