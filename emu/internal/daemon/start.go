package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu/internal/fleet"
	"github.com/airbed-net/airbed/emu/internal/flows"
	"github.com/airbed-net/airbed/emu/internal/netchange"
	"github.com/airbed-net/airbed/emu/internal/ready"
	"github.com/airbed-net/airbed/emu/internal/record"
	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/linkshaper"
)

// start takes the testbed from nothing to ready.
func (d *daemon) start(ctx context.Context) error {
	for _, step := range []func(context.Context) error{
		d.readLaunch, d.checkHost, d.openFolder, d.buildNetwork, d.startCapture, d.openFlows, d.startStack,
		d.awaitReady, d.begin,
	} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (d *daemon) readLaunch(context.Context) error {
	defer ipc.CloseAll(d.worldFiles)
	if len(d.worldFiles) != 1 {
		return errors.New("no scenario came with the launch")
	}
	d.world = new(scenario.World)
	encoded, err := io.ReadAll(d.worldFiles[0])
	if err = cmp.Or(err, d.world.GobDecode(encoded)); err != nil {
		return fmt.Errorf("decode the scenario: %w", err)
	}
	d.scenario, d.names = d.world.Scenario, d.world.Names()
	d.dir, d.stack, d.player = rundir.Dir(d.Dir), stacks.Named(d.scenario.Stack), d.newPlayer()
	// The runtime gives children the low limit that this process began with, unless it is set again.
	var files unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &files) == nil {
		_ = unix.Setrlimit(unix.RLIMIT_NOFILE, &files)
		go reserveDescriptors(min(256+32*len(d.names)+4*len(d.scenario.Flows), int(files.Cur)-1))
	}
	// An aircraft's root may be another user outside, whose testbeds are elsewhere.
	return os.Setenv(rundir.BaseEnv, d.dir.Base())
}

// reserveDescriptors grows the table of descriptors once, now. Each time that it
// grows, the kernel stalls the caller for a grace period of RCU, which
// would otherwise hold up the clock when a flow starts.
func reserveDescriptors(count int) {
	if fd, err := unix.FcntlInt(0, unix.F_DUPFD_CLOEXEC, count); err == nil {
		unix.Close(fd)
	}
}

// openFolder begins the run's folder. Without an Out, it is one that goes with the testbed.
func (d *daemon) openFolder(context.Context) error {
	folder, err := record.Create(cmp.Or(d.Out, d.dir.Path("out")), d.scenario, d.clock, d.player.Now)
	if err != nil {
		return err
	}
	d.folder, d.mapFile = folder, new(record.Map)
	if err = folder.TakeStderr(); err == nil && d.Out != "" {
		d.mapFile, err = folder.NewMap(d.world)
	}
	return err
}

func (d *daemon) buildNetwork(ctx context.Context) (err error) {
	s := d.scenario
	if err := (hostFiles{d.dir}).ReplaceFile("/etc/hosts", etcHosts(d.world)); err != nil {
		return err
	}
	if len(d.names) >= 50 {
		d.progress("building %d aircraft", len(d.names))
	}
	spec := fabric.Spec{
		Aircraft: len(d.names), Beams: slices.Max(d.world.Beams), BeamsOf: d.world.Beams,
		Omni: s.Omni != nil, Hooks: d.stack.Kernel.BeamFilters,
	}
	if d.fabric, err = fabric.Build(ctx, spec); err != nil {
		return err
	}
	options := linkshaper.Options{Clock: d.clock, Buffer: int(s.Radio.Buffer), Slot: s.Radio.Slot, Seed: s.Seed}
	if len(s.Links) == 0 && !d.stack.OnOmni { // any beam may be pointed in flight
		options.IdleRate = uint64(s.Radio.Rate)
	}
	if s.Omni != nil {
		options.OmniRate, options.OmniLinkLayer = uint64(s.Omni.Rate), d.stack.OnOmni
	}
	if d.shaper, err = linkshaper.Open(d.Shaper, d.fabric, options); err != nil {
		return err
	}
	d.links = d.newLinks()
	d.endpoints, err = wireGateways(d.world, d.fabric)
	return err
}

func (d *daemon) openFlows(context.Context) (err error) {
	d.flows, err = flows.Open(d.scenario, d.endpoints, d.clock, d.folder)
	return err
}

// startStack starts the processes before the first links, whose queues keep only one processor busy.
func (d *daemon) startStack(ctx context.Context) (err error) {
	d.fleet, err = fleet.New(ctx, fleet.Config{
		Name: d.Name, World: d.world, Stack: d.stack, Dataplane: d.dataplane,
		Clock: d.clock, Fabric: d.fabric, Host: d.host, Dir: d.dir, Folder: d.folder,
		Links: d.links, Replay: d.player.State, Changed: &d.changed,
		BeforeUser: func(aircraft int) { d.changes.Watch(aircraft) },
	})
	if err != nil {
		return err
	}
	d.changes, err = netchange.Start(ctx, netchange.Config{
		Clock: d.clock, Fleet: d.fleet, Aircraft: len(d.names), Shaper: d.shaper,
		Kernel: d.stack.Kernel, Captured: d.recorder != nil, Event: d.folder.Event,
	})
	if err != nil {
		return err
	}
	d.placer = &flows.Placer{
		Flows: d.flows, Names: d.names, Replay: d.player.State,
		Controllers: &flows.Controllers{Clock: d.clock, Fleet: d.fleet, All: d.world.Controllers(), Expect: d.expect},
	}
	if err := d.fleet.Start(hostFiles{d.dir}); err != nil {
		return err
	}
	return d.player.Begin()
}

// expect gives what the on-board software should know now.
func (d *daemon) expect() *ready.Expectation {
	network := ready.Network{OnOmni: d.stack.OnOmni, OmniControl: d.scenario.Control == scenario.ControlOmni}
	for _, a := range d.scenario.Aircraft {
		network.RunsStack = append(network.RunsStack, a.Router == "")
	}
	e := network.Expect(d.links.View())
	e.Starting = d.readyIn == 0
	return e
}

func (d *daemon) waiter() ready.Waiter {
	return ready.Waiter{
		Clock: d.clock, Aircraft: len(d.names), Changed: &d.changed, Unplaced: d.placer.Unplaced,
		NotReady: func() (int, string) { return d.fleet.NotReady(d.expect()) },
	}
}

func (d *daemon) awaitReady(ctx context.Context) error {
	err := d.waiter().Start(ctx, func(reason string) { d.progress("converging: %s", reason) }, d.fleet.CrashLoop)
	if errors.As(err, new(ready.Stall)) {
		return fmt.Errorf("%w; see the logs in %s", err, d.folder.Path())
	}
	return err
}

// begin starts the programs and the clock. Clients can connect from the first, and are answered after the last.
func (d *daemon) begin(context.Context) error {
	listener, err := d.listen()
	if err != nil {
		return err
	}
	d.shaper.ForgetLateness() // the start keeps every processor busy, and is no part of any result
	d.countsAtReady = d.fleet.ReadCounters()
	d.readyIn = clock.Since(d.clock, d.Began)
	d.folder.Event("ready", "ready_s", round.Seconds(d.readyIn), "shaper", d.shaper.Name(), "dataplane", d.dataplane)
	d.fleet.StartPrograms()
	if !d.Paused {
		if err := d.player.Play(); err != nil {
			return err
		}
	}
	go d.accept(listener)
	return nil
}
