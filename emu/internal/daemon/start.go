package daemon

import (
	"bytes"
	"context"
	"encoding/gob"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs"
	"golang.org/x/sys/unix"
)

// The implementations that a user can ask for.
var (
	Shapers    = []string{"netem", "relay"}
	Dataplanes = []string{"mpls", "ebpf", "user"}
)

func probeAll() map[string]string {
	obstacles := map[string]string{}
	note := func(name string, err error) {
		if obstacles[name] = ""; err != nil {
			obstacles[name] = err.Error()
		}
	}
	for _, name := range Shapers {
		note(name, linkshaper.Probe(name))
	}
	for _, name := range Dataplanes {
		_, err := sdcs.ChooseDataplane(name)
		note(name, err)
	}
	return obstacles
}

// start takes the testbed from nothing to ready.
func (d *daemon) start(ctx context.Context) (err error) {
	d.dir = rundir.Dir(d.Dir)
	if err := gob.NewDecoder(bytes.NewReader(d.World)).Decode(&d.world); err != nil {
		return fmt.Errorf("decode the scenario: %w", err)
	}
	d.World, d.scenario, d.names = nil, d.world.Scenario, d.world.Names()
	d.player = d.newPlayer()
	// An aircraft's root may be another user outside, whose testbeds are elsewhere.
	if err := os.Setenv(rundir.BaseEnv, d.dir.Base()); err != nil {
		return err
	}
	// The runtime gives children the low limit that this process began with, unless it is set again.
	var files unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &files) == nil {
		_ = unix.Setrlimit(unix.RLIMIT_NOFILE, &files)
		go reserveDescriptors(min(256+32*len(d.names)+4*len(d.scenario.Flows), int(files.Cur)-1))
	}
	if err := d.checkHost(); err != nil {
		return err
	}
	if d.folder, err = makeFolder(d.Out, d.dir, d.scenario); err != nil {
		return err
	}
	if err := d.writeHosts(); err != nil {
		return err
	}
	if len(d.names) >= 50 {
		d.progress("building %d aircraft", len(d.names))
	}
	spec := nodes.Spec{
		Aircraft: len(d.names), Beams: slices.Max(d.world.Beams), BeamsOf: d.world.Beams,
		Omni: d.scenario.Omni != nil, Hooks: d.scenario.Stack == scenario.StackSDABN,
	}
	if d.plant, err = nodes.Build(ctx, spec); err != nil {
		return err
	}
	options := linkshaper.Options{Buffer: int(d.scenario.Radio.Buffer), Slot: d.scenario.Radio.Slot, Seed: d.scenario.Seed}
	if len(d.scenario.Links) == 0 && !d.scenario.OnOmni() { // any beam may be pointed in flight
		options.IdleRate = uint64(d.scenario.Radio.Rate)
	}
	if d.scenario.Omni != nil {
		options.OmniRate, options.OmniLinkLayer = uint64(d.scenario.Omni.Rate), d.scenario.OnOmni()
	}
	if d.shaper, err = linkshaper.Open(d.Shaper, d.plant, options); err != nil {
		return err
	}
	for _, step := range []func() error{d.wireGateways, d.openMap, d.startCapture, d.openFlows, d.board, d.powerOn} {
		if err := step(); err != nil {
			return err
		}
	}
	if err := d.awaitReady(ctx); err != nil {
		return err
	}
	d.shaper.ForgetLateness() // the start keeps every processor busy, and is no part of any result
	d.countsAtReady = d.forwarderCounts()
	if err := d.becomeReady(); err != nil || d.Paused {
		return err
	}
	return d.player.Play()
}

// becomeReady holds mu throughout, so that no client sees a testbed that is half ready.
func (d *daemon) becomeReady() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.listen(); err != nil {
		return err
	}
	d.readyIn = time.Since(d.Began)
	d.event("ready", "ready_s", round.Seconds(d.readyIn), "shaper", d.shaper.Name(), "dataplane", d.dataplane)
	d.startPrograms()
	return nil
}

// powerOn starts the stack before the first links, whose queues keep only one processor busy.
func (d *daemon) powerOn() error {
	d.mu.Lock()
	d.links.overrides = map[pair]api.Override{}
	err := d.startStack()
	d.mu.Unlock()
	if err != nil {
		return err
	}
	return d.player.Begin()
}

// reserveDescriptors grows the table of descriptors once, now. Each time that it
// grows, the kernel stalls the caller for a grace period of RCU, which
// would otherwise hold up the clock when a flow starts.
func reserveDescriptors(count int) {
	if fd, err := unix.FcntlInt(0, unix.F_DUPFD_CLOEXEC, count); err == nil {
		unix.Close(fd)
	}
}

// checkHost finds what is missing before anything is built.
func (d *daemon) checkHost() (err error) {
	probe, err := nodes.NewNamespace()
	if err != nil {
		return unsupported{err}
	}
	probe.Close()
	if d.Shaper != "auto" {
		if err := linkshaper.Probe(d.Shaper); err != nil {
			return unsupported{fmt.Errorf("the %s shaper does not work here: %w", d.Shaper, err)}
		}
	}
	switch d.dataplane = "none"; d.scenario.Stack {
	case scenario.StackSDABN:
		if d.dataplane, err = sdcs.ChooseDataplane(d.Dataplane); err != nil {
			return unsupported{err}
		}
	case scenario.StackFRR:
		return checkFRR()
	case scenario.StackCAORSD, scenario.StackCAOR, scenario.StackAODV:
		if err := sdcs.ProbeForwarder(); err != nil {
			return unsupported{fmt.Errorf("stack %s needs a tun device: %w", d.scenario.Stack, err)}
		}
	}
	return nil
}

// writeHosts makes aircraft's names resolve, for every process of the testbed and no other.
func (d *daemon) writeHosts() error {
	var hosts strings.Builder
	for i, name := range d.names {
		fmt.Fprintf(&hosts, "%s\t%s\n", addr.Aircraft(i), name)
	}
	for i, name := range d.names {
		for b := range d.world.Beams[i] {
			fmt.Fprintf(&hosts, "%s\t%s.%s\n", addr.Beam(i, b), addr.BeamName(b), name)
		}
		if d.scenario.Omni != nil {
			fmt.Fprintf(&hosts, "%s\t%s.%s\n", addr.Omni(i), addr.OmniName, name)
		}
	}
	for _, host := range d.world.Hosts() {
		fmt.Fprintf(&hosts, "%s\t%s\n", host.Address.Addr(), host.Name)
	}
	hosts.WriteString("127.0.0.1\tlocalhost\n::1\tlocalhost\n")
	return d.cover("/etc/hosts", hosts.String())
}

// cover shows text in place of a file of the host's.
func (d *daemon) cover(path, text string) error {
	source := d.dir.Path(filepath.Base(path))
	if err := os.WriteFile(source, []byte(text), 0o644); err != nil {
		return err
	}
	// Programs that drop root must still read it, whatever the umask.
	if err := os.Chmod(source, 0o644); err != nil {
		return err
	}
	return sandbox.Cover(path, source)
}
