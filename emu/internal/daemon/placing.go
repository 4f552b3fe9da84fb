package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"golang.org/x/sys/unix"
)

// The daemon is an application like any other here: it asks a controller for
// each of the scenario's flows when it begins, and withdraws it when it ends.

// retryEvery is how soon a request is made again, if its flow is not yet with its ingress.
const retryEvery = 250 * time.Millisecond

func (d *daemon) placeFlows(ctx context.Context) {
	for ctx.Err() == nil {
		changed := d.changed.watch()
		var retry <-chan time.Time
		if d.requestFlows(ctx) != "" {
			retry = time.After(retryEvery)
		}
		select {
		case <-ctx.Done():
		case <-retry:
		case <-changed:
			time.Sleep(time.Millisecond) // statuses come in crowds
		}
	}
}

// requestFlows makes one round of requests, in the scenario's order since
// placing is greedy. It names a flow that should be placed and is not yet.
func (d *daemon) requestFlows(ctx context.Context) (waiting string) {
	var expected *expectation
	for _, f := range d.flows {
		d.mu.Lock()
		wanted, idle := d.current(f), f.settled && d.current(f) == f.requested
		if idle || !wanted && !f.requested {
			d.mu.Unlock()
			continue
		}
		if expected == nil {
			expected = d.expect()
		}
		controller, serves := d.controllerOf(expected, f.from)
		d.mu.Unlock()
		if controller == nil {
			continue
		}
		settled, err := f.request(ctx, northbound.NewClient(controller.config.NorthboundSocket()), wanted)
		d.mu.Lock()
		if err == nil {
			f.requested = wanted
		}
		f.settled = settled
		d.mu.Unlock()
		if wanted && !settled && serves && waiting == "" {
			waiting = fmt.Sprintf("flow %s has no path installed", f.spec.Name)
		}
	}
	return waiting
}

// request is settled once there is no more to ask: the flow is with its ingress, or gone, or refused.
func (f *flow) request(ctx context.Context, controller *northbound.Client, wanted bool) (settled bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	var status northbound.FlowStatus
	if wanted {
		status, err = controller.Add(ctx, northbound.Flow{
			Name: f.spec.Name, From: f.spec.From, To: f.spec.To, Rate: uint64(f.spec.Rate),
			Priority: f.spec.Priority, Reliability: f.spec.Reliability, Protocol: unix.IPPROTO_UDP, Port: f.port,
		})
	} else {
		err = controller.Remove(ctx, f.spec.Name)
	}
	if turnedDown := new(northbound.Error); errors.As(err, &turnedDown) {
		slog.Warn("the controller turned a request down", "flow", f.spec.Name, "error", err)
		return true, nil
	}
	return err == nil && status.State != northbound.Pending, err
}

// controllerOf picks the running controller to ask about an aircraft's flows,
// and tells whether that one should be able to reach the aircraft.
func (d *daemon) controllerOf(e *expectation, ingress int) (_ *aircraft, serves bool) {
	var fallback *aircraft
	for _, c := range d.world.Controllers() {
		p := d.aircraft[c].process(Controller)
		if p == nil {
			continue
		}
		if _, running := p.reported(); !running && !p.foreign {
			continue
		}
		if ingress < 0 || e.controls(c, ingress) {
			_, reports := p.reported()
			return d.aircraft[c], reports
		}
		if fallback == nil {
			fallback = d.aircraft[c]
		}
	}
	return fallback, false
}
