package pce

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/nodes/addr"
)

const (
	// Flows are reviewed for better paths in short time slices, so that a review never holds up a broken flow.
	reviewSlice = 5 * time.Millisecond
	reviewPause = 100 * time.Millisecond

	// What a flow must gain before it is moved for the gain alone: a share of its packets, or mean hops.
	minGain    = 0.01
	minHopGain = 0.5
	// Shares that differ by less than this are not worth an update, unless they relieve a link.
	shareTolerance = 0.05

	maxLists  = 16 // that a data plane splits one flow over
	maxRouted = 64 // paths that are booked for a flow left to the routes
)

// mayPlace tells whether f's paths are this controller's to choose, now.
func (c *Controller) mayPlace(f *flow) bool {
	return c.session(f.Ingress) != nil && c.view.has(f.Ingress) && (f.deciding || f.held == nil)
}

// urgent tells whether f has no paths that will do, or its own links changed.
func (c *Controller) urgent(f *flow) bool {
	if f.placed == c.view.epoch || !c.mayPlace(f) {
		return false
	}
	links := c.view.condition(f.want.Paths)
	if f.placed == 0 || len(f.want.Paths) == 0 || links.broken || links.leaving || links.changed > f.placed {
		return true
	}
	// A subnet may have moved to another gateway, and the routes under a node SID to other links.
	egress, _ := c.view.egress(f.Match.Dst)
	again, err := c.encode(f.Ingress, schedule.Placement{Paths: f.want.Paths, Routed: f.want.Routed})
	nodes := f.want.Paths[0].Nodes
	if egress != nodes[len(nodes)-1] || err != nil || !sameLabels(again.segments, f.want.segments) {
		return true
	}
	f.placed = c.view.epoch
	return false
}

// placeUrgent places the flows that cannot wait, the highest priority first, and leaves the rest to reviewSome.
func (c *Controller) placeUrgent() {
	for {
		var urgent []*flow
		for _, f := range c.flows {
			if c.urgent(f) {
				urgent = append(urgent, f)
			}
		}
		if len(urgent) == 0 { // only now, since each round may preempt flows of lower priority
			break
		}
		for _, f := range urgent {
			if c.view.condition(f.want.Paths).broken {
				c.decide(f, plan{})
			}
		}
		slices.SortStableFunc(urgent, func(a, b *flow) int { return b.Priority - a.Priority })
		for _, f := range urgent {
			c.place(f, true)
		}
	}
	if c.review == nil && slices.ContainsFunc(c.flows, c.unreviewed) {
		c.review = clock.After(c.clock, reviewPause)
	}
}

func (c *Controller) unreviewed(f *flow) bool { return f.reviewed < c.view.epoch && c.mayPlace(f) }

// reviewSome looks for better paths for the flows that have waited longest.
func (c *Controller) reviewSome() {
	c.review = nil
	waiting := slices.DeleteFunc(slices.Clone(c.flows), func(f *flow) bool { return !c.unreviewed(f) })
	slices.SortStableFunc(waiting, func(a, b *flow) int {
		return cmp.Or(cmp.Compare(a.reviewed, b.reviewed), b.Priority-a.Priority)
	})
	start := c.clock.Now()
	for ; len(waiting) > 0 && clock.Since(c.clock, start) < reviewSlice; waiting = waiting[1:] {
		c.place(waiting[0], waiting[0].placed == 0)
	}
}

// place asks the scheduler about f. Unless f is urgent, it moves only for a reason.
func (c *Controller) place(f *flow, urgent bool) {
	if c.keepsPinnedPaths(f) {
		return
	}
	old := f.want
	c.decide(f, plan{})
	fresh, victims, err := c.compute(f.demand)
	if err != nil {
		fresh = plan{Refusal: err.Error()}
	}
	// The victims are left out of both, or a flow would preempt again those that came back to its links.
	relief := c.overload(f, old.Paths, victims) - c.overload(f, fresh.Paths, victims)
	move := urgent
	comparer, compares := c.scheduler.(pathComparer)
	switch {
	case len(old.Paths) == 0:
		move = true
	case err != nil:
	case fresh.near(old, shareTolerance):
		move = relief > 1.0/weightTotal
	case !urgent && compares:
		move = comparer.Better(c.view.network, f.booked.Flow, fresh.Paths[0].Nodes, old.Paths[0].Nodes)
	case !urgent:
		move = fresh.Routed || relief > minGain || c.view.condition(fresh.Paths).changed > f.reviewed ||
			meanHops(fresh.Paths) < meanHops(old.Paths)-minHopGain ||
			c.view.network.Reliability(fresh.Paths...) > c.view.network.Reliability(old.Paths...)+minGain
	}
	if !move {
		fresh, victims = old, nil
	}
	c.decide(f, fresh)
	f.deciding, f.placed, f.reviewed = true, c.view.epoch, c.view.epoch
	for _, victim := range c.flows {
		if slices.Contains(victims, &victim.booked) {
			c.decide(victim, plan{})
			victim.placed = 0
			c.publish(northbound.Event{
				Kind: northbound.EventPreempted, Flow: victim.Name, Priority: &victim.Priority, By: f.Name,
			}, true)
		}
	}
}

func meanHops(paths []schedule.Path) (hops float64) {
	for _, path := range paths {
		hops += path.Share * float64(len(path.Nodes)-1)
	}
	return hops
}

// compute gives the scheduler's answer for d, checked and turned into segment lists.
func (c *Controller) compute(d demand) (plan, []*schedule.Reservation, error) {
	egress, found := c.view.egress(d.Match.Dst)
	switch {
	case !d.Foreign && !c.peers[d.Ingress].Peer().Notes:
		return plan{}, nil,
			fmt.Errorf("the PCEP client on %s cannot match flows; configure a dynamic SR policy there", d.From)
	case !found:
		return plan{}, nil, fmt.Errorf("no gateway in reach leads to %s", d.Match.Dst)
	case egress == d.Ingress:
		return plan{}, nil, fmt.Errorf("%s is behind %s itself, so it needs no path", d.To, d.From)
	case !c.view.has(egress):
		return plan{}, nil, fmt.Errorf("no chain of links leads from %s to %s", d.From, c.cfg.Names[egress])
	}
	for _, other := range c.flows {
		other.booked.Pinned = !c.mayPlace(other)
		if !d.Foreign && other.held != nil && other.Name != d.Name && other.Ingress == d.Ingress && other.Match == d.Match {
			return plan{}, nil, fmt.Errorf("flow %q already takes the same packets", other.Name)
		}
	}
	flow := d.toSchedule(egress)
	placement, err := c.scheduler.Place(c.view.network, flow)
	if err != nil {
		return plan{}, nil, fmt.Errorf("%.500s", cmp.Or(err.Error(), "the scheduler gave no reason"))
	}
	if err := c.check(flow, placement); err != nil {
		return plan{}, nil, fmt.Errorf("the scheduler's answer is unusable: %w", err)
	}
	limit := maxLists
	if d.Foreign {
		limit, placement.Routed = 1, false
	} else if placement.Routed {
		limit = maxRouted
	}
	placement.Paths = round(placement.Paths, limit)
	p, err := c.encode(d.Ingress, placement)
	return p, placement.Preempt, err
}

// check holds a scheduler, which may be a user's, to its contract.
func (c *Controller) check(flow schedule.Flow, placement schedule.Placement) error {
	total := 0.0
	for _, path := range placement.Paths {
		nodes := path.Nodes
		switch {
		case len(nodes) < 2 || nodes[0] != flow.From || nodes[len(nodes)-1] != flow.To:
			return fmt.Errorf("path %v does not lead from %d to %d", nodes, flow.From, flow.To)
		case c.view.condition([]schedule.Path{path}).broken:
			return fmt.Errorf("path %v takes a link that does not exist", nodes)
		case path.Share < 0:
			return fmt.Errorf("path %v has a negative share", nodes)
		}
		total += path.Share
	}
	if !(math.Abs(total-1) < 1e-3) {
		return fmt.Errorf("the shares of its paths sum to %g, not 1", total)
	}
	for _, victim := range placement.Preempt {
		if victim == nil || !victim.YieldsTo(flow) {
			return errors.New("it preempts a flow that is pinned, or not of lower priority")
		}
	}
	return nil
}

// round keeps the heaviest paths, and gives them shares that whole weights express exactly.
func round(paths []schedule.Path, limit int) []schedule.Path {
	paths = slices.Clone(paths)
	slices.SortStableFunc(paths, func(a, b schedule.Path) int { return cmp.Compare(b.Share, a.Share) })
	paths = paths[:min(len(paths), limit)]
	total, sum, given := 0.0, 0.0, 0.0
	for _, path := range paths {
		total += path.Share
	}
	for i := range paths {
		sum += paths[i].Share
		weight := math.Round(sum/total*weightTotal) - given
		paths[i].Share, given = weight/weightTotal, given+weight
	}
	paths = slices.DeleteFunc(paths, func(p schedule.Path) bool { return p.Share == 0 })
	// An order that does not depend on the shares lets plans be compared.
	slices.SortFunc(paths, func(a, b schedule.Path) int {
		return cmp.Or(len(a.Nodes)-len(b.Nodes), slices.Compare(a.Nodes, b.Nodes))
	})
	return paths
}

func (c *Controller) encode(ingress int, placement schedule.Placement) (plan, error) {
	p := plan{Paths: placement.Paths, Routed: placement.Routed}
	if p.Routed {
		return p, nil
	}
	limit := min(addr.MaxLabels, cmp.Or(int(c.peers[ingress].Peer().MaxLabels), addr.MaxLabels),
		cmp.Or(c.view.routers[ingress].MaxLabels, addr.MaxLabels))
	for _, path := range p.Paths {
		list, err := c.view.segments(path.Nodes, limit)
		if err != nil {
			return plan{}, err
		}
		p.segments = append(p.segments, list)
	}
	return p, nil
}

// overload estimates the share of f, which must not be booked, that full links would turn away on paths.
func (c *Controller) overload(f *flow, paths []schedule.Path, without []*schedule.Reservation) (share float64) {
	network := c.view.network
	trial := &schedule.Reservation{Flow: f.booked.Flow, Paths: paths}
	network.Reserve(trial)
	defer network.Release(trial)
	for _, path := range paths {
		worst := 0.0
		for l := range network.Along(path.Nodes) {
			if l == nil {
				continue
			}
			asked := 0.0
			for r, rate := range l.Flows() {
				if !slices.Contains(without, r) {
					asked += rate
				}
			}
			if asked > l.Rate {
				worst = max(worst, 1-l.Rate/asked)
			}
		}
		share += path.Share * worst
	}
	return share
}
