package tdr

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

func planner(scheduler string, size int) *Planner {
	return New(onboard.Config{Scheduler: scheduler, Names: make([]string, size), Controllers: []int{0}})
}

// joined makes a network of 20 Mbit/s links, both ways, from pairs of aircraft.
func joined(size int, loss float64, ends ...int) *schedule.Network {
	var links []schedule.Link
	for pair := range slices.Chunk(ends, 2) {
		l := schedule.Link{From: pair[0], To: pair[1], Rate: 20e6, Delay: time.Millisecond, Loss: loss}
		back := l
		back.From, back.To = l.To, l.From
		links = append(links, l, back)
	}
	return schedule.NewNetwork(size, links)
}

// swarm scatters aircraft so that each has about seven neighbours, and makes a fifth of them drop half.
func swarm(size int, random *rand.Rand) (*Planner, *schedule.Network) {
	p, spots := planner(onboard.TDR, size), make([][2]float64, size)
	var ends []int
	for i := range spots {
		spots[i] = [2]float64{random.Float64(), random.Float64()}
		for j, other := range spots[:i] {
			if math.Hypot(spots[i][0]-other[0], spots[i][1]-other[1]) < math.Sqrt(2.7/float64(size)) {
				ends = append(ends, i, j)
			}
		}
		if random.IntN(5) == 0 {
			p.trust[i] = record{handed: 2, passed: 1}.direct()
		}
	}
	network := joined(size, 0, ends...)
	for _, l := range network.Links() {
		l.Delay, l.Loss = time.Duration(random.Float64()*2e6), 0.02*random.Float64()
	}
	return p, network
}

func randomFlow(size int, rate float64, random *rand.Rand) schedule.Flow {
	return schedule.Flow{From: 1 + random.IntN(size-1), Rate: rate, Class: []string{"delay", "reliability"}[random.IntN(2)]}
}

type gaps []float64

func (g gaps) check(t *testing.T, what string, meanLimit float64) {
	sum, exact := 0.0, 0
	for _, gap := range g {
		if sum += gap; gap < -1e-9 {
			t.Errorf("%s: a plan beats the optimum by %g", what, -gap)
		} else if gap < 1e-9 {
			exact++
		}
	}
	mean := sum / float64(len(g))
	t.Logf("%s: %d of %d optimal; gap %.2f%% on average, %.1f%% at worst", what, exact, len(g), 100*mean, 100*slices.Max(g))
	if mean > meanLimit {
		t.Errorf("%s: the mean gap is over %g", what, meanLimit)
	}
}

// One flow's costs add up along its path, so Dijkstra's algorithm gives its optimum.
func TestGapForOneFlow(t *testing.T) {
	for _, c := range []struct {
		size                int
		limit, printedLimit float64
	}{{8, 0.001, 0.001}, {16, 0.005, 0.005}, {40, 0.01, 0.01}, {150, 0.1, 0.5}} {
		random := rand.New(rand.NewPCG(1, uint64(c.size)))
		var ours, printed gaps
		for len(ours) < 200 {
			p, network := swarm(c.size, random)
			flow := randomFlow(c.size, 1.5e6, random)
			g := p.graphOf(network, flow)
			best := network.ShortestPath(flow.From, 0, func(l *schedule.Link) float64 { return g.edge(l.From, l.To).cost })
			found := search(g, flow.From, 0, hopBias, random)
			if (found == nil) != (best == nil) {
				t.Fatalf("the ants found %v, and Dijkstra %v", found, best)
			}
			if best != nil {
				ours = append(ours, g.cost(found)/g.cost(best)-1)
				printed = append(printed, g.cost(search(g, flow.From, 0, 1, random))/g.cost(best)-1)
			}
		}
		t.Log(c.size, "aircraft")
		ours.check(t, "leaning", c.limit)
		printed.check(t, "equation 26 as printed", c.printedLimit)
	}
}

func simplePaths(network *schedule.Network, begun []int) (all [][]int) {
	at := begun[len(begun)-1]
	if at == 0 {
		return [][]int{slices.Clone(begun)}
	}
	for _, l := range network.Out(at) {
		if !slices.Contains(begun, l.To) {
			all = append(all, simplePaths(network, append(begun, l.To))...)
		}
	}
	return all
}

// objective works out the whole sum afresh, where the planner prices one flow's share of it.
func objective(p *Planner, network *schedule.Network, flows []*schedule.Reservation) (sum float64) {
	slowest := 0.0
	for _, l := range network.Links() {
		slowest = max(slowest, transmission(l))
	}
	for _, f := range flows {
		class := classOf(f.Flow)
		for l := range network.Along(f.Paths[0].Nodes) {
			reliability := (1 - l.Loss) * min(1, l.Rate/l.Reserved())
			if l.From != f.From {
				reliability *= p.trust[l.From]
			}
			delay := xiQueue*max(0, 1-(l.Rate-l.Reserved())/(queueThreshold*l.Rate)) + xiTransmission*transmission(l)/slowest
			sum += class.Delay*delay - k*class.Reliability*math.Log(reliability)
		}
	}
	return sum
}

func exhaust(p *Planner, network *schedule.Network, flows []*schedule.Reservation, next int) float64 {
	if next == len(flows) {
		return objective(p, network, flows)
	}
	least, f := math.Inf(1), flows[next]
	for _, nodes := range simplePaths(network, []int{f.From}) {
		f.Paths = []schedule.Path{{Nodes: nodes, Share: 1}}
		network.Reserve(f)
		least = min(least, exhaust(p, network, flows, next+1))
		network.Release(f)
	}
	return least
}

// Any two of the flows congest a link. They are placed in turn and then reviewed, as a controller does.
func TestGapForFlowsThatCompete(t *testing.T) {
	const size = 6
	random := rand.New(rand.NewPCG(2, 0))
	var all gaps
	for len(all) < 50 {
		p, network := swarm(size, random)
		flows := make([]*schedule.Reservation, 3)
		for i := range flows {
			flows[i] = &schedule.Reservation{Flow: randomFlow(size, 9e6, random)}
		}
		least := exhaust(p, network, flows, 0)
		if math.IsInf(least, 1) {
			continue
		}
		for round := range 4 {
			for _, f := range flows {
				network.Release(f)
				placed, err := p.Place(network, f.Flow)
				if err != nil {
					t.Fatal(err)
				}
				if round == 0 || p.Better(network, f.Flow, placed.Paths[0].Nodes, f.Paths[0].Nodes) {
					f.Paths = placed.Paths
				}
				network.Reserve(f)
			}
		}
		all = append(all, objective(p, network, flows)/least-1)
	}
	all.check(t, "three flows among six aircraft", 0.12)
}
