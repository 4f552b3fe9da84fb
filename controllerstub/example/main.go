// Example is a controller that gives each flow the quickest path with room for it.
package main

import (
	"errors"
	"math"

	"github.com/airbed-net/airbed/controllerstub"
	"github.com/airbed-net/airbed/controllerstub/schedule"
)

type quickest struct{}

func (quickest) Place(network *schedule.Network, flow schedule.Flow) (schedule.Placement, error) {
	nodes := network.ShortestPath(flow.From, flow.To, func(link *schedule.Link) float64 {
		switch {
		case link.Free() < flow.Rate:
			return math.Inf(1)
		case link.Leaving:
			return 1000 // a last resort
		}
		return link.Delay.Seconds()
	})
	if nodes == nil {
		return schedule.Placement{}, errors.New("no path has room for it")
	}
	return schedule.OnePath(nodes)
}

func main() { controllerstub.Main(quickest{}) }
