package emu

import (
	"context"
	"math"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Status describes the testbed now.
func (t *Testbed) Status(ctx context.Context) (*result.Status, error) {
	reply, _, err := t.call(ctx, api.Request{Op: api.OpStatus})
	return reply.Status, err
}

// Air counts the frames of all links so far. It reads every aircraft's queues, so it is slower than Status.
func (t *Testbed) Air(ctx context.Context) (result.Air, error) {
	reply, _, err := t.call(ctx, api.Request{Op: api.OpAir})
	return reply.Air, err
}

// Routes lists how an aircraft forwards: its switch's routes, labels and flows, or without a switch its kernel's routes.
func (t *Testbed) Routes(ctx context.Context, aircraft string) ([]onboard.Entry, error) {
	reply, _, err := t.call(ctx, api.Request{Op: api.OpRoutes, Aircraft: aircraft})
	return reply.Routes, err
}

// Offered reads what each aircraft has tried to send, in the scenario's order.
// Two readings give the load that each link was asked for, which may pass its rate.
func (t *Testbed) Offered(ctx context.Context) ([]result.Offered, error) {
	reply, _, err := t.call(ctx, api.Request{Op: api.OpOffered})
	return reply.Offered, err
}

// An Override replaces the parts of a link that are not nil, as in Override{Loss: new(0.01)}.
type Override struct {
	Rate  *uint64        // bits a second
	Delay *time.Duration // one way, in place of the time of flight
	Loss  *float64       // from 0 to 1
	Down  *bool
}

// SetLink overrides the link between two aircraft, both ways, on top of any
// earlier override. It holds until ResetLink, even if the link breaks and forms again.
func (t *Testbed) SetLink(ctx context.Context, a, b string, override Override) error {
	if override.Loss != nil && math.IsNaN(*override.Loss) {
		return errorOf(ErrBadInput, "the loss is not a number")
	}
	return t.do(ctx, api.Request{Op: api.OpSetLink, Aircraft: a, Peer: b, Override: linkstate.Override(override)})
}

// ResetLink gives the link between two aircraft back to the model.
func (t *Testbed) ResetLink(ctx context.Context, a, b string) error {
	return t.do(ctx, api.Request{Op: api.OpResetLink, Aircraft: a, Peer: b})
}

// Play runs the clock.
func (t *Testbed) Play(ctx context.Context) error { return t.do(ctx, api.Request{Op: api.OpPlay}) }

// Pause holds the clock: aircraft hang where they are, links stay, and the scenario's flows wait.
func (t *Testbed) Pause(ctx context.Context) error { return t.do(ctx, api.Request{Op: api.OpPause}) }

// Seek moves the clock, either way. Links become what they are in a replay from the start.
// A far seek takes long: Status tells how far it has got, and if ctx ends first nothing has changed.
func (t *Testbed) Seek(ctx context.Context, to time.Duration) error {
	return t.do(ctx, api.Request{Op: api.OpSeek, T: to})
}

// SetSpeed changes how much faster than real time the aircraft fly.
func (t *Testbed) SetSpeed(ctx context.Context, speed float64) error {
	if err := replay.CheckSpeed(speed); err != nil {
		return errorOf(ErrBadInput, "%v", err)
	}
	return t.do(ctx, api.Request{Op: api.OpSpeed, Speed: speed})
}

// Wait returns when the clock reaches the scenario's end. The testbed lives on, with its last links.
func (t *Testbed) Wait(ctx context.Context) error { return t.do(ctx, api.Request{Op: api.OpWait}) }

// Converge returns when the on-board software agrees with the links, as it does when Start returns.
func (t *Testbed) Converge(ctx context.Context) error {
	return t.do(ctx, api.Request{Op: api.OpConverge})
}

// Controller gives a client of a controller's northbound interface. With an
// aircraft's name it is the one that serves that aircraft now, and with "" the
// first that answers.
func (t *Testbed) Controller(ctx context.Context, aircraft string) (*northbound.Client, error) {
	reply, _, err := t.call(ctx, api.Request{Op: api.OpController, Aircraft: aircraft})
	if err != nil {
		return nil, err
	}
	return northbound.NewClient(reply.Socket), nil
}
