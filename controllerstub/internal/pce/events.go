package pce

import (
	"encoding/json"
	"fmt"
	"log/slog"

	"github.com/airbed-net/airbed/controllerstub/northbound"
)

// state tells how far a flow has come, and why no further.
func (c *Controller) state(f *flow) (northbound.State, string) {
	inView := c.view.has(f.Ingress)
	switch {
	case !inView && f.held == nil:
		return northbound.Refused, f.From + " is out of this controller's reach"
	case !inView || c.session(f.Ingress) == nil:
		return northbound.Pending, "this controller has no session with " + f.From
	case f.want.Refusal != "":
		return northbound.Refused, f.want.Refusal
	case f.rejected != "":
		return northbound.Refused, f.From + " turned its path down: " + f.rejected
	case f.held == nil || len(f.held.Paths) == 0:
		return northbound.Pending, f.From + " has yet to acknowledge a path"
	case !f.held.up:
		return northbound.Pending, f.From + " cannot use its path yet"
	case c.view.condition(f.held.Paths).broken:
		return northbound.Pending, "a link on its path has gone"
	}
	return northbound.Placed, ""
}

func (c *Controller) describe(f *flow) northbound.FlowStatus {
	status := northbound.FlowStatus{Flow: f.Flow, Paths: []northbound.Path{}}
	status.State, status.Reason = c.state(f)
	if f.held != nil {
		status.Owner = f.held.owner
		if status.State != northbound.Refused {
			status.Paths = c.paths(f.held.plan)
		}
	}
	if status.State == northbound.Placed {
		status.Reason = c.shortfall(f)
	}
	return status
}

// shortfall says what the paths of a placed flow fail to give it.
func (c *Controller) shortfall(f *flow) string {
	network := c.view.network
	for _, path := range f.held.Paths {
		for l := range network.Along(path.Nodes) {
			// Rounding shares to weights may overbook a link by a step.
			if asked := l.Reserved(); asked > l.Rate+float64(f.Rate)/weightTotal {
				return fmt.Sprintf("the link from %s to %s is asked for %.4g Mbit/s and carries %.4g",
					c.cfg.Names[l.From], c.cfg.Names[l.To], asked/1e6, l.Rate/1e6)
			}
		}
	}
	if reliability := network.Reliability(f.held.Paths...); reliability < f.Reliability-1.0/weightTotal {
		return fmt.Sprintf("its paths deliver %.4g of packets, not the %g asked for", reliability, f.Reliability)
	}
	return ""
}

func (c *Controller) paths(p plan) []northbound.Path {
	paths := []northbound.Path{}
	for i, path := range p.Paths {
		shown := northbound.Path{Share: path.Share, Labels: []uint32{}}
		for _, node := range path.Nodes {
			shown.Nodes = append(shown.Nodes, c.cfg.Names[node])
		}
		if !p.Routed {
			for _, s := range p.segments[i] {
				shown.Labels = append(shown.Labels, s.Label)
			}
		}
		paths = append(paths, shown)
	}
	return paths
}

// announce publishes what has become of f since it last did.
func (c *Controller) announce(f *flow) {
	if f.held != nil && f.rejected == "" && f.announced.equal(f.held.plan) && f.announced.Refusal == f.want.Refusal {
		return
	}
	event := northbound.Event{Flow: f.Name}
	switch state, reason := c.state(f); {
	case state == northbound.Refused && reason != f.announced.Refusal:
		event.Kind, event.Reason = northbound.EventRefused, reason
		f.announced = plan{Refusal: reason}
	case state == northbound.Placed && !f.announced.equal(f.held.plan):
		event.Kind, event.Reason, event.Paths = northbound.EventPlaced, c.shortfall(f), c.paths(f.held.plan)
		if len(f.announced.Paths) > 0 {
			event.Kind = northbound.EventMoved
		}
		f.announced = f.held.plan
	default:
		return
	}
	c.publish(event, f.deciding || f.held == nil)
}

// subscriberBacklog is how many events a subscriber may fall behind before its stream is ended.
const subscriberBacklog = 2 * maxFlows

// publish tells subscribers of an event. Only a local event, one that this controller caused,
// also goes to the emulator. Otherwise the emulator would get each event once from every controller.
func (c *Controller) publish(event northbound.Event, local bool) {
	event.Time = c.clock.Now()
	for events := range c.subscribers {
		select {
		case events <- event:
		default:
			delete(c.subscribers, events)
			close(events)
		}
	}
	if !local {
		return
	}
	var fields map[string]any
	text, err := json.Marshal(event)
	if err != nil || json.Unmarshal(text, &fields) != nil {
		slog.Error("cannot report an event", "kind", event.Kind, "err", err)
		return
	}
	delete(fields, "time")
	c.report.Event(event.Kind, fields)
	slog.Info(event.Kind, "flow", event.Flow, "reason", event.Reason, "paths", event.Paths)
}

// Subscribe gives every event from now until cancel is called. The channel closes if its reader falls far behind.
func (c *Controller) Subscribe() (events <-chan northbound.Event, cancel func(), err error) {
	own := make(chan northbound.Event, subscriberBacklog)
	err = c.query(func() { c.subscribers[own] = true })
	// Once the controller has stopped there is nothing left to cancel.
	return own, func() { _ = c.query(func() { delete(c.subscribers, own) }) }, err
}
