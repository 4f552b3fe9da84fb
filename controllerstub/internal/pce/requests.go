package pce

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"time"
	"unicode/utf8"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Limits on what is asked for.
const (
	maxFlows = 4096
	maxName  = 255 // bytes
	maxRate  = 1e15
)

func httpError(status int, format string, args ...any) error {
	return &northbound.Error{Status: status, Message: fmt.Sprintf(format, args...)}
}

func unknownFlow(name string) error {
	return httpError(http.StatusNotFound, "there is no flow named %q", name)
}

// parse checks a flow and finds its ingress and the packets that it matches.
func (c *Controller) parse(f northbound.Flow) (demand, error) {
	bad := func(format string, args ...any) (demand, error) {
		return demand{}, httpError(http.StatusBadRequest, format, args...)
	}
	ingress := slices.Index(c.cfg.Names, f.From)
	dst, _ := netip.ParseAddr(f.To) // a name, if it fails
	if egress := slices.Index(c.cfg.Names, f.To); egress >= 0 {
		dst = addr.Aircraft(egress)
	}
	owner, onBoard := addr.Owner(dst)
	switch {
	case f.Name == "" || len(f.Name) > maxName || !utf8.ValidString(f.Name):
		return bad("name: give the flow a name of 1 to %d bytes", maxName)
	case len(f.Class) > maxName:
		return bad("class: %d bytes is over the limit of %d", len(f.Class), maxName)
	case ingress < 0:
		return bad("from: there is no aircraft named %q", f.From)
	case !dst.Is4() || !dst.IsGlobalUnicast():
		return bad("to: %q is neither an aircraft's name nor an IPv4 unicast address", f.To)
	case onBoard && owner == ingress:
		return bad("to: the flow starts and ends at %s; name another aircraft", f.From)
	case f.Rate > maxRate:
		return bad("rate_bps: %d is over the limit of %g", f.Rate, maxRate)
	case f.Priority < 0 || f.Priority > 7:
		return bad("priority: %d is outside 0..7", f.Priority)
	case !(f.Reliability >= 0 && f.Reliability <= 1):
		return bad("reliability: %g is outside 0..1; write 99%% as 0.99", f.Reliability)
	case f.Port != 0 && f.Protocol != unix.IPPROTO_TCP && f.Protocol != unix.IPPROTO_UDP:
		return bad("port: a port needs the protocol TCP (6) or UDP (17)")
	}
	return demand{Flow: f, Ingress: ingress, Match: onboard.Match{Dst: dst, Protocol: f.Protocol, DstPort: f.Port}}, nil
}

// Add takes a flow, unless it has the very same already, and gives it until ctx ends to stop being pending.
func (c *Controller) Add(ctx context.Context, asked northbound.Flow) (status northbound.FlowStatus, err error) {
	d, err := c.parse(asked)
	if err != nil {
		return status, err
	}
	if stopped := c.do(func() { err = c.add(d) }); stopped != nil || err != nil {
		return status, cmp.Or(stopped, err)
	}
	stopped := c.await(ctx, func() bool {
		if f := c.find(d.Ingress, d.Name); f == nil {
			err = httpError(http.StatusConflict, "flow %q was removed while it was being placed", d.Name)
		} else if status = c.describe(f); f.Flow != asked {
			err = nameTaken(d.Name)
		}
		return err != nil || status.State != northbound.Pending
	})
	return status, cmp.Or(stopped, err)
}

func nameTaken(name string) error {
	return httpError(http.StatusConflict, "a different flow is named %q; remove it first, or choose another name", name)
}

func (c *Controller) add(d demand) error {
	if f := c.find(d.Ingress, d.Name); f != nil && f.Flow == d.Flow {
		return nil
	}
	c.removeAutoFlow(d)
	for _, f := range c.flows {
		if f.Name == d.Name {
			return nameTaken(d.Name)
		}
		if f.Ingress == d.Ingress && f.Match == d.Match {
			return httpError(http.StatusConflict,
				"flow %q already takes the same packets; give another protocol or port", f.Name)
		}
	}
	if len(c.flows) >= maxFlows {
		return httpError(http.StatusConflict, "the controller holds its limit of %d flows; remove some first", maxFlows)
	}
	d.Asked = c.clock.Now().UnixNano()
	c.flows, c.unsaved = append(c.flows, &flow{demand: d}), true
	return nil
}

// Remove ends the flows of a name, and tells whether their ingresses acknowledged that before ctx ended.
func (c *Controller) Remove(ctx context.Context, name string) (acknowledged bool, err error) {
	if stopped := c.do(func() { err = c.remove(name) }); stopped != nil || err != nil {
		return false, cmp.Or(stopped, err)
	}
	err = c.await(ctx, func() bool {
		i := slices.IndexFunc(c.removals, func(r *removal) bool { return r.Name == name })
		acknowledged = i < 0
		return acknowledged || c.session(c.removals[i].Ingress) == nil
	})
	return acknowledged, err
}

func (c *Controller) remove(name string) error {
	err := unknownFlow(name)
	for _, f := range slices.Clone(c.flows) {
		switch {
		case f.Name != name:
		case f.Foreign:
			err = httpError(http.StatusConflict, "%q is configured on %s; remove it there", name, f.From)
		default:
			c.removals = append(c.removals, &removal{Ingress: f.Ingress, Name: name, Asked: c.clock.Now().UnixNano()})
			c.drop(f, true)
			c.unsaved, err = true, nil
		}
	}
	return err
}

// await looks at the state after each reconcile, at least once, until done is true or ctx ends.
func (c *Controller) await(ctx context.Context, done func() bool) error {
	for {
		var finished bool
		var changed chan struct{}
		if err := c.query(func() { finished, changed = done(), c.reconciled }); err != nil || finished {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return nil
		}
	}
}

// Flows gives every flow, by name.
func (c *Controller) Flows() ([]northbound.FlowStatus, error) {
	all := []northbound.FlowStatus{}
	err := c.query(func() {
		for _, f := range c.flows {
			all = append(all, c.describe(f))
		}
	})
	slices.SortStableFunc(all, func(a, b northbound.FlowStatus) int { return cmp.Compare(a.Name, b.Name) })
	return all, err
}

// Flow gives one flow.
func (c *Controller) Flow(name string) (status northbound.FlowStatus, err error) {
	stopped := c.query(func() {
		if i := slices.IndexFunc(c.flows, func(f *flow) bool { return f.Name == name }); i >= 0 {
			status = c.describe(c.flows[i])
		} else {
			err = unknownFlow(name)
		}
	})
	return status, cmp.Or(stopped, err)
}

// Topology gives the controller's view.
func (c *Controller) Topology() (northbound.Topology, error) {
	t := northbound.Topology{Controller: c.cfg.Name(), Aircraft: []northbound.Aircraft{}, Links: []northbound.Link{}}
	err := c.query(func() {
		for _, index := range slices.Sorted(maps.Keys(c.view.routers)) {
			r := c.view.routers[index]
			t.Aircraft = append(t.Aircraft, northbound.Aircraft{
				Name: c.cfg.Names[index], Address: r.ID, Label: r.Label,
				Session: c.session(index) != nil, Subnets: r.Subnets,
			})
		}
		for _, l := range c.view.network.Links() {
			t.Links = append(t.Links, northbound.Link{
				From: c.cfg.Names[l.From], To: c.cfg.Names[l.To], Label: c.view.arcs[[2]int{l.From, l.To}].Label,
				Rate: uint64(l.Rate), Reserved: uint64(l.Reserved() + 0.5),
				Delay: float64(l.Delay) / float64(time.Microsecond), Loss: l.Loss, Leaving: l.Leaving,
			})
		}
	})
	return t, err
}
