package daemon

import (
	"bufio"
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/internal/supervise"
	"github.com/airbed-net/airbed/emu/internal/wire"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/nodes"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// The roles of airbed's own on-board processes.
const (
	Radio      = "radio"
	Switch     = "switch"
	Platform   = "platform"
	Controller = "controller"
	Witness    = "witness"
)

// An aircraft is the software side of one namespace.
type aircraft struct {
	*nodes.Aircraft
	spec      scenario.Aircraft
	config    onboard.Config
	view      sandbox.View
	radio     radio
	processes []*process // guarded by the daemon's mu
}

// A process is a supervised program on an aircraft.
type process struct {
	name    string
	foreign bool // the user's, so nothing is known of its progress
	service supervise.Service
	sockets []*os.File  // that each life inherits
	idle    atomic.Bool // it stands by, and has not been started

	mu     sync.Mutex
	life   int
	status *onboard.Status // nil until this life has reported
}

func (a *aircraft) process(name string) *process {
	for _, p := range a.processes {
		if p.name == name {
			return p
		}
	}
	return nil
}

func (p *process) reported() (onboard.Status, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.status == nil {
		return onboard.Status{}, false
	}
	return *p.status, true
}

// newLife forgets what the process reported, and anything that it may yet have left unread.
func (p *process) newLife() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.life, p.status = p.life+1, nil
	return p.life
}

func (a *aircraft) configPath() string { return filepath.Join(a.config.Dir, "config.json") }

// board gives each aircraft its folder and configuration.
func (d *daemon) board() error {
	s, controllers := d.scenario, d.world.Controllers()
	maxRate := s.Radio.Rate
	for _, link := range s.Links {
		maxRate = max(maxRate, link.Rate)
	}
	for i, spec := range s.Aircraft {
		a := &aircraft{Aircraft: d.plant.Aircraft[i], spec: spec, view: sandbox.View{Hostname: spec.Name}}
		a.config = onboard.Config{
			Index: i, Names: d.names, Beams: len(a.Beams), Dir: d.dir.Aircraft(i), Seed: s.Seed,
			MaxRate: uint64(maxRate), Dataplane: d.dataplane, EDLEP: s.EDLEP, OmniControl: s.Control == scenario.ControlOmni,
			Controllers: controllers, Scheduler: s.Scheduler, Update: s.Update, Paths: s.Paths, Preempt: s.Preempt, Subnets: spec.Subnets,
			Standby: d.standsBy(spec),
		}
		d.configureTDR(a)
		a.config.Forwarding = forwarding(s)
		a.radio.init(len(a.Beams))
		if err := os.Mkdir(a.config.Dir, 0o700); err != nil {
			return err
		}
		if err := os.WriteFile(a.configPath(), quoted(a.config), 0o600); err != nil {
			return err
		}
		d.aircraft = append(d.aircraft, a)
	}
	return d.watchChanges()
}

// environment is what every process on an aircraft is told, besides what it inherits.
func (d *daemon) environment(a *aircraft) []string {
	return []string{
		onboard.ConfigEnv + "=" + a.configPath(),
		"AIRBED_AIRCRAFT=" + a.spec.Name, "AIRBED_TESTBED=" + d.Name, "AIRBED_OUT=" + d.folder.path,
	}
}

// ownProcess prepares one of airbed's own processes. runOwn starts it.
func (d *daemon) ownProcess(a *aircraft, role string) *process {
	in := a.Namespace
	if role == Radio {
		in = d.plant.Air
	}
	return d.newProcess(a, role, in, true, func() *exec.Cmd {
		cmd := sandbox.Command(role, d.Name, a.spec.Name)
		cmd.Env = append(os.Environ(), runtimeSettings(role)...)
		return cmd
	})
}

// runOwn keeps one of airbed's own processes running. It needs no orderly end.
func (d *daemon) runOwn(p *process) {
	if d.own.join() {
		defer d.own.leave()
		p.service.Abrupt = true
		p.service.Run(d.ownLife)
	}
}

// startForeign runs another's program, which gets SIGTERM and a moment to finish when the testbed ends.
func (d *daemon) startForeign(a *aircraft, name string, restart bool, argv ...string) {
	if !d.users.join() {
		return
	}
	p := d.newProcess(a, name, a.Namespace, restart, func() *exec.Cmd {
		cmd := sandbox.Program(a.view, argv)
		cmd.Env = os.Environ()
		return cmd
	})
	p.foreign = true
	if !restart {
		d.warnIfFails(a, p, argv[len(argv)-1])
	}
	go func() {
		defer d.users.leave()
		p.service.Run(d.closing)
	}()
}

func (d *daemon) newProcess(a *aircraft, name string, in *nodes.Namespace, restart bool, command func() *exec.Cmd) *process {
	p := &process{name: name}
	a.processes = append(a.processes, p)
	lives := 0
	p.service.Launch = func() (*supervise.Process, error) {
		started, err := d.launch(a, p, in, command())
		if lives++; lives > 1 && err == nil {
			d.lockedEvent("restart", "node", a.spec.Name, "process", name, "pid", started.HostPID)
		}
		return started, err
	}
	p.service.Ended = func(status int, err error) bool {
		p.newLife()
		fields := []any{"node", a.spec.Name, "process", name, "status", status}
		if err != nil {
			fields = append(fields, "error", err.Error())
		}
		d.lockedEvent("exit", fields...)
		if restart {
			d.warnRestart(a, p)
		}
		d.changed.flash()
		return restart
	}
	return p
}

func (d *daemon) logName(a *aircraft, p *process) string { return a.spec.Name + "." + p.name }

func (d *daemon) launch(a *aircraft, p *process, in *nodes.Namespace, cmd *exec.Cmd) (*supervise.Process, error) {
	// On a full disk the process runs without a log rather than not at all.
	if log, err := d.folder.log(d.logName(a, p)); err == nil {
		defer log.Close()
		cmd.Stdout, cmd.Stderr = log, log
	}
	near, far, err := wire.Pair()
	if err != nil {
		return nil, err
	}
	defer far.Close()
	cmd.Env, cmd.ExtraFiles = append(cmd.Env, d.environment(a)...), append([]*os.File{far}, p.sockets...)
	if p.name == Radio && a.config.EDLEP {
		transmitter, err := a.Transmitter()
		if err != nil {
			near.Close()
			return nil, err
		}
		defer transmitter.Close()
		cmd.ExtraFiles = append(cmd.ExtraFiles, transmitter)
	}
	started, err := d.startOnBoard(a, p, func() (*supervise.Process, error) {
		return supervise.Start(d.host, in, cmd, d.timerSlack(p))
	})
	if err != nil {
		near.Close()
		return nil, err
	}
	go d.hear(a, p, p.newLife(), near)
	if p.name == Radio {
		go a.radio.feed(near, started.Done())
	} else if p.name == Witness {
		go d.feedFixes(a, near, started.Done())
	}
	return started, nil
}

// hear takes the reports of one life of a process.
func (d *daemon) hear(a *aircraft, p *process, life int, conn *wire.Conn) {
	defer conn.Close()
	lines := bufio.NewScanner(conn)
	lines.Buffer(make([]byte, 512), 1<<20)
	for lines.Scan() {
		var report onboard.Report
		if json.Unmarshal(lines.Bytes(), &report) != nil {
			continue
		}
		if report.Status != nil {
			p.mu.Lock()
			if p.life == life {
				p.status = report.Status
			}
			p.mu.Unlock()
			d.changed.flash()
		}
		if kind, ok := report.Event["kind"].(string); ok {
			if report.Event["node"] == nil {
				report.Event["node"] = a.spec.Name
			}
			var fields []any
			for _, key := range slices.Sorted(maps.Keys(report.Event)) {
				if key != "kind" && key != "t" && key != "time" {
					fields = append(fields, key, report.Event[key])
				}
			}
			d.lockedEvent(kind, fields...)
		}
	}
}
