package selection

import (
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/internal/graph"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// A Flow is two aircraft, and the time for which there is a path between them. Stop is 0 if that lasts to the end.
type Flow struct {
	From, To    int
	Start, Stop time.Duration
}

// NoController is for Flows, where aircraft need not reach a controller.
const NoController = -1

// enoughHops is the path length beyond which a flow is no more interesting.
const enoughHops = 5

// Flows picks up to so many pairs for traffic, the best first. A sender must also have a path to the controller.
func (all Samples) Flows(wanted, controller int) (flows []Flow) {
	pairs := all.connectedPairs(controller)
	uses := make([]int, len(all[0].Aircraft))
	rank := func(p connectedPair) []int {
		// Several hops matter most, as long as the path lasts a fair part of the window.
		multihop := oneIf(p.hops > 1 && 4*p.length >= len(all))
		return []int{multihop, p.length, -uses[p.from] - uses[p.to], min(p.hops, enoughHops), -p.hops, p.metres}
	}
	for len(flows) < wanted && len(pairs) > 0 {
		best := slices.MaxFunc(pairs, func(x, y connectedPair) int { return slices.Compare(rank(x), rank(y)) })
		pairs = slices.DeleteFunc(pairs, func(p connectedPair) bool {
			return linkstate.PairOf(p.from, p.to) == linkstate.PairOf(best.from, best.to)
		})
		uses[best.from]++
		uses[best.to]++
		flow := Flow{From: best.from, To: best.to, Start: all[best.first].T}
		if last := best.first + best.length - 1; last < len(all)-1 {
			flow.Stop = all[last].T
		}
		flows = append(flows, flow)
	}
	return flows
}

// A connectedPair is two aircraft and their longest run of samples with a path between them.
type connectedPair struct {
	from, to      int
	first, length int // of the run
	hops          int // the fewest in the run
	metres        int // at its start
}

func (all Samples) connectedPairs(controller int) (pairs []connectedPair) {
	toController := make([][]int, len(all))
	if controller != NoController {
		for i := range all {
			toController[i] = all[i].Hops(controller)
		}
	}
	size := len(all[0].Aircraft)
	for _, from := range all.origins() {
		longest, current := make([]connectedPair, size), make([]connectedPair, size)
		for i := range all {
			cutOff := controller != NoController && toController[i][from] == graph.Unreachable
			for to, hops := range all[i].Hops(from) {
				run := &current[to]
				switch {
				case hops <= 0 || cutOff:
					*run = connectedPair{}
				case run.length == 0:
					*run = connectedPair{from: from, to: to, first: i, length: 1, hops: hops}
				default:
					run.length, run.hops = run.length+1, min(run.hops, hops)
				}
				if run.length > longest[to].length {
					longest[to] = *run
				}
			}
		}
		for _, p := range longest {
			if at := all[p.first].Aircraft; p.length >= min(2, len(all)) {
				p.metres = int(geo.Distance(at[p.from].Position, at[p.to].Position))
				pairs = append(pairs, p)
			}
		}
	}
	return pairs
}
