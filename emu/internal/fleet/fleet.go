// Package fleet runs the software on every aircraft. It starts the stack's processes and the user's, restarts them,
// sends them their input and collects what they report.
package fleet

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/notify"
	"github.com/airbed-net/airbed/emu/internal/record"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/emu/internal/supervise"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// largeFleet is the size above which the cost of the processes outweighs the precision of their timers.
const largeFleet = 40

// Config is what a Fleet runs on.
type Config struct {
	Name      string // the testbed's
	World     *scenario.World
	Stack     *stacks.Stack
	Dataplane string

	Clock   clock.Clock
	Fabric  *fabric.Fabric
	Host    *sandbox.Host
	Dir     rundir.Dir
	Folder  *record.Folder
	Links   *linkstate.Links
	Replay  func() replay.State
	Changed *notify.Notifier // is told when a process reports or ends

	// BeforeUser is called before a program of the user's starts on an aircraft.
	BeforeUser func(aircraft int)
}

// A Fleet is the software of all aircraft. Its methods are safe for any goroutine.
type Fleet struct {
	config   Config
	aircraft []*aircraft
	pids     pids

	// closing ends others' programs, which get a moment to finish their files.
	closing context.Context
	others  supervise.Group
	// running ends after that, and airbed's own processes with it.
	running context.Context
	killOwn context.CancelFunc
	own     supervise.Group
}

type aircraft struct {
	stacks.Aircraft
	radio radio

	mu        sync.Mutex
	processes []*process
}

func (a *aircraft) name() string       { return a.Config.Name() }
func (a *aircraft) configPath() string { return filepath.Join(a.Config.Dir, "config.json") }

func (a *aircraft) listProcesses() []*process {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clip(a.processes)
}

// New gives each aircraft its folder and configuration. Programs other than airbed's own end with ctx.
func New(ctx context.Context, c Config) (*Fleet, error) {
	f := &Fleet{config: c, closing: ctx}
	f.running, f.killOwn = context.WithCancel(context.Background())
	for i, config := range configs(c) {
		spec := c.World.Scenario.Aircraft[i]
		a := &aircraft{Aircraft: stacks.Aircraft{
			Aircraft: c.Fabric.Aircraft[i], Config: config, Control: spec.Role == scenario.RoleControl,
			UserRouter: spec.Router, UserController: spec.Controller, Warn: c.Folder.Warn,
		}}
		a.radio.init(len(a.Beams))
		text, err := json.Marshal(config)
		if err == nil {
			err = os.Mkdir(config.Dir, 0o700)
		}
		if err == nil {
			err = os.WriteFile(a.configPath(), text, 0o600)
		}
		if err != nil {
			return nil, err
		}
		f.aircraft = append(f.aircraft, a)
	}
	return f, nil
}

// Aircraft gives an aircraft as its stack sees it.
func (f *Fleet) Aircraft(i int) *stacks.Aircraft { return &f.aircraft[i].Aircraft }

// View is what a program on an aircraft sees besides the network.
func (f *Fleet) View(i int) sandbox.View {
	return sandbox.View{Hostname: f.aircraft[i].name(), Mounts: f.aircraft[i].Mounts}
}

// Environment is what every process on an aircraft is told, besides what it inherits.
func (f *Fleet) Environment(i int) []string {
	a := f.aircraft[i]
	return []string{
		onboard.ConfigEnv + "=" + a.configPath(),
		"AIRBED_AIRCRAFT=" + a.name(), "AIRBED_TESTBED=" + f.config.Name, "AIRBED_OUT=" + f.config.Folder.Path(),
	}
}

// Start starts every aircraft's stack, and does not wait for it.
func (f *Fleet) Start(files stacks.Sandbox) error {
	stack := f.config.Stack
	if stack.SetUp != nil {
		var all []*stacks.Aircraft
		for i := range f.aircraft {
			all = append(all, f.Aircraft(i))
		}
		if err := stack.SetUp(files, all); err != nil {
			return fmt.Errorf("set up the stack %s: %w", stack.Name, err)
		}
	}
	go supervise.OnStop(f.closing, f.warnStopped)
	var own []*process
	for _, a := range f.aircraft {
		for _, spec := range stack.ProcessesOn(&a.Aircraft) {
			switch p := f.add(a, spec); {
			case spec.Main == nil:
				f.runOther(p)
			case spec == stacks.Radio && a.Config.Standby:
				if err := f.standBy(p); err != nil {
					return err
				}
			default:
				own = append(own, p)
			}
		}
	}
	go f.launchInTurn(own)
	return nil
}

// launchInTurn keeps airbed's own processes running. It launches few at a time, since each launch holds a thread.
func (f *Fleet) launchInTurn(processes []*process) {
	slices.SortStableFunc(processes, func(a, b *process) int { return a.Stage - b.Stage })
	launching := make(chan struct{}, runtime.NumCPU())
	for _, p := range processes {
		launching <- struct{}{}
		launch, launched := p.service.Launch, sync.OnceFunc(func() { <-launching })
		p.service.Launch = func() (*supervise.Process, error) {
			defer launched()
			return launch()
		}
		go f.runOwn(p)
	}
}

// runOwn keeps one of airbed's own processes running. It needs no orderly end.
func (f *Fleet) runOwn(p *process) {
	if f.own.Join() {
		defer f.own.Leave()
		p.service.Abrupt = true
		p.service.Run(f.running)
	}
}

// runOther starts another's program, which gets SIGTERM and a moment to finish when the testbed ends.
func (f *Fleet) runOther(p *process) {
	if f.others.Join() {
		go func() {
			defer f.others.Leave()
			p.service.Run(f.closing)
		}()
	}
}

// StartPrograms starts the scenario's programs.
func (f *Fleet) StartPrograms() {
	s := f.config.World.Scenario
	for i, spec := range s.Aircraft {
		for n, command := range slices.Concat(s.Programs, spec.Programs) {
			f.RunOnce(i, fmt.Sprint("program", n+1), command)
		}
	}
}

// RunOnce starts a user's shell command, which is not restarted.
func (f *Fleet) RunOnce(aircraft int, name, command string) {
	p := f.add(f.aircraft[aircraft], &stacks.Process{
		Name: name, Users: true, Command: func(*stacks.Aircraft) []string { return stacks.Shell(command) },
	})
	p.once = command
	f.runOther(p)
}

// AwaitPrograms waits, once the context of New has ended, for programs other than airbed's own to finish.
func (f *Fleet) AwaitPrograms(limit time.Duration) { f.others.Wait(f.config.Clock, limit) }

// Kill ends airbed's own processes.
func (f *Fleet) Kill(limit time.Duration) {
	f.killOwn()
	f.own.Wait(f.config.Clock, limit)
}
