// Package daemon is the process that is a testbed. It only wires the parts together, and answers clients:
//
//	replay     keeps the clock, and asks the scenario's timeline for each step's links
//	linkstate  puts the user's overrides on top, and has the shaper enforce the result
//	fleet      runs the processes of the scenario's stack, and tells the radios of their links
//	ready      decides when those processes agree with the links
//	flows      sends the scenario's traffic
//	record     writes the run's folder
//
// Each part guards its own state, so the daemon has no lock.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/emu/internal/fleet"
	"github.com/airbed-net/airbed/emu/internal/flows"
	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/netchange"
	"github.com/airbed-net/airbed/emu/internal/notify"
	"github.com/airbed-net/airbed/emu/internal/record"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/emu/internal/supervise"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/linkshaper"
)

// A daemon's fields are set while it starts, before it takes any client, and do not change after.
type daemon struct {
	api.Launch
	parent *ipc.Conn // to the process that started the testbed
	clock  clock.Clock
	host   *sandbox.Host
	dir    rundir.Dir

	worldFiles []*os.File // one, unless this is a probe
	world      *scenario.World
	scenario   *scenario.Scenario
	names      []string
	stack      *stacks.Stack
	dataplane  string

	fabric    *fabric.Fabric
	endpoints map[string]flows.Endpoint
	shaper    *linkshaper.Shaper
	player    *replay.Player
	links     *linkstate.Links
	fleet     *fleet.Fleet
	changes   *netchange.Monitor
	flows     *flows.Set
	placer    *flows.Placer

	folder   *record.Folder
	mapFile  *record.Map
	recorder *capture.Recorder // nil if nothing is captured
	load     record.Load       // only the player's calls touch it

	readyIn       time.Duration // 0 until then
	countsAtReady fleet.Counts

	changed notify.Notifier    // tells of the clock, the links, the flows and each process's status
	end     context.CancelFunc // asks for an orderly end
	closing context.Context    // ends when the testbed begins to end
	clients supervise.Group
}

// Main is the daemon. It tells its own failures to the process that started it.
func Main(c clock.Clock) error {
	for _, fd := range []int{api.ParentFD, api.LockFD} {
		syscall.CloseOnExec(fd)
	}
	parent, err := ipc.FromFile(os.NewFile(api.ParentFD, "parent"))
	if err != nil {
		return fmt.Errorf("the daemon is started by 'airbed run' and 'airbed up', not by hand: %w", err)
	}
	d := &daemon{parent: parent, clock: c}
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	defer stop()
	d.closing, d.end = context.WithCancel(ctx)
	defer d.end()
	if d.worldFiles, err = parent.Receive(&d.Launch); err != nil {
		return nil // whoever asked is gone
	}
	var detached atomic.Bool
	go func() {
		var detach api.Detach
		if _, err := parent.Receive(&detach); err != nil {
			d.end()
		}
		detached.Store(detach.Detach)
	}()

	var outcome rundir.Outcome
	if outcome.Summary, err = d.run(); err != nil && !errors.Is(err, context.Canceled) {
		outcome.Failure = err.Error()
		d.tell(api.Notice{Failed: err.Error(), Unsupported: errors.As(err, new(stacks.UnsupportedError))})
	}
	if d.Dir == "" {
		return nil
	}
	// Nobody waits for a detached testbed, so its outcome stays for 'airbed down' to find.
	return rundir.Dir(d.Dir).Finish(outcome, detached.Load())
}

func (d *daemon) run() (_ *result.Summary, err error) {
	if d.host, err = sandbox.MountProc(); err != nil {
		return nil, stacks.UnsupportedError{Err: err}
	}
	if d.Probe {
		d.tell(api.Notice{Probed: probeAll()})
		return nil, nil
	}
	// The relay and the clock must never wait for the runtime to give them a thread.
	runtime.GOMAXPROCS(runtime.NumCPU() + 2)
	sandbox.RaisePriority()
	if err := d.start(d.closing); err != nil {
		d.end()
		d.abandon(err)
		return nil, err
	}
	d.tell(api.Notice{Ready: true})
	if len(d.world.Controllers()) > 0 && !d.stack.OnOmni {
		go d.placer.Run(d.closing, &d.changed)
	}
	failure := d.player.Run(d.closing)
	d.end()
	summary, err := d.finish(failure)
	return summary, errors.Join(failure, err)
}

// tell gives up quickly, since the process that started a detached testbed may be stuck or gone.
func (d *daemon) tell(notice api.Notice) {
	_ = d.parent.SetWriteDeadline(clock.Deadline(d.clock, 2*time.Second))
	_ = d.parent.Send(notice)
}

func (d *daemon) progress(format string, args ...any) {
	d.tell(api.Notice{Progress: fmt.Sprintf(format, args...)})
}

// out is where the run's folder is now, or "" if the run keeps none.
func (d *daemon) out() string {
	if d.Out == "" {
		return ""
	}
	return d.folder.Path()
}
