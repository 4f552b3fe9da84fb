package pce

import (
	"fmt"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/pcep"
)

// segments gives the segment list that holds packets to nodes. Adjacency SIDs
// do so whatever the routes are, so node SIDs are used only to fit the limit.
func (v *view) segments(nodes []int, limit int) ([]pcep.Segment, error) {
	var list []pcep.Segment
	for at, last := 0, len(nodes)-1; at < last; {
		hops := 1
		if len(list)+last-at > limit {
			hops = v.routedHops(nodes[at:])
		}
		if hops > 1 {
			router := v.routers[nodes[at+hops]]
			list = append(list, pcep.Segment{Label: router.Label, Local: router.ID})
		} else {
			a := v.arcs[[2]int(nodes[at:])]
			list = append(list, pcep.Segment{Label: a.Label, Local: a.Local, Remote: a.Remote})
		}
		at += hops
	}
	if len(list) > limit {
		return nil, fmt.Errorf("its path needs %d labels, and its ingress can push %d", len(list), limit)
	}
	return list, nil
}

// routedHops tells how many hops of nodes one node SID can stand for: as many
// as form the only shortest path, since a tie would let routers choose.
func (v *view) routedHops(nodes []int) int {
	hops := 1
	for end := 2; end < len(nodes); end++ {
		own := slices.Collect(v.network.Along(nodes[:end+1]))
		// A surcharge too small to outweigh one unit of cost makes the path lose every tie.
		routed := v.network.ShortestPath(nodes[0], nodes[end], func(l *schedule.Link) float64 {
			if slices.Contains(own, l) {
				return float64(l.Cost) + 0.5/float64(len(own))
			}
			return float64(l.Cost)
		})
		if !slices.Equal(routed, nodes[:end+1]) {
			break
		}
		if v.routers[nodes[end]].Label != 0 {
			hops = end
		}
	}
	return hops
}
