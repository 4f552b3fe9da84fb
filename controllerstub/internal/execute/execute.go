// Package execute carries out an update plan over the control channel.
package execute

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"time"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/operation"
)

// An Order is one operation as its aircraft will get it.
type Order struct {
	operation.Request
	To        netip.Addr
	RoundTrip time.Duration // expected
}

// An Outcome is what became of an order.
type Outcome struct {
	Attempts int   // 0 if it was never sent
	Err      error // with an error, the aircraft may or may not have applied it
}

// An Executor sends orders. Its methods are safe for any goroutine.
type Executor struct {
	clock clock.Clock
	send  func(netip.AddrPort, any)

	mu      sync.Mutex
	lastID  int64
	waiting map[int64]chan operation.Answer
}

// New makes an Executor that sends datagrams with send. Its owner passes what comes back to HandleAnswer.
func New(clk clock.Clock, send func(netip.AddrPort, any)) *Executor {
	return &Executor{clock: clk, send: send, waiting: map[int64]chan operation.Answer{}}
}

// NewID gives a request's ID, greater than all before.
func (e *Executor) NewID() int64 {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.lastID = max(e.lastID+1, e.clock.Now().UnixNano())
	return e.lastID
}

// HandleAnswer takes an aircraft's answer.
func (e *Executor) HandleAnswer(answer operation.Answer) {
	e.mu.Lock()
	defer e.mu.Unlock()
	select {
	case e.waiting[answer.ID] <- answer:
	default:
	}
}

// Run sends the orders, one for each of the plan's operations, as the plan allows. It
// calls acknowledged after each that is, and ends when all that can be done is.
func (e *Executor) Run(
	ctx context.Context, plan update.Plan, orders []Order, acknowledged func(op, attempts int),
) []Outcome {
	outcomes, finished := make([]Outcome, len(orders)), make(chan int)
	progress := update.NewProgress(plan)
	for inFlight := 0; ; inFlight-- {
		for _, i := range progress.Start() {
			inFlight++
			// IDs rise in the order of sending, which is what lets an aircraft ignore a late copy.
			order := orders[i]
			if order.ID == 0 {
				order.ID = e.NewID()
			}
			go func() {
				outcomes[i] = e.deliver(ctx, order)
				finished <- i
			}()
		}
		if inFlight == 0 {
			return outcomes
		}
		i := <-finished
		if progress.Finish(i, outcomes[i].Err == nil); outcomes[i].Err == nil {
			acknowledged(i, outcomes[i].Attempts)
		}
	}
}

func (e *Executor) deliver(ctx context.Context, order Order) (outcome Outcome) {
	answers := make(chan operation.Answer, 1)
	e.mu.Lock()
	e.waiting[order.ID] = answers
	e.mu.Unlock()
	defer func() {
		e.mu.Lock()
		defer e.mu.Unlock()
		delete(e.waiting, order.ID)
	}()
	for outcome.Attempts < update.Attempts && ctx.Err() == nil {
		outcome.Attempts++
		e.send(netip.AddrPortFrom(order.To, operation.Port), order.Request)
		select {
		case answer := <-answers:
			if answer.Error != "" {
				outcome.Err = errors.New(answer.Error)
			}
			return outcome
		case <-clock.After(e.clock, update.Timeout+order.RoundTrip):
		case <-ctx.Done():
		}
	}
	outcome.Err = cmp.Or(ctx.Err(), fmt.Errorf("no answer to %d attempts", outcome.Attempts))
	return outcome
}
