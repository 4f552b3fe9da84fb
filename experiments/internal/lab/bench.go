package lab

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
)

// Setup is what the user chose for every testbed of an experiment.
type Setup struct {
	Shaper    string `json:"shaper,omitempty"`
	Dataplane string `json:"dataplane,omitempty"`
}

// An Outcome is what one attempt at a trial gave.
type Outcome struct {
	Samples []Sample `json:"samples"`
	Flags   []string `json:"flags,omitempty"` // how the host distorted it
	Ran     []string `json:"ran_on,omitempty"`
}

// A Bench is what a trial works with. Its methods are safe for any goroutine.
type Bench struct {
	setup     Setup
	tolerance time.Duration
	progress  func(line string)
	deadline  *deadline

	mu      sync.Mutex
	outcome Outcome
	live    []*emu.Testbed
	folders []string
}

// Attempt runs the trial once, and removes whatever it leaves. It fails if the trial passes its deadline.
// If progress is not nil, it is told what the trial's testbeds wait for, from any goroutine, and "" when that is over.
func (t Trial) Attempt(ctx context.Context, setup Setup, progress func(line string)) (outcome Outcome, err error) {
	if progress == nil {
		progress = func(string) {}
	}
	ctx, deadline := withDeadline(ctx)
	defer deadline.stop()
	b := &Bench{setup: setup, tolerance: cmp.Or(t.Tolerance, time.Millisecond), progress: progress, deadline: deadline}
	defer func() {
		for _, testbed := range slices.Clone(b.live) {
			_, stopErr := b.Stop(testbed)
			err = cmp.Or(err, stopErr)
		}
		for _, folder := range b.folders {
			err = cmp.Or(err, os.RemoveAll(folder))
		}
		outcome = b.outcome
	}()
	err = t.Run(ctx, b)
	// A trial that was cut short may return no error, but its samples are incomplete.
	return outcome, cmp.Or(context.Cause(ctx), err)
}

// Emulated records a value that real packets gave. X is a number or a text.
// A value that is not a finite number, such as the delay of no packets, is no sample.
func (b *Bench) Emulated(figure, scheme string, x any, metric string, value float64) {
	b.record(Point{figure, scheme, format(x), metric, Emulated}, value)
}

// Computed is Emulated for any other value.
func (b *Bench) Computed(figure, scheme string, x any, metric string, value float64) {
	b.record(Point{figure, scheme, format(x), metric, Computed}, value)
}

func format(x any) string {
	if number, ok := x.(float64); ok {
		// Twelve digits hide the error of sums such as 0.1 + 0.2.
		return strconv.FormatFloat(number, 'g', 12, 64)
	}
	return fmt.Sprint(x)
}

func (b *Bench) record(p Point, value float64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !math.IsNaN(value) && !math.IsInf(value, 0) {
		b.outcome.Samples = append(b.outcome.Samples, Sample{p, value})
	}
}

// Flag says that the host, not the model, shaped this attempt. None of its samples will be averaged.
func (b *Bench) Flag(format string, args ...any) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.outcome.Flags = append(b.outcome.Flags, fmt.Sprintf(format, args...))
}

// Folder gives a new, empty folder that lasts as long as the attempt, such as for a testbed's Out.
func (b *Bench) Folder() (string, error) {
	folder, err := os.MkdirTemp("", "airbed-trial-")
	if err == nil {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.folders = append(b.folders, folder)
	}
	return folder, err
}

// Run replays a scenario to its end, without captures.
func (b *Bench) Run(ctx context.Context, s *scenario.Scenario) (*result.Summary, error) {
	world, err := scenario.Resolve(ctx, s)
	if err != nil {
		return nil, err
	}
	return b.Replay(ctx, world)
}

// Replay is Run for a scenario that is already resolved.
func (b *Bench) Replay(ctx context.Context, world *scenario.World) (*result.Summary, error) {
	testbed, err := b.launch(ctx, world, emu.Options{})
	if err != nil {
		return nil, err
	}
	if err := testbed.Wait(ctx); err != nil {
		return nil, err
	}
	return b.Stop(testbed)
}

// Start builds a testbed under a name of its own. It is stopped with the attempt, at the latest.
func (b *Bench) Start(ctx context.Context, s *scenario.Scenario, options emu.Options) (*emu.Testbed, error) {
	world, err := scenario.Resolve(ctx, s)
	if err != nil {
		return nil, err
	}
	return b.launch(ctx, world, options)
}

func (b *Bench) launch(ctx context.Context, world *scenario.World, options emu.Options) (*emu.Testbed, error) {
	options.Name = "trial-" + strings.ToLower(rand.Text()[:10])
	options.Shaper, options.Dataplane = cmp.Or(options.Shaper, b.setup.Shaper), cmp.Or(options.Dataplane, b.setup.Dataplane)
	options.Progress = b.progress
	b.deadline.allowTestbed(world, options.Paused)
	testbed, err := emu.Start(ctx, world, options)
	if err == nil {
		b.progress("")
		b.mu.Lock()
		defer b.mu.Unlock()
		b.live = append(b.live, testbed)
	}
	return testbed, err
}

// Stop ends a testbed from Start, and flags the attempt if the host distorted its run.
func (b *Bench) Stop(testbed *emu.Testbed) (*result.Summary, error) {
	summary, err := testbed.Stop()
	b.mu.Lock()
	defer b.mu.Unlock()
	b.live = slices.DeleteFunc(b.live, func(t *emu.Testbed) bool { return t == testbed })
	if summary == nil {
		return nil, cmp.Or(err, errors.New("the testbed ended without a summary"))
	}
	b.outcome.Flags = append(b.outcome.Flags, distortions(summary, b.tolerance)...)
	host := summary.Host
	ran := fmt.Sprintf("%d cores of %s, Linux %s, shaper %s, data plane %s",
		host.Cores, host.CPU, host.Kernel, summary.Shaper, summary.Dataplane)
	if !slices.Contains(b.outcome.Ran, ran) {
		b.outcome.Ran = append(b.outcome.Ran, ran)
	}
	return summary, err
}

// distortions is a run's warnings, less two. Busy processors do no harm that the
// others would not show, and how late a frame may be is for the trial to say.
func distortions(s *result.Summary, tolerance time.Duration) []string {
	tolerated := s.Air.LateP99 <= float64(tolerance)/float64(time.Millisecond)
	return slices.DeleteFunc(slices.Clone(s.Warnings), func(warning string) bool {
		return strings.HasPrefix(warning, "the processors were") ||
			tolerated && strings.HasPrefix(warning, "the host delivered")
	})
}
