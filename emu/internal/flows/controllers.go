package flows

import (
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu/internal/ready"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/internal/clock"
)

const (
	// answerLimit is how long a controller has to answer, before the next is asked.
	answerLimit = 2 * time.Second
	// silentFor is how long a controller that did not answer is asked last.
	silentFor = 10 * time.Second
)

// AnyAircraft asks for a controller without regard to an ingress.
const AnyAircraft = -1

// A Fleet tells which controllers run, as a fleet.Fleet does.
type Fleet interface {
	Aircraft(index int) *stacks.Aircraft
	Controller(aircraft int) (reports, users bool)
}

// Controllers chooses the controller to ask. Its methods are safe for any goroutine.
type Controllers struct {
	Clock  clock.Clock
	Fleet  Fleet
	All    []int // the control aircraft, in the scenario's order
	Expect func() *ready.Expectation

	silent sync.Map // by socket: when it left its last request unanswered
}

// A candidate is a running controller.
type candidate struct {
	socket string
	serves bool // it should be able to reach the aircraft in question
}

// ranked gives the running controllers in the order in which to ask them about an aircraft's flows.
// Those that answer come first, then those that can reach it, and then its own preference decides.
func (c *Controllers) ranked(e *ready.Expectation, ingress int) []candidate {
	preferred := c.All
	if ingress != AnyAircraft {
		preferred = c.Fleet.Aircraft(ingress).Config.Controllers
	}
	var byRank [4][]candidate
	for _, aircraft := range preferred {
		socket := c.Fleet.Aircraft(aircraft).Config.NorthboundSocket()
		// A user's controller need not report, nor have a northbound interface at all.
		reports, users := c.Fleet.Controller(aircraft)
		if !reports && !(users && listens(socket)) {
			continue
		}
		rank, reaches := 0, ingress == AnyAircraft || e.Controls(aircraft, ingress)
		if !reaches {
			rank++
		}
		if since, silent := c.silent.Load(socket); silent && clock.Since(c.Clock, since.(time.Time)) < silentFor {
			rank += 2
		}
		byRank[rank] = append(byRank[rank], candidate{socket, reaches && reports})
	}
	return slices.Concat(byRank[:]...)
}

// ask makes a request with a deadline, and remembers whether it was answered.
func (c *Controllers) ask(ctx context.Context, to candidate, request func(context.Context, *northbound.Client) error) error {
	ctx, cancel := clock.WithTimeout(ctx, c.Clock, answerLimit)
	defer cancel()
	err := request(ctx, northbound.NewClient(to.socket))
	if errors.Is(err, context.DeadlineExceeded) {
		c.silent.Store(to.socket, c.Clock.Now())
	} else {
		c.silent.Delete(to.socket)
	}
	return err
}

// Socket finds a controller that answers, for an aircraft's flows. It gives "" if none is running.
func (c *Controllers) Socket(ctx context.Context, ingress int) string {
	candidates := c.ranked(c.Expect(), ingress)
	for i, candidate := range candidates {
		if i == len(candidates)-1 { // the last needs no trial: the client has its own deadline
			return candidate.socket
		}
		err := c.ask(ctx, candidate, func(ctx context.Context, controller *northbound.Client) error {
			_, err := controller.Get(ctx, "-")
			return err
		})
		if err == nil || isFinal(err) {
			return candidate.socket
		}
	}
	return ""
}

func listens(socket string) bool {
	conn, err := net.DialTimeout("unix", socket, time.Second)
	if err == nil {
		conn.Close()
	}
	return err == nil
}

// isFinal tells whether a controller has rejected a request for good. One that is starting or ending says 503.
func isFinal(err error) bool {
	var rejection *northbound.Error
	return errors.As(err, &rejection) && rejection.Status != http.StatusRequestTimeout &&
		rejection.Status != http.StatusTooManyRequests &&
		(rejection.Status < http.StatusInternalServerError || rejection.Status == http.StatusNotImplemented)
}
