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
	firstDialTimeout = 100 * time.Millisecond
	maxDialTimeout   = 5 * time.Second
)

// connect keeps a session with one controller until connected ends. ctx is Run's.
func (c *Client) connect(ctx, connected context.Context, peer *controller, local, remote netip.Addr) {
	pause, timeout := firstPause, firstDialTimeout
	for connected.Err() == nil {
		attempt, cancel := clock.WithTimeout(connected, c.clock, timeout)
		conn, err := pcep.Dial(attempt, local, remote)
		unanswered := err != nil && attempt.Err() != nil
		cancel()
		if unanswered {
			timeout = min(timeout*3/2, maxDialTimeout)
			continue
		}
		var session *pcep.Session
		if err == nil {
			session, err = pcep.Open(connected, conn, pcep.Capabilities{MaxLabels: addr.MaxLabels, Notes: true})
		}
		if err == nil {
			err = c.serveSession(ctx, connected, peer, session)
			slog.Info("PCEP session ended", "controller", remote, "err", err)
			pause, timeout = firstPause, firstDialTimeout
		}
		if clock.Sleep(connected, c.clock, pause) != nil {
			return
		}
		pause = min(2*pause, maxPause)
	}
}

func (c *Client) serveSession(ctx, connected context.Context, peer *controller, session *pcep.Session) error {
	// Once Run has disconnected, it may connect to the same controller again.
	// Nothing from this session may reach it then.
	post := func(do func()) {
		select {
		case <-connected.Done():
		case c.work <- func() {
			if connected.Err() == nil {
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
