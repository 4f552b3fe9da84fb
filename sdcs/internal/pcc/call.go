package pcc

import (
	"context"
	"log/slog"
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/nodes/addr"
)

const (
	firstPause = 10 * time.Millisecond
	maxPause   = time.Second

	// The kernel repeats a lost SYN only after a second, and the first is often
	// lost because the route back is not there yet. A fresh attempt is quicker.
	firstPatience = 100 * time.Millisecond
	maxPatience   = 5 * time.Second
)

// call keeps a session with one controller until hungUp ends. ctx is Run's.
func (c *Client) call(ctx, hungUp context.Context, peer *controller, local, remote netip.Addr) {
	pause, patience := firstPause, firstPatience
	for hungUp.Err() == nil {
		attempt, cancel := clock.WithTimeout(hungUp, c.clock, patience)
		conn, err := pcep.Dial(attempt, local, remote)
		unanswered := err != nil && attempt.Err() != nil
		cancel()
		if unanswered {
			patience = min(patience*3/2, maxPatience)
			continue
		}
		var session *pcep.Session
		if err == nil {
			session, err = pcep.Open(hungUp, conn, pcep.Capabilities{MaxLabels: addr.MaxLabels, Notes: true})
		}
		if err == nil {
			err = c.converse(ctx, hungUp, peer, session)
			slog.Info("PCEP session ended", "controller", remote, "err", err)
			pause, patience = firstPause, firstPatience
		}
		if clock.Sleep(hungUp, c.clock, pause) != nil {
			return
		}
		pause = min(2*pause, maxPause)
	}
}

func (c *Client) converse(ctx, hungUp context.Context, peer *controller, session *pcep.Session) error {
	// Once Run has hung up, it may be calling the same controller anew: nothing from this call may reach it.
	post := func(do func()) {
		select {
		case <-hungUp.Done():
		case c.work <- func() {
			if hungUp.Err() == nil {
				do()
			}
		}:
		}
	}
	post(func() { c.setSession(peer, session) })
	defer post(func() { c.setSession(peer, nil) })
	for {
		message, err := session.Receive()
		if err != nil {
			return err
		}
		post(func() { c.handle(ctx, peer, message) })
	}
}
