package lab

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
)

// An attempt may take baseLimit. Each testbed that it starts adds aircraftLimit for each aircraft, and twice the
// scenario's duration. These are far above what a healthy trial needs, since they only have to end one that hangs.
const (
	baseLimit     = 10 * time.Minute
	aircraftLimit = 5 * time.Second
)

// A deadline cancels an attempt's context. Unlike a context's own deadline, it can be extended.
type deadline struct {
	began  time.Time
	cancel context.CancelCauseFunc
	timer  *time.Timer

	mu    sync.Mutex
	limit time.Duration
}

func withDeadline(ctx context.Context) (context.Context, *deadline) {
	d := &deadline{began: time.Now(), limit: baseLimit}
	ctx, d.cancel = context.WithCancelCause(ctx)
	d.timer = time.AfterFunc(baseLimit, d.expire)
	return ctx, d
}

func (d *deadline) expire() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.cancel(fmt.Errorf("timed out after %v; a testbed, a controller or the LP solver is stopped or stuck", d.limit))
}

// allowTestbed extends the deadline. A testbed that starts paused plays only short parts of its duration.
func (d *deadline) allowTestbed(world *scenario.World, paused bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.limit += time.Duration(len(world.Beams)) * aircraftLimit
	if !paused {
		d.limit += 2 * world.Scenario.Duration
	}
	d.timer.Reset(d.limit - time.Since(d.began))
}

func (d *deadline) stop() {
	d.timer.Stop()
	d.cancel(nil)
}
