// Package experiments runs a paper's evaluation, or a user's sweep, on real testbeds.
// It is for users who would rather call Run than the command 'airbed experiment'.
package experiments

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/experiments/internal/lab"
	"github.com/airbed-net/airbed/experiments/internal/report"
	"github.com/airbed-net/airbed/experiments/internal/runner"
	"github.com/airbed-net/airbed/experiments/internal/sweep"
)

// Options says how to run an experiment. The zero value is valid.
type Options struct {
	// Out is the experiment's folder: new, empty, or left by the same experiment,
	// which then resumes. The default is a folder in runs/ named after it.
	Out string
	// Quick takes fewer points and seeds.
	Quick bool
	// Only runs just the trials whose names hold this text.
	Only string
	// Jobs is the most trials at once. The default is as many as fit the host.
	Jobs int
	// KeepFlagged averages the trials that the host distorted with the rest.
	KeepFlagged bool
	// Shaper and Dataplane are as in emu.Options.
	Shaper, Dataplane string
	// Progress is called with a line for each trial, and now and then one about a trial that takes long.
	Progress func(line string)
}

// A Result is what an experiment's folder holds.
type Result struct {
	Name     string    `json:"name"`
	Out      string    `json:"out"`
	Trials   int       `json:"trials"`
	Averaged int       `json:"averaged"`          // the trials behind the rows
	NotRun   int       `json:"not_run,omitempty"` // after an interrupt, or with Options.Only
	Flagged  []Problem `json:"flagged"`           // the host distorted these
	Failed   []Problem `json:"failed"`
	Rows     []Row     `json:"rows"`
}

// A Problem is a trial, and what was wrong with its last attempt.
type Problem struct {
	Trial  string `json:"trial"`
	Reason string `json:"reason"`
}

// A Row is a line of results.csv.
type Row struct {
	Figure string   `json:"figure"`
	Scheme string   `json:"scheme"`
	X      string   `json:"x"`
	Metric string   `json:"metric"`
	Mean   float64  `json:"mean"`
	CI95   *float64 `json:"ci95"` // half the width of the interval; nil for a single run
	Runs   int      `json:"runs"`
	Method string   `json:"method"` // emulated or computed
	// Note says if the mean lacks some of its trials or includes flagged ones, such as "partial: 1 failed".
	Note string `json:"note,omitempty"`
}

// Run runs a built-in experiment, or the sweep in a YAML file, and writes its folder.
//
// If the context ends or trials fail, it gives the result so far with the error.
// Errors in the name, the file or the options are emu.ErrBadInput.
func Run(ctx context.Context, nameOrFile string, options Options) (*Result, error) {
	if options.Progress == nil {
		options.Progress = func(string) {}
	}
	name, e, err := define(ctx, nameOrFile, options)
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	} else if err != nil {
		return nil, runner.BadInput(err)
	}
	if err := e.Validate(); err != nil {
		return nil, err
	}
	chosen := slices.DeleteFunc(slices.Clone(e.Trials), func(t lab.Trial) bool {
		return !strings.Contains(t.ID, options.Only)
	})
	if len(chosen) == 0 {
		return nil, runner.BadInput(fmt.Errorf("no trial's name holds %q; they are like %q", options.Only, e.Trials[0].ID))
	}
	if options.Quick {
		name += "-quick"
	}
	setup := lab.Setup{Shaper: chosenOrAuto(options.Shaper), Dataplane: chosenOrAuto(options.Dataplane)}
	folder, err := runner.OpenFolder(options.Out, name, e, setup)
	if err != nil {
		return nil, err
	}
	defer folder.Close()

	run := runner.Runner{Experiment: e, Setup: setup, Folder: folder, Jobs: options.Jobs, Progress: options.Progress}
	stopped := run.Run(ctx, chosen)
	if len(folder.Records) == 0 {
		return nil, stopped
	}
	results := report.Gather(e, folder.Records, options.KeepFlagged)
	if err := results.Write(folder.Path); err != nil {
		return nil, errors.Join(stopped, err)
	}
	if stopped == nil && len(results.Failed) > 0 {
		stopped = fmt.Errorf("%d of %d trials failed; the same command tries them again", len(results.Failed), len(e.Trials))
	}
	return resultOf(name, folder.Path, results), stopped
}

// chosenOrAuto gives "" for the default, however it was asked for.
func chosenOrAuto(name string) string {
	if name == "auto" {
		return ""
	}
	return name
}

func define(ctx context.Context, nameOrFile string, options Options) (string, *lab.Experiment, error) {
	if _, known := summaries[nameOrFile]; known {
		return nameOrFile, new(builtin(nameOrFile, options.Quick)), nil
	}
	if _, err := os.Stat(nameOrFile); errors.Is(err, os.ErrNotExist) {
		return "", nil,
			fmt.Errorf("%q is neither a file nor a built-in experiment; choose from %s, or name a sweep's YAML file",
				nameOrFile, strings.Join(slices.Sorted(maps.Keys(summaries)), ", "))
	}
	e, err := sweep.Load(ctx, nameOrFile, options.Quick, options.Progress)
	return strings.TrimSuffix(filepath.Base(nameOrFile), filepath.Ext(nameOrFile)), e, err
}

func resultOf(name, out string, results *report.Results) *Result {
	r := &Result{
		Name: name, Out: out, Trials: len(results.Trials), Averaged: results.Averaged, NotRun: results.Waiting,
		Flagged: []Problem{}, Failed: []Problem{}, Rows: []Row{},
	}
	for _, p := range results.Flagged {
		r.Flagged = append(r.Flagged, Problem(p))
	}
	for _, p := range results.Failed {
		r.Failed = append(r.Failed, Problem(p))
	}
	for _, row := range results.Rows {
		r.Rows = append(r.Rows, Row{
			Figure: row.Figure, Scheme: row.Scheme, X: row.X, Metric: row.Metric,
			Mean: row.Mean, CI95: row.CI95, Runs: row.Runs, Method: string(row.Method), Note: row.Note,
		})
	}
	return r
}
