package tdr

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/airbed-net/airbed/internal/graph"
)

// Table 3, and when the search is taken to have converged.
const (
	phi            = 0.2
	evaporation    = 0.1
	firstPheromone = 0.1
	generationSize = 100 // M

	idleGenerations = 5 // generations without a better path
	maxGenerations  = 30

	// hopBias multiplies a neighbour's heuristic value η for each hop that it is nearer the destination.
	// With 1 this is equation 26 as printed, whose ants lose their way in a large network.
	hopBias = 2.0
)

// A colony is Algorithm 2 for one flow.
type colony struct {
	costGraph
	from, to   int
	random     *rand.Rand
	pheromone  [][]float64 // τ, like out
	heuristic  [][]float64 // η^φ
	exit       []float64   // the least that it costs to go on from each aircraft
	visited    []int       // by the ant of this number
	ants       int
	cumulative []float64
}

// search gives the best path that the ants find, starting from one of the fewest hops, or nil if there is none.
func search(g costGraph, from, to int, hopBias float64, random *rand.Rand) []int {
	hops := g.hopsTo(to)
	if hops[from] == graph.Unreachable {
		return nil
	}
	c := &colony{
		costGraph: g, from: from, to: to, random: random,
		visited: make([]int, len(g.out)), exit: make([]float64, len(g.out)),
	}
	for node, edges := range g.out {
		heuristic := make([]float64, len(edges))
		for i, e := range edges {
			if node != to && (i == 0 || e.cost < c.exit[node]) {
				c.exit[node] = e.cost
			}
			if hops[e.to] != graph.Unreachable {
				heuristic[i] = math.Pow(1/e.length, phi) * math.Pow(hopBias, float64(hops[node]-hops[e.to]))
			}
		}
		c.heuristic = append(c.heuristic, heuristic)
		c.pheromone = append(c.pheromone, slices.Repeat([]float64{firstPheromone}, len(edges)))
	}
	best := []int{from}
	for at := from; at != to; best = append(best, at) {
		at = g.out[at][slices.IndexFunc(g.out[at], func(e edge) bool { return hops[e.to] == hops[at]-1 })].to
	}
	least := g.cost(best)
	var path []int
	for generation, idle := 0, 0; generation < maxGenerations && idle < idleGenerations; generation++ {
		idle++
		for range generationSize {
			if path = c.walk(path[:0], least); path[len(path)-1] == to && g.cost(path) < least {
				best, least, idle = slices.Clone(path), g.cost(path), 0
			}
		}
		c.reinforce(best, least)
	}
	return best
}

// hopsTo counts the hops from each aircraft to one, by a search against the links' direction.
func (g costGraph) hopsTo(to int) []int {
	upstream := make([][]int, len(g.out))
	for node, edges := range g.out {
		for _, e := range edges {
			upstream[e.to] = append(upstream[e.to], node)
		}
	}
	return graph.Hops(upstream, to)
}

// walk sends one ant by equation 26. It takes no link that would make its path cost more than the best, so it may get stuck.
func (c *colony) walk(path []int, limit float64) []int {
	c.ants++
	for at, spent := c.from, 0.0; ; {
		path, c.visited[at] = append(path, at), c.ants
		if at == c.to {
			return path
		}
		total := 0.0
		c.cumulative = c.cumulative[:0]
		for i, e := range c.out[at] {
			if c.visited[e.to] != c.ants && spent+e.cost+c.exit[e.to] < limit {
				total += c.pheromone[at][i] * c.heuristic[at][i]
			}
			c.cumulative = append(c.cumulative, total)
		}
		draw := total * c.random.Float64()
		chosen := slices.IndexFunc(c.cumulative, func(upTo float64) bool { return upTo > draw })
		if chosen < 0 {
			return path
		}
		at, spent = c.out[at][chosen].to, spent+c.out[at][chosen].cost
	}
}

// reinforce is equation 27.
func (c *colony) reinforce(best []int, cost float64) {
	for node, edges := range c.out {
		place := slices.Index(best[:len(best)-1], node)
		for i, e := range edges {
			c.pheromone[node][i] *= 1 - evaporation
			if place >= 0 && best[place+1] == e.to {
				c.pheromone[node][i] += evaporation / cost
			}
		}
	}
}
