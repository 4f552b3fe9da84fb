package pce

import (
	"slices"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/schedule"
)

// A pathComparer is a scheduler of single paths that knows more than the view does, and
// so decides itself when a flow should move.
type pathComparer interface {
	Better(network *schedule.Network, flow schedule.Flow, fresh, old []int) bool
}

// Inform lets f change what the scheduler knows, and then has every flow reviewed. It must leave the network as it was.
func (c *Controller) Inform(f func(*schedule.Network, []*schedule.Reservation)) error {
	return c.do(func() {
		flows := make([]*schedule.Reservation, len(c.flows))
		for i, flow := range c.flows {
			flow.booked.Name, flow.booked.From = flow.Name, flow.Ingress // it may not have been booked yet
			flows[i] = &flow.booked
		}
		f(c.view.network, flows)
		c.view.epoch++
		if c.review == nil {
			c.reviewSome()
		}
	})
}

// removeAutoFlow removes a flow that the controller found by itself, if one that is asked for takes the same packets.
func (c *Controller) removeAutoFlow(d demand) {
	i := slices.IndexFunc(c.flows, func(f *flow) bool { return f.Ingress == d.Ingress && f.Match == d.Match })
	if i >= 0 && northbound.Found(c.flows[i].Name) && !northbound.Found(d.Name) {
		_ = c.remove(c.flows[i].Name) // one that stays is reported as a clash
	}
}
