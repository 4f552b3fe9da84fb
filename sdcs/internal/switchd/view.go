package switchd

import (
	"log/slog"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/sdcs/internal/sbi"
)

// holdTime is how long a neighbour outlives its DLEP session. Frames cross the
// air while a radio restarts, so dropping it at once would only break good paths.
const holdTime = 5 * time.Second

// A view is what the platform controller has been told of one beam.
type view struct {
	clock   clock.Clock
	beam    int
	publish func(sbi.Neighbour)

	mu       sync.Mutex
	reported *sbi.Neighbour
	expiry   clock.Timer // runs while no session confirms reported
}

// set tells the platform the beam's state. One neighbour goes down before another comes up.
func (v *view) set(n sbi.Neighbour) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.report(n)
}

func (v *view) report(n sbi.Neighbour) {
	if v.expiry != nil {
		v.expiry.Stop()
		v.expiry = nil
	}
	n.Beam = v.beam
	if v.reported != nil && *v.reported == n {
		return
	}
	wasUp := v.reported != nil && v.reported.Up
	replaced := wasUp && n.Up && (v.reported.MAC != n.MAC || v.reported.Addr != n.Addr)
	if replaced {
		v.publish(sbi.Neighbour{Beam: v.beam})
	}
	v.publish(n)
	v.reported = &n
	switch {
	case n.Up && (!wasUp || replaced):
		slog.Info("neighbour up", "beam", v.beam, "addr", n.Addr, "rate", n.Rate, "delay", n.Delay, "loss", n.Loss)
	case wasUp && !n.Up:
		slog.Info("neighbour down", "beam", v.beam)
	}
}

// startHoldTimer takes the beam down unless a session reports its state within holdTime.
func (v *view) startHoldTimer() {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.expiry != nil {
		return
	}
	var timer clock.Timer
	timer = v.clock.AfterFunc(holdTime, func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		if v.expiry == timer {
			v.report(sbi.Neighbour{})
		}
	})
	v.expiry = timer
}
