// Package updates evaluates the update schemes: CA-AU, CM-TC, and figure 10 of the SD-ABN paper.
package updates

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/internal/graph"
)

// The papers' rates are divided by scale.
const (
	scale    = 25
	linkRate = 20e6 / scale
	meanRate = 5e6 / scale

	packetSize  = 500
	bufferBytes = 4000 // for each priority
	radioRange  = 200  // km
	beams       = 6
)

type point struct{ x, y float64 }

func (p point) distance(q point) float64 { return math.Hypot(p.x-q.x, p.y-q.y) }

// A topology is aircraft and the links between them.
type topology struct {
	random      *rand.Rand
	at          []point
	links       [][2]int
	failedLinks [][2]int // of those, the ones that break before the update
}

// newTopology scatters aircraft over a square. The papers' densities would leave most
// of them alone, so each must be in range of two earlier ones, and links to the nearest three.
func newTopology(seed, aircraft int, side float64) *topology {
	s := &topology{random: rand.New(rand.NewPCG(uint64(seed), uint64(aircraft))), at: []point{{side / 2, side / 2}}}
	degree := make([]int, aircraft)
	for len(s.at) < aircraft {
		p, near := point{side * s.random.Float64(), side * s.random.Float64()}, []int{}
		for i, q := range s.at {
			if p.distance(q) <= radioRange && degree[i] < beams {
				near = append(near, i)
			}
		}
		if len(near) < min(2, len(s.at)) {
			continue
		}
		slices.SortFunc(near, func(a, b int) int { return int(1e6 * (p.distance(s.at[a]) - p.distance(s.at[b]))) })
		for _, i := range near[:min(3, len(near))] {
			s.links = append(s.links, [2]int{i, len(s.at)})
			degree[i]++
			degree[len(s.at)]++
		}
		s.at = append(s.at, p)
	}
	return s
}

// fly moves every aircraft on a heading of its own, and notes the links that this breaks.
func (s *topology) fly(km float64) {
	for i := range s.at {
		sin, cos := math.Sincos(2 * math.Pi * s.random.Float64())
		s.at[i] = point{s.at[i].x + km*cos, s.at[i].y + km*sin}
	}
	for _, l := range s.links {
		if s.at[l[0]].distance(s.at[l[1]]) > radioRange {
			s.failedLinks = append(s.failedLinks, l)
		}
	}
}

func (s *topology) network(without [][2]int) *schedule.Network {
	var links []schedule.Link
	for _, l := range s.links {
		if !slices.Contains(without, l) {
			links = append(links, schedule.Link{From: l[0], To: l[1], Rate: linkRate},
				schedule.Link{From: l[1], To: l[0], Rate: linkRate})
		}
	}
	return schedule.NewNetwork(len(s.at), links)
}

// hopsFrom counts the fewest hops from one aircraft to each, before any link fails.
func (s *topology) hopsFrom(from int) []int {
	neighbours := make([][]int, len(s.at))
	for _, l := range s.links {
		neighbours[l[0]], neighbours[l[1]] = append(neighbours[l[0]], l[1]), append(neighbours[l[1]], l[0])
	}
	return graph.Hops(neighbours, from)
}

// place books a flow in equal parts, each on a short path that leaves SWAN's tenth of every link free.
func (s *topology) place(
	n *schedule.Network, from, to int, rate float64, parts int,
) (paths []update.Path, booked []*schedule.Reservation) {
	for range parts {
		costs := map[*schedule.Link]float64{}
		for _, l := range n.Links() {
			if costs[l] = 1 + 3*s.random.Float64(); l.Reserved()+rate/float64(parts) > 0.9*l.Rate {
				costs[l] = math.Inf(1)
			}
		}
		nodes := n.ShortestPath(from, to, func(l *schedule.Link) float64 { return costs[l] })
		if nodes == nil || len(nodes) > 20 {
			return nil, booked
		}
		r := &schedule.Reservation{
			Flow: schedule.Flow{Rate: rate}, Paths: []schedule.Path{{Nodes: nodes, Share: 1 / float64(parts)}},
		}
		n.Reserve(r)
		booked = append(booked, r)
		if i := slices.IndexFunc(paths, func(p update.Path) bool { return slices.Equal(p.Nodes, nodes) }); i >= 0 {
			paths[i].Share += r.Paths[0].Share
		} else {
			paths = append(paths, update.Path{Nodes: nodes, Share: r.Paths[0].Share})
		}
	}
	return paths, booked
}

// problem places flows twice over, before and after the links have gone. With
// one part a flow is as in CA-AU: it has rules at every hop, a priority and a policy.
func (s *topology) problem(flows, parts int) (problem update.Problem) {
	before, after := s.network(nil), s.network(s.failedLinks)
	for _, l := range after.Links() {
		problem.Links = append(problem.Links, update.Link{From: l.From, To: l.To, Rate: l.Rate})
	}
	for try := 0; len(problem.Flows) < flows && try < 20*flows; try++ {
		ends := s.random.Perm(len(s.at))
		f := update.Flow{
			Name: fmt.Sprint("f", len(problem.Flows)),
			Rate: math.Round(meanRate * max(0.2, 1+s.random.NormFloat64()/5)),
		}
		var was, is []*schedule.Reservation
		if f.Old, was = s.place(before, ends[0], ends[1], f.Rate, parts); f.Old != nil {
			f.New, is = s.place(after, ends[0], ends[1], f.Rate, parts)
		}
		if f.New == nil {
			for _, r := range slices.Concat(was, is) {
				before.Release(r)
				after.Release(r)
			}
			continue
		}
		if parts == 1 {
			f.Old[0].Tag, f.Priority, f.Waypoints = 1, s.random.IntN(8), policy(f.Old[0].Nodes, f.New[0].Nodes)
		}
		problem.Flows = append(problem.Flows, f)
	}
	return problem
}

// policy keeps a flow on a link that its paths cross in opposite directions, as in the paper's
// example, or else on an aircraft that they share.
func policy(old, new []int) (runs [][]int) {
	for i := 1; i < len(old)-1; i++ {
		switch k := slices.Index(new, old[i]); {
		case k > 0 && new[k-1] == old[i+1]:
			return [][]int{{old[i], old[i+1]}, {old[i+1], old[i]}}
		case k > 0:
			runs = [][]int{{old[i]}}
		}
	}
	return runs
}
