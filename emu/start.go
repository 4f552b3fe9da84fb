package emu

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/daemon"
	"github.com/airbed-net/airbed/emu/internal/record"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/capacity"
)

// DefaultName is the name of a testbed that was given none.
const DefaultName = "default"

// startSilence is how long a daemon may build without a word. Each aircraft adds a second.
const startSilence = 2 * time.Minute

// Options says how to run a scenario. The zero value is valid.
type Options struct {
	// Name tells a user's testbeds apart.
	Name string
	// Out is the run's folder, which must be new or empty. Without one, nothing is captured or kept.
	Out string
	// Shaper is auto, netem or relay.
	Shaper string
	// Dataplane is auto, mpls, ebpf or user.
	Dataplane string
	// Speed is how much faster than real time the aircraft fly. Links and flows keep their rates.
	Speed float64
	// Paused holds the clock at 0, and the flows with it, until Play.
	Paused bool
	// Detach lets the testbed outlive this program, until Down. If the scenario
	// states no duration, its clock and flows then run for as long.
	Detach bool
	// SkipReport spares Stop the reading of the captures, and leaves Out without report.html.
	SkipReport bool
	// Progress hears what the testbed is doing, and its warnings, a line at a time.
	Progress func(line string)
}

func (o *Options) fill() (err error) {
	o.Name, o.Speed = cmp.Or(o.Name, DefaultName), cmp.Or(o.Speed, 1)
	o.Shaper, o.Dataplane = cmp.Or(o.Shaper, "auto"), cmp.Or(o.Dataplane, "auto")
	if o.Progress == nil {
		o.Progress = func(string) {}
	}
	if err := oneOf("shaper", o.Shaper, daemon.Shapers); err != nil {
		return err
	}
	if err := oneOf("data plane", o.Dataplane, daemon.Dataplanes); err != nil {
		return err
	}
	if err := replay.CheckSpeed(o.Speed); err != nil {
		return err
	}
	if o.Out != "" {
		if o.Out, err = filepath.Abs(o.Out); err != nil {
			return err
		}
		entries, err := os.ReadDir(o.Out)
		if len(entries) > 0 {
			return fmt.Errorf("%s is not empty, and a run never overwrites another; choose a new folder", o.Out)
		} else if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w; choose another folder for the run", err)
		}
	}
	return nil
}

func oneOf(what, name string, names []string) error {
	if name != "auto" && !slices.Contains(names, name) {
		return fmt.Errorf("there is no %s %q; choose from auto, %s", what, name, strings.Join(names, ", "))
	}
	return nil
}

// Start builds a testbed and returns once it is ready: adjacencies are full,
// and routes and first paths are installed. The context covers only the start.
// After an error, nothing is left but the logs in the run's folder.
func Start(ctx context.Context, world *scenario.World, options Options) (*Testbed, error) {
	began := time.Now()
	if err := options.fill(); err != nil {
		return nil, errorOf(ErrBadInput, "%v", err)
	}
	dir, err := rundir.For(options.Name)
	if err != nil {
		return nil, errorOf(ErrBadInput, "%v", err)
	}
	stack := stacks.Named(world.Scenario.Stack)
	size := capacity.NewFleet(world.Beams, len(world.Scenario.Flows), stack.Name, stack.Cost)
	if err := capacity.ThisHost().Check(size); err != nil && os.Getenv(capacity.OverrideEnv) == "" {
		return nil, errorOf(ErrUnsupported, "%v", err)
	}
	worldFile, err := inMemoryFile(world)
	if err != nil {
		return nil, fmt.Errorf("encode the scenario: %w", err)
	}
	defer worldFile.Close()
	lock, err := claim(ctx, dir)
	if errors.Is(err, rundir.ErrLive) {
		return nil, fmt.Errorf("a testbed named %s is running; end it with 'airbed down%s', or choose another --name",
			options.Name, nameFlag(options.Name))
	} else if err != nil {
		return nil, err
	}
	p, err := startInit(options.Name, dir, lock, options.Out, options.Progress)
	if err != nil {
		return nil, err
	}
	err = p.launch(ctx, api.Launch{
		Name: options.Name, Dir: string(dir), Out: options.Out, Began: began,
		Shaper: options.Shaper, Dataplane: options.Dataplane, Speed: options.Speed, Paused: options.Paused,
		Endless: options.Detach && world.OpenEnded,
	}, startSilence+time.Duration(len(world.Beams))*time.Second, int(worldFile.Fd()))
	if err == nil && options.Detach {
		err = p.daemon.Send(api.Detach{Detach: true})
	}
	if err != nil {
		p.stop()
		return nil, err
	}
	report := sync.OnceFunc(func() {
		out := options.Out
		if p.summary != nil {
			out = p.summary.Out // the folder may have been moved
		}
		if !options.SkipReport {
			writeReport(context.Background(), out, options.Progress)
		}
	})
	return &Testbed{name: options.Name, dir: dir, init: p, report: report}, nil
}

// inMemoryFile carries a world to the daemon. Its tracks may be too large for a message.
func inMemoryFile(world *scenario.World) (*os.File, error) {
	encoded, err := world.GobEncode()
	if err != nil {
		return nil, err
	}
	fd, err := unix.MemfdCreate("world", unix.MFD_CLOEXEC)
	if err != nil {
		return nil, err
	}
	file := os.NewFile(uintptr(fd), "world")
	if _, err := file.WriteAt(encoded, 0); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

// claim takes a testbed's folder, and clears away what a crash left there.
func claim(ctx context.Context, dir rundir.Dir) (*os.File, error) {
	lock, err := dir.Claim()
	if errors.Is(err, rundir.ErrLive) && !answers(dir) {
		// It may be on its way out, as after its owner was killed.
		ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
		defer cancel()
		lock, err = dir.AwaitClaim(ctx)
	}
	if err != nil {
		return nil, err
	}
	record.Salvage(dir.Load().Out)
	if err := dir.Empty(); err != nil {
		lock.Close()
		return nil, err
	}
	return lock, nil
}

func nameFlag(name string) string {
	if name == DefaultName {
		return ""
	}
	return " --name " + name
}

// Probe tries, as this user, what a testbed needs. It gives nil or the obstacle
// for each shaper and data plane, or an error if no testbed can be made at all.
func Probe(ctx context.Context) (map[string]error, error) {
	p, err := startInit("probe", "", nil, "", func(string) {})
	if err != nil {
		return nil, err
	}
	defer p.stop()
	if err := p.launch(ctx, api.Launch{Probe: true}, startSilence); err != nil {
		return nil, err
	}
	obstacles := map[string]error{}
	for name, obstacle := range p.probed {
		if obstacles[name] = nil; obstacle != "" {
			obstacles[name] = errors.New(obstacle)
		}
	}
	return obstacles, nil
}
