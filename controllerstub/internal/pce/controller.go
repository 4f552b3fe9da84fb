// Package pce is the controller's core. One goroutine owns its state. Whatever
// arrives (a topology, a report, a request) only changes that state. Then reconcile
// decides which paths flows should have (place.go), and in a separate step
// installs those paths on the aircraft (install.go).
package pce

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// workBatch is how many messages may share one reconcile, which looks at every flow.
const workBatch = 256

// A Controller is one aircraft's path computation element.
type Controller struct {
	cfg       onboard.Config
	scheduler schedule.Scheduler
	report    *onboard.Reporter
	work      chan func()
	queries   chan func()
	stopped   chan struct{}

	// The rest belongs to Run's goroutine.
	clock       clock.Clock // from Run's context; goroutines that Run starts may read it too
	view        *view
	peers       map[int]*peer // by aircraft
	flows       []*flow       // in order of arrival
	removals    []*removal
	unsaved     bool // the requests that no ingress holds yet have changed
	review      <-chan time.Time
	reconciled  chan struct{} // closed and replaced by every reconcile
	subscribers map[chan northbound.Event]bool
	status      onboard.Status
	updates     updater
}

// New makes a controller. Its methods wait until it runs.
func New(cfg onboard.Config, scheduler schedule.Scheduler, report *onboard.Reporter) *Controller {
	return &Controller{
		cfg: cfg, scheduler: scheduler, report: report,
		work: make(chan func(), workBatch), queries: make(chan func()),
		stopped: make(chan struct{}), reconciled: make(chan struct{}),
		view: newView(len(cfg.Names)), peers: map[int]*peer{}, subscribers: map[chan northbound.Event]bool{},
	}
}

// Run serves until ctx ends, on the clock that ctx carries.
func (c *Controller) Run(ctx context.Context) error {
	var goroutines sync.WaitGroup
	defer goroutines.Wait()
	defer close(c.stopped)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	c.clock = clock.FromContext(ctx)
	c.restore()
	if err := c.openUpdates(ctx, &goroutines); err != nil {
		return err
	}
	c.report.Status(c.status)
	topologies := make(chan onboard.Topology, 1)
	goroutines.Go(func() { watchTopology(ctx, c.cfg.TopologySocket(), topologies) })
	listening := false
	for {
		select {
		case <-ctx.Done():
			return nil
		case do := <-c.work:
			do()
			for range len(c.work) {
				(<-c.work)()
			}
		case query := <-c.queries:
			query()
			continue
		case <-c.review:
			c.reviewSome()
		case topology := <-topologies:
			c.applyTopology(topology)
			// Clients delegate as soon as they have a session, so none is offered without a view.
			if !listening {
				if err := c.listen(ctx, &goroutines); err != nil {
					return err
				}
				listening = true
			}
		}
		c.reconcile()
	}
}

var errStopped = errors.New("the controller is stopping")

// do runs f in Run's goroutine and waits for it. A reconcile follows.
func (c *Controller) do(f func()) error { return c.call(c.work, f) }

// query is do for an f that changes no flow, and so needs no reconcile.
func (c *Controller) query(f func()) error { return c.call(c.queries, f) }

func (c *Controller) call(queue chan<- func(), f func()) error {
	done := make(chan struct{})
	if err := c.post(queue, func() { f(); close(done) }); err != nil {
		return err
	}
	select {
	case <-done:
		return nil
	case <-c.stopped:
		return errStopped
	}
}

func (c *Controller) post(queue chan<- func(), f func()) error {
	select {
	case queue <- f:
		return nil
	case <-c.stopped:
		return errStopped
	}
}

func (c *Controller) reconcile() {
	c.placeUrgent()
	c.install()
	c.startUpdate()
	if c.unsaved {
		c.save()
	}
	for _, f := range c.flows {
		c.announce(f)
	}
	c.reportStatus()
	close(c.reconciled)
	c.reconciled = make(chan struct{})
}

// applyTopology takes a new topology, and carries the reservations over to it.
func (c *Controller) applyTopology(topology onboard.Topology) {
	reshaped := c.view.update(topology)
	for _, f := range c.flows {
		c.view.network.Reserve(&f.booked)
	}
	if reshaped {
		c.publish(northbound.Event{Kind: northbound.EventTopology}, false)
	}
}

func (c *Controller) reportStatus() {
	status := onboard.Status{Routers: len(c.view.routers), Arcs: len(c.view.arcs)}
	for aircraft := range c.peers {
		if c.session(aircraft) != nil {
			status.Sessions++
		}
	}
	if status.Routers != c.status.Routers || status.Arcs != c.status.Arcs || status.Sessions != c.status.Sessions {
		c.status = status
		c.report.Status(status)
	}
}
