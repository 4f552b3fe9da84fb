package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"golang.org/x/sys/unix"
)

// The daemon is an application like any other here: it asks a controller for
// each of the scenario's flows when it begins, and withdraws it when it ends.

// retryEvery is how soon a request is made again, if its flow is not yet with its ingress.
const retryEvery = 250 * time.Millisecond

func (d *daemon) placeFlows(ctx context.Context) {
	for ctx.Err() == nil && len(d.world.Controllers()) > 0 && !d.scenario.OnOmni() {
		changed := d.changed.watch()
		var retry <-chan time.Time
		if _, unheard := d.requestFlows(ctx); unheard {
			retry = time.After(retryEvery)
		}
		select {
		case <-ctx.Done():
		case <-retry:
		case <-changed:
			time.Sleep(time.Duration(len(d.aircraft)) * 200 * time.Microsecond) // statuses come in crowds
		}
	}
}

// requestFlows makes one round of requests, in the scenario's order since
// placing is greedy. It names a flow that should be placed and is not yet,
// and tells whether any is still to be asked for.
func (d *daemon) requestFlows(ctx context.Context) (waiting string, unheard bool) {
	var expected *expectation
	for _, f := range d.flows {
		d.mu.Lock()
		wanted, idle := d.current(f), f.settled && d.current(f) == f.requested
		if idle || !wanted && !f.requested || f.from.aircraft == f.to.aircraft {
			d.mu.Unlock()
			continue
		}
		if expected == nil {
			expected = d.expect()
		}
		controllers := d.controllersOf(expected, f.from.aircraft)
		d.mu.Unlock()
		if len(controllers) == 0 {
			unheard = true
			continue
		}
		controller, serves := controllers[0].aircraft, controllers[0].serves
		settled, err := d.request(ctx, f, northbound.NewClient(controller.config.NorthboundSocket()), wanted)
		d.mu.Lock()
		d.noteAnswer(controller, err)
		if err == nil {
			f.requested = wanted
		}
		f.settled = settled
		d.mu.Unlock()
		if unheard = unheard || !settled; wanted && !settled && serves && waiting == "" {
			waiting = fmt.Sprintf("flow %s has no path installed", f.spec.Name)
		}
	}
	return waiting, unheard
}

// request is settled once there is no more to ask: the flow is with its ingress, or gone, or refused.
func (d *daemon) request(ctx context.Context, f *flow, controller *northbound.Client, wanted bool) (settled bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, answerLimit)
	defer cancel()
	var status northbound.FlowStatus
	if wanted {
		to := f.spec.To
		if to != d.names[f.to.aircraft] {
			to = f.to.address.String() // a host's
		}
		status, err = controller.Add(ctx, northbound.Flow{
			Name: f.spec.Name, From: d.names[f.from.aircraft], To: to, Rate: uint64(f.spec.Rate),
			Priority: f.spec.Priority, Reliability: f.spec.Reliability, Class: f.spec.Class, Protocol: unix.IPPROTO_UDP, Port: f.port,
		})
	} else {
		err = controller.Remove(ctx, f.spec.Name)
	}
	if isFinal(err) {
		if wanted {
			d.warn("flow "+f.spec.Name, "the controller rejected flow %s, so its packets follow the routes: %v", f.spec.Name, err)
		}
		return true, nil
	}
	return err == nil && status.State != northbound.Pending, err
}

// isFinal tells whether a controller has rejected a request for good. One that is starting or ending says 503.
func isFinal(err error) bool {
	var rejection *northbound.Error
	return errors.As(err, &rejection) && rejection.Status != http.StatusRequestTimeout &&
		rejection.Status != http.StatusTooManyRequests &&
		(rejection.Status < http.StatusInternalServerError || rejection.Status == http.StatusNotImplemented)
}
