package ready

import (
	"context"
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu/internal/notify"
	"github.com/airbed-net/airbed/internal/clock"
)

const (
	// stallLimit is how long a start may go with no process getting any further. Each aircraft adds a second.
	stallLimit    = 60 * time.Second
	progressEvery = 2 * time.Second
)

// A Waiter waits until the on-board software agrees with the links.
type Waiter struct {
	Clock    clock.Clock
	Aircraft int
	Changed  *notify.Notifier // tells of new links, and of each process's new status
	// NotReady counts the processes that do not yet agree, and gives the reason of one.
	NotReady func() (count int, reason string)
	// Unplaced asks for the flows' paths once the processes agree, and names a flow that has none yet.
	Unplaced func(context.Context) (reason string)
}

// Converge waits for as long as ctx lasts.
func (w Waiter) Converge(ctx context.Context) error {
	return w.wait(ctx, func(int, string) error { return nil })
}

// A Stall is a start that has stopped making progress.
type Stall struct{ Reason string }

func (s Stall) Error() string { return fmt.Sprint("the network did not converge: ", s.Reason) }

// Start is Converge for a new testbed. It tells what it waits for, and gives up on a Stall or once failed gives an error.
func (w Waiter) Start(ctx context.Context, progress func(reason string), failed func() error) error {
	fewest, last := 0, ""
	improved, told := w.Clock.Now(), w.Clock.Now()
	return w.wait(ctx, func(count int, reason string) error {
		now := w.Clock.Now()
		if count < fewest || count == fewest && reason != last || last == "" {
			fewest, last, improved = count, reason, now
		}
		if now.Sub(told) > progressEvery {
			progress(reason)
			told = now
		}
		if now.Sub(improved) > stallLimit+time.Duration(w.Aircraft)*time.Second {
			return Stall{reason}
		}
		return failed()
	})
}

// wait calls notYet each time that it finds the testbed not ready.
func (w Waiter) wait(ctx context.Context, notYet func(count int, reason string) error) error {
	for ctx.Err() == nil {
		changed := w.Changed.Changed()
		count, reason := w.NotReady()
		recheck := 100 * time.Millisecond // others' programs report nothing
		if count == 0 {
			if reason = w.Unplaced(ctx); reason == "" {
				break
			}
			recheck = 5 * time.Millisecond
		}
		if err := notYet(count, reason); err != nil {
			return err
		}
		timer := w.Clock.NewTimer(recheck)
		select {
		case <-ctx.Done():
		case <-timer.C():
		case <-changed:
			// Statuses come in bursts, and one check serves them all.
			_ = clock.Sleep(ctx, w.Clock, time.Duration(w.Aircraft)*100*time.Microsecond)
		}
		timer.Stop()
	}
	return ctx.Err()
}
