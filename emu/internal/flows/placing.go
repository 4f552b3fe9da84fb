package flows

import (
	"context"
	"fmt"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu/internal/notify"
	"github.com/airbed-net/airbed/emu/internal/ready"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/internal/clock"
)

// retryEvery is how soon a request is made again, if its flow is not yet with its ingress.
const retryEvery = 250 * time.Millisecond

// A Placer is an application like any other: it asks a controller for each of the scenario's flows when it
// begins, and withdraws it when it ends.
type Placer struct {
	Flows       *Set
	Controllers *Controllers
	Names       []string // of the aircraft
	Replay      func() replay.State

	mu       sync.Mutex // held for a round of requests
	requests map[*flow]request
}

// A request is what a controller was last asked about a flow.
type request struct {
	added   bool
	settled bool // there is no more to ask: the flow is with its ingress, or gone, or refused
}

// Run keeps the controllers up to date until ctx ends. changed tells of new links, statuses and flows.
func (p *Placer) Run(ctx context.Context, changed *notify.Notifier) {
	c := p.Flows.clock
	for ctx.Err() == nil {
		change := changed.Changed()
		var retry <-chan time.Time
		if _, unsettled := p.round(ctx); unsettled {
			retry = clock.After(c, retryEvery)
		}
		select {
		case <-ctx.Done():
		case <-retry:
		case <-change:
			// Statuses come in bursts, and one round serves them all.
			_ = clock.Sleep(ctx, c, time.Duration(len(p.Names))*200*time.Microsecond)
		}
	}
}

// Unplaced makes one round of requests, and names a flow that should have its paths and has none yet.
func (p *Placer) Unplaced(ctx context.Context) string {
	unplaced, _ := p.round(ctx)
	return unplaced
}

// round goes in the scenario's order, since placing is greedy.
func (p *Placer) round(ctx context.Context) (unplaced string, unsettled bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.requests == nil {
		p.requests = map[*flow]request{}
	}
	var expected *ready.Expectation
	for _, f := range p.Flows.flows {
		last, wanted := p.requests[f], f.current(p.Replay().At)
		if wanted == last.added && (last.settled || !wanted) || f.from.Aircraft == f.to.Aircraft {
			continue
		}
		if expected == nil {
			expected = p.Controllers.Expect()
		}
		candidates := p.Controllers.ranked(expected, f.from.Aircraft)
		if len(candidates) == 0 {
			unsettled = true
			continue
		}
		if settled, err := p.ask(ctx, candidates[0], f, wanted); err == nil {
			last = request{wanted, settled}
		} else {
			last.settled = false
		}
		p.requests[f], unsettled = last, unsettled || !last.settled
		if wanted && !last.settled && candidates[0].serves && unplaced == "" {
			unplaced = fmt.Sprintf("flow %s has no path installed", f.spec.Name)
		}
	}
	return unplaced, unsettled
}

// ask adds or removes a flow.
func (p *Placer) ask(ctx context.Context, controller candidate, f *flow, wanted bool) (settled bool, _ error) {
	var status northbound.FlowStatus
	err := p.Controllers.ask(ctx, controller, func(ctx context.Context, client *northbound.Client) (err error) {
		if !wanted {
			return client.Remove(ctx, f.spec.Name)
		}
		to := f.spec.To
		if to != p.Names[f.to.Aircraft] {
			to = f.to.Address.String() // a host's
		}
		status, err = client.Add(ctx, northbound.Flow{
			Name: f.spec.Name, From: p.Names[f.from.Aircraft], To: to, Protocol: unix.IPPROTO_UDP, Port: f.port,
			Rate: uint64(f.spec.Rate), Priority: f.spec.Priority, Reliability: f.spec.Reliability, Class: f.spec.Class,
		})
		return err
	})
	if !isFinal(err) {
		return status.State != northbound.Pending, err
	}
	if wanted {
		p.Flows.recorder.Warn("flow "+f.spec.Name,
			"the controller rejected flow %s, so its packets follow the routes: %v", f.spec.Name, err)
	}
	return true, nil
}
