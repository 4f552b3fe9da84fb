// Package daemon is the process that is a testbed. It builds the plant, runs the
// on-board software, replays the scenario, and answers clients until it is told to end.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/internal/wire"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes"
)

// A daemon's fields above mu are set while it is built, and do not change after.
type daemon struct {
	api.Launch
	lifeline *wire.Conn
	host     *sandbox.Host
	dir      rundir.Dir
	world    *scenario.World
	scenario *scenario.Scenario
	names    []string
	folder   *folder

	plant         *nodes.Plant
	places        map[string]place
	shaper        *linkshaper.Shaper
	dataplane     string
	recorder      *capture.Recorder // nil if nothing is captured
	aircraft      []*aircraft
	flows         []*flow
	player        *replay.Player      // call it without mu, which it takes when it calls back
	countsAtReady []map[string]uint64 // of each forwarder

	end context.CancelFunc // asks for an orderly end
	// closing ends when the testbed begins to end. What must finish its files by then is in users.
	closing context.Context
	users   group
	// ownLife ends after that, and airbed's own processes with it.
	ownLife context.Context
	killOwn context.CancelFunc
	own     group

	changed  beacon // flashes when the clock, the links or a process's status changes
	warnings warnings
	changes  changes

	mu      sync.Mutex
	readyIn time.Duration // 0 until then
	load    load
	links   links
	mapFile mapFile
	summary *result.Summary // once it has ended
	// silent holds when each controller left its last request unanswered.
	silent map[*aircraft]time.Time
}

// unsupported is a failure that a stock kernel, with root, would not have.
type unsupported struct{ error }

// Main is the daemon's life. It tells its own failures to the process that started it.
func Main() error {
	for _, fd := range []int{api.LifelineFD, api.LockFD} {
		syscall.CloseOnExec(fd)
	}
	lifeline, err := wire.FromFile(os.NewFile(api.LifelineFD, "lifeline"))
	if err != nil {
		return fmt.Errorf("the daemon is started by 'airbed run' and 'airbed up', not by hand: %w", err)
	}
	d := &daemon{lifeline: lifeline, silent: map[*aircraft]time.Time{}}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	defer stop()
	ctx, d.end = context.WithCancel(ctx)
	defer d.end()
	var detached atomic.Bool
	if _, err = lifeline.Receive(&d.Launch); err != nil {
		return nil // whoever asked is gone
	}
	go func() {
		var detach api.Detach
		if _, err := lifeline.Receive(&detach); err != nil {
			d.end()
		}
		detached.Store(detach.Detach)
	}()
	outcome := rundir.Outcome{}
	if err := d.live(ctx); err != nil && !errors.Is(err, context.Canceled) {
		outcome.Failure = err.Error()
		d.tell(api.Notice{Failed: err.Error(), Unsupported: errors.As(err, new(unsupported))})
	}
	if d.Dir == "" {
		return nil
	}
	outcome.Summary = d.summary
	// Nobody waits for a detached testbed, so its outcome stays for 'airbed down' to find.
	return rundir.Dir(d.Dir).Finish(outcome, detached.Load())
}

func (d *daemon) live(ctx context.Context) (err error) {
	if d.host, err = sandbox.Furnish(); err != nil {
		return unsupported{err}
	}
	if d.Probe {
		d.tell(api.Notice{Probed: probeAll()})
		return nil
	}
	// The relay and the clock must never wait for the runtime to give them a thread.
	runtime.GOMAXPROCS(runtime.NumCPU() + 2)
	sandbox.Hasten()
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	d.closing = ctx
	d.ownLife, d.killOwn = context.WithCancel(forever)
	if err := d.start(ctx); err != nil {
		fail(err)
		d.abandon(err)
		return err
	}
	d.tell(api.Notice{Ready: true})
	go d.placeFlows(ctx)
	err = d.player.Run(ctx)
	fail(err)
	return errors.Join(err, d.finish(err))
}

// tell gives up quickly, since the process that started a detached testbed may be stuck or gone.
func (d *daemon) tell(notice api.Notice) {
	_ = d.lifeline.SetWriteDeadline(time.Now().Add(2 * time.Second))
	_ = d.lifeline.Send(notice)
}

func (d *daemon) progress(format string, args ...any) {
	d.tell(api.Notice{Progress: fmt.Sprintf(format, args...)})
}

// A beacon wakes all who wait for some change.
type beacon struct {
	mu   sync.Mutex
	next chan struct{}
}

// watch is closed by the next flash. Take it before looking at the state.
func (b *beacon) watch() <-chan struct{} {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		b.next = make(chan struct{})
	}
	return b.next
}

func (b *beacon) flash() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next != nil {
		close(b.next)
		b.next = nil
	}
}

// A group is a WaitGroup that may be joined at any time, and turns away those who come after the wait began.
type group struct {
	mu      sync.Mutex
	closed  bool
	running sync.WaitGroup
}

func (g *group) join() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	if !g.closed {
		g.running.Add(1)
	}
	return !g.closed
}

func (g *group) leave() { g.running.Done() }

func (g *group) wait(limit time.Duration) {
	g.mu.Lock()
	g.closed = true
	g.mu.Unlock()
	done := make(chan struct{})
	go func() { g.running.Wait(); close(done) }()
	select {
	case <-done:
	case <-time.After(limit):
	}
}
