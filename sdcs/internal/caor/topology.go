package caor

import (
	"github.com/airbed-net/airbed/internal/graph"
)

// A database holds each aircraft's latest report.
type database struct {
	aircraft int
	reports  map[int]report
	cached   *topology
}

func newDatabase(aircraft int) *database {
	return &database{aircraft: aircraft, reports: map[int]report{}}
}

func (d *database) learn(r report) (news bool) {
	if old, known := d.reports[r.origin]; known && !later(r.stamp, old.stamp) {
		return false
	}
	d.reports[r.origin], d.cached = r, nil
	return true
}

// A topology has the links that both ends report, so a silent aircraft drops out of it. It never changes.
type topology struct {
	links     [][]link
	etxTables map[int]*etxTable
	reached   map[int][]bool
}

func (d *database) topology() *topology {
	if d.cached != nil {
		return d.cached
	}
	d.cached = &topology{make([][]link, d.aircraft), map[int]*etxTable{}, map[int][]bool{}}
	for a, r := range d.reports {
		for _, l := range r.links {
			if back := qualityOf(d.reports[l.to].links, a); back > 0 && l.quality > 0 && l.to != a {
				d.cached.links[a] = append(d.cached.links[a], link{l.to, (l.quality + back) / 2})
			}
		}
	}
	return d.cached
}

// flows lists those whose sources an aircraft can reach.
func (d *database) flows(from int) (flows []flow) {
	reached := d.topology().reach(from)
	for _, src := range sortedKeys(d.reports) {
		for _, dst := range d.reports[src].destinations {
			if reached[src] && dst != src {
				flows = append(flows, flow{src, dst})
			}
		}
	}
	return flows
}

func (g *topology) quality(a, b int) float64 {
	if a == b {
		return 1
	}
	return qualityOf(g.links[a], b)
}

func (g *topology) reach(from int) []bool {
	if g.reached[from] == nil {
		g.reached[from] = make([]bool, len(g.links))
		for a, hops := range graph.HopsFunc(g.links, from, func(l link) int { return l.to }) {
			g.reached[from][a] = hops != graph.Unreachable
		}
	}
	return g.reached[from]
}

func (g *topology) countReached(from int) (count int) {
	for _, reached := range g.reach(from) {
		if reached {
			count++
		}
	}
	return count
}
