package fleet

import (
	"bufio"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/emu/internal/supervise"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A process is a supervised program on an aircraft.
type process struct {
	*stacks.Process
	aircraft *aircraft
	once     string // the command, if it is not restarted
	service  supervise.Service
	sockets  []*os.File  // that it inherits at each start
	standby  atomic.Bool // it has not been started, as nobody has called it
	// stoppedPID is its PID when a signal last stopped it.
	stoppedPID atomic.Int64

	mu         sync.Mutex
	generation int             // rises with each start and exit
	status     *onboard.Status // nil until it has reported since its start
}

// add lists a process on an aircraft, and does not start it.
func (f *Fleet) add(a *aircraft, spec *stacks.Process) *process {
	p := &process{Process: spec, aircraft: a}
	starts := 0
	p.service.Clock = f.config.Clock
	p.service.Launch = func() (*supervise.Process, error) {
		started, err := f.launch(p)
		if starts++; starts > 1 && err == nil {
			f.config.Folder.Event("restart", "node", a.name(), "process", p.Name, "pid", started.HostPID)
		}
		return started, err
	}
	p.service.Ended = func(status int, err error) bool {
		f.exited(p, status, err)
		return p.once == ""
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.processes = append(a.processes, p)
	return p
}

func (p *process) logName() string { return p.aircraft.name() + "." + p.Name }

func (p *process) reported() (onboard.Status, bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.status == nil {
		return onboard.Status{}, false
	}
	return *p.status, true
}

// nextGeneration forgets what the process reported, and anything that it may yet have left unread.
func (p *process) nextGeneration() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.generation, p.status = p.generation+1, nil
	return p.generation
}

// exited records the end of a process, or its failure to start.
func (f *Fleet) exited(p *process, status int, err error) {
	p.nextGeneration()
	folder, name := f.config.Folder, p.aircraft.name()
	fields, what := []any{"node", name, "process", p.Name, "status", status}, fmt.Sprint("exited with status ", status)
	if err != nil {
		fields, what = append(fields, "error", err.Error()), fmt.Sprint("could not start: ", err)
	}
	folder.Event("exit", fields...)
	if p.once == "" {
		folder.Warn("restart "+name,
			"%s: on-board processes died, the %s first; airbed restarts them each time, and events.jsonl has every exit",
			name, p.Name)
	} else if status != 0 {
		folder.Warn("exit "+p.logName(), "%s on %s (%.60q) %s; see %s", p.Name, name, p.once, what,
			folder.LogPath(p.logName()))
	}
	f.config.Changed.Notify()
}

func (f *Fleet) command(p *process) *exec.Cmd {
	a := p.aircraft
	env := append(os.Environ(), f.Environment(a.Config.Index)...)
	if p.Main == nil {
		cmd := sandbox.Program(f.View(a.Config.Index), p.Command(&a.Aircraft))
		cmd.Env = env
		return cmd
	}
	cmd := sandbox.Command(p.Name, f.config.Name, a.name(), f.config.Stack.Name)
	// These suit Go's runtime to being one of hundreds on a machine.
	cmd.Env = append(env,
		"GOMAXPROCS=1", // small, and quick to wake
		// A process that only waits for a processor looks as if it ran too long, and would be sent signals.
		"GODEBUG=asyncpreemptoff=1,decoratemappings=0")
	if p.GCPercent != 0 {
		cmd.Env = append(cmd.Env, fmt.Sprint("GOGC=", p.GCPercent))
	}
	return cmd
}

// timerSlack is how late a process's timers may be. A busy Go program wakes a monitor thread every 20 µs, which
// takes a fifth of the machine while a large fleet starts. The slack stays below OSPF's shortest hold time.
func (f *Fleet) timerSlack(p *process) time.Duration {
	if !p.CoarseTimers || len(f.aircraft) <= largeFleet {
		return 0
	}
	return min(time.Duration(len(f.aircraft))*50*time.Microsecond, 10*time.Millisecond)
}

func (f *Fleet) launch(p *process) (*supervise.Process, error) {
	a, cmd, in := p.aircraft, f.command(p), p.aircraft.Namespace
	if p.InAir {
		in = f.config.Fabric.Air
	}
	// On a full disk the process runs without a log rather than not at all.
	if log, err := f.config.Folder.OpenLog(p.logName()); err == nil {
		defer log.Close()
		cmd.Stdout, cmd.Stderr = log, log
	}
	var files []*os.File
	if p.Files != nil {
		var err error
		if files, err = p.Files(&a.Aircraft); err != nil {
			return nil, err
		}
		defer ipc.CloseAll(files)
	}
	near, far, err := ipc.Pair()
	if err != nil {
		return nil, err
	}
	defer far.Close()
	cmd.ExtraFiles = slices.Concat([]*os.File{far}, p.sockets, files)
	if p.Users {
		f.config.BeforeUser(a.Config.Index)
	}
	started, err := f.pids.start(p, func() (*supervise.Process, error) {
		return supervise.Start(f.config.Host, in, cmd, f.timerSlack(p))
	})
	if err != nil {
		near.Close()
		return nil, err
	}
	go f.readReports(p, p.nextGeneration(), near)
	switch p.Input {
	case stacks.BeamStates:
		go a.radio.feed(near, started.Done())
	case stacks.Fixes:
		go f.feedFixes(a, near, started.Done())
	}
	return started, nil
}

// readReports takes what a process reports, from one start until it ends.
func (f *Fleet) readReports(p *process, generation int, conn *ipc.Conn) {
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
			if p.generation == generation {
				p.status = report.Status
			}
			p.mu.Unlock()
			f.config.Changed.Notify()
		}
		if kind, ok := report.Event["kind"].(string); ok {
			if report.Event["node"] == nil {
				report.Event["node"] = p.aircraft.name()
			}
			var fields []any
			for _, key := range slices.Sorted(maps.Keys(report.Event)) {
				if key != "kind" && key != "t" && key != "time" {
					fields = append(fields, key, report.Event[key])
				}
			}
			f.config.Folder.Event(kind, fields...)
		}
	}
}
