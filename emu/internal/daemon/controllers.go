package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
)

// answerLimit is how long a controller has to answer, before the next is asked.
const answerLimit = 2 * time.Second

// A candidate is a running controller.
type candidate struct {
	*aircraft
	serves bool // it should be able to reach the aircraft in question
}

// controllersOf gives the running controllers in the order in which to ask them about an aircraft's flows:
// those that answer, of them those that can reach it, and then by its own preference. The caller holds mu.
func (d *daemon) controllersOf(e *expectation, ingress int) []candidate {
	var ranked [4][]candidate
	for _, c := range d.preferredBy(ingress) {
		a := d.aircraft[c]
		p := a.process(Controller)
		if p == nil {
			continue
		}
		// A user's controller need not report, nor have a northbound interface at all.
		_, reports := p.reported()
		if !reports && !(p.foreign && listens(a.config.NorthboundSocket())) {
			continue
		}
		rank, reaches := 0, ingress < 0 || e.controls(c, ingress)
		if !reaches {
			rank++
		}
		if time.Since(d.silent[a]) < silentFor {
			rank += 2
		}
		ranked[rank] = append(ranked[rank], candidate{a, reaches && reports})
	}
	return slices.Concat(ranked[:]...)
}

// silentFor is how long a controller that did not answer is asked last.
const silentFor = 10 * time.Second

// noteAnswer takes the outcome of a request to a controller. The caller holds mu.
func (d *daemon) noteAnswer(controller *aircraft, err error) {
	if errors.Is(err, context.DeadlineExceeded) {
		d.silent[controller] = time.Now()
	} else {
		delete(d.silent, controller)
	}
}

// northboundSocket finds a controller that answers, for an aircraft's flows or, without a name, for any.
func (d *daemon) northboundSocket(ctx context.Context, name string) (_ string, err error) {
	ingress := -1
	if name != "" {
		if ingress, err = d.find(name); err != nil {
			return "", err
		}
	}
	d.mu.Lock()
	controllers := d.controllersOf(d.expect(), ingress)
	d.mu.Unlock()
	if len(controllers) == 0 {
		return "", fmt.Errorf("no controller is running on this testbed, whose stack is %s", d.scenario.Stack)
	}
	// The last needs no trial: the client has its own deadline.
	for ; len(controllers) > 1; controllers = controllers[1:] {
		trial, cancel := context.WithTimeout(ctx, answerLimit)
		_, err := northbound.NewClient(controllers[0].config.NorthboundSocket()).Get(trial, "-")
		cancel()
		d.mu.Lock()
		d.noteAnswer(controllers[0].aircraft, err)
		d.mu.Unlock()
		if err == nil || isFinal(err) {
			break
		}
	}
	return controllers[0].config.NorthboundSocket(), ctx.Err()
}

func listens(socket string) bool {
	conn, err := net.DialTimeout("unix", socket, time.Second)
	if err == nil {
		conn.Close()
	}
	return err == nil
}
