// Package runner runs an experiment's trials, and keeps their outcomes in a folder.
package runner

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/experiments/internal/lab"
)

const (
	attempts = 3
	// hostShare of the processors is filled with trials. The rest absorbs their start-ups.
	hostShare = 0.75
	// stagger keeps testbeds from starting all at once, which is their busiest time.
	stagger = 300 * time.Millisecond
)

// A Runner fills a folder.
type Runner struct {
	Experiment *lab.Experiment
	Setup      lab.Setup
	Folder     *Folder
	Jobs       int // the most trials at once; 0 leaves it to their cores
	Progress   func(string)
}

// Run runs those of the trials that have no sound outcome yet. One that fails or is
// flagged is tried again after the others, with fewer beside it. The error is for an early end.
func (r *Runner) Run(ctx context.Context, trials []lab.Trial) error {
	left := r.unfinished(trials)
	if done := len(trials) - len(left); done > 0 {
		r.Progress(fmt.Sprintf("%s already holds %d of %d trials", r.Folder.Path, done, len(trials)))
	}
	cores := hostShare * float64(runtime.GOMAXPROCS(0))
	for attempt := 1; len(left) > 0 && attempt <= attempts; attempt++ {
		if attempt > 1 {
			r.Progress(fmt.Sprintf("attempt %d of %d at the %d that were flagged or failed", attempt, attempts, len(left)))
		}
		if err := r.round(ctx, left, cores/float64(min(attempt, 2))); err != nil {
			return err
		}
		before := len(left)
		if left = r.unfinished(left); attempt > 1 && len(left) == before {
			break // trying again does not help on this host
		}
	}
	return nil
}

func (r *Runner) unfinished(trials []lab.Trial) []lab.Trial {
	return slices.DeleteFunc(slices.Clone(trials), func(t lab.Trial) bool {
		record, tried := r.Folder.Records[t.ID]
		return tried && record.Sound()
	})
}

// An attemptResult is an attempt that has ended.
type attemptResult struct {
	Record
	cores float64
	err   error
}

// round makes one attempt at each trial, with as many at once as fit so many cores.
func (r *Runner) round(ctx context.Context, trials []lab.Trial, cores float64) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	weight := func(t lab.Trial) float64 { return min(cmp.Or(t.Cores, cores), cores) }
	atOnce := func(weight float64) int { return min(int(cores/weight+1e-9), cmp.Or(r.Jobs, len(trials))) }
	meter := newMeter(r.Progress, trials, weight, atOnce)
	results := make(chan attemptResult)
	running, busy := 0, 0.0
	var staggered <-chan time.Time
	fits := func(t lab.Trial) bool {
		return running == 0 || staggered == nil && running != r.Jobs && busy+weight(t) <= cores+1e-9
	}
	heartbeat := time.NewTicker(progressEvery)
	defer heartbeat.Stop()
	for running > 0 || len(trials) > 0 && ctx.Err() == nil {
		if len(trials) > 0 && ctx.Err() == nil && fits(trials[0]) {
			trial := trials[0]
			trials, running, busy = trials[1:], running+1, busy+weight(trial)
			staggered = time.After(stagger)
			progress := meter.start(trial.ID)
			go func() { results <- r.attempt(ctx, trial, weight(trial), progress) }()
			continue
		}
		select {
		case <-staggered:
			staggered = nil
		case <-heartbeat.C:
			meter.reportWaiting(ctx.Err() != nil)
		case end := <-results:
			meter.end(end.Trial)
			running, busy = running-1, busy-end.cores
			switch {
			case ctx.Err() != nil: // it may have been cut short
			case errors.Is(end.err, emu.ErrUnsupported) || errors.Is(end.err, emu.ErrBadInput):
				cancel(fmt.Errorf("trial %s: %w", end.Trial, end.err))
			default:
				if err := r.Folder.add(end.Record); err != nil {
					cancel(err)
				}
				meter.reportResult(end.Record, end.cores)
			}
		}
	}
	return context.Cause(ctx)
}

func (r *Runner) attempt(ctx context.Context, trial lab.Trial, cores float64, progress func(string)) attemptResult {
	began := time.Now()
	outcome, err := trial.Attempt(ctx, r.Setup, progress)
	for _, sample := range outcome.Samples {
		if err == nil && !r.Experiment.Plots(sample.Point) {
			err = fmt.Errorf("no figure %s has the metric %s", sample.Figure, sample.Metric)
		}
	}
	record := Record{Trial: trial.ID, Seconds: time.Since(began).Round(time.Millisecond).Seconds(), Outcome: outcome}
	if err != nil {
		record.Error, record.Samples = cmp.Or(err.Error(), "failed"), nil
	}
	return attemptResult{record, cores, err}
}
