package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/experiments"
)

func init() { register(experimentCommand) }

func experimentCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "experiment [NAME|SWEEP.yaml]",
		GroupID: groupStudy,
		Short:   "Run a paper's evaluation or your own sweep, and plot it",
		Long: `Run a paper's evaluation or your own sweep, and write results.csv and report.html.
With no name, it lists the built-in experiments.

After Ctrl-C the same command resumes. A trial that the host distorted is tried again, and
then flagged and left out of the means. A trial that hangs fails after a deadline.
A mean that lacks some of its trials has a note that says so.

A sweep is a YAML file:

  scenario: diamond.yaml
  schemes: [mrp-ts, rfr, ecmp]
  parameter: flows.video.rate    # any path that --set takes
  values: [2Mbit, 4Mbit, 8Mbit]
  seeds: 5
  metrics: [delivery_pct, video.delay_p99_ms]`,
		Example: `  airbed experiment sdabn --quick
  airbed experiment sweep.yaml --out rates`,
		Args: cobra.MaximumNArgs(1),
		ValidArgsFunction: func(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
			for _, e := range experiments.Builtins() {
				names = append(names, cobra.CompletionWithDesc(e.Name, e.Summary))
			}
			return names, cobra.ShellCompDirectiveDefault
		},
	}
	options := experiments.Options{Progress: func(line string) { progress(c, "%s", line) }}
	flags, asJSON := c.Flags(), jsonFlag(c)
	flags.BoolVar(&options.Quick, "quick", false, "take fewer points and seeds")
	flags.StringVar(&options.Out, "out", "",
		"write to `DIR`, which must be new, empty or this experiment's (default: a folder in runs/)")
	flags.StringVar(&options.Only, "only", "", "run only the trials whose names hold `TEXT`")
	flags.IntVar(&options.Jobs, "jobs", 0, "run at most `N` trials at once (default: as many as fit this machine)")
	flags.BoolVar(&options.KeepFlagged, "keep-flagged", false, "average in the trials that the host distorted")
	flags.StringVar(&options.Shaper, "shaper", "auto", "what delays and loses frames: auto, netem or relay")
	flags.StringVar(&options.Dataplane, "dataplane", "auto", "what forwards under labels: auto, mpls, ebpf or user")
	_ = c.MarkFlagDirname("out")
	c.RunE = func(c *cobra.Command, args []string) error {
		if len(args) == 0 {
			return listExperiments(c, *asJSON)
		}
		if flags.Changed("jobs") && options.Jobs < 1 {
			return badInput(fmt.Errorf("--jobs %d would run nothing; give 1 or more", options.Jobs))
		}
		result, err := experiments.Run(c.Context(), args[0], options)
		if c.Context().Err() != nil {
			err = errors.New("interrupted; the same command resumes")
		}
		if result == nil {
			return err
		}
		defer warnOfTrials(c, result, options.KeepFlagged)
		if *asJSON {
			return errors.Join(err, printJSON(c, result))
		}
		return errors.Join(err, printExperiment(c, result))
	}
	return c
}

func listExperiments(c *cobra.Command, asJSON bool) error {
	if asJSON {
		return printJSON(c, experiments.Builtins())
	}
	rows := [][]string{{"NAME", "EVALUATES"}}
	for _, e := range experiments.Builtins() {
		rows = append(rows, []string{e.Name, e.Summary})
	}
	return printTable(c, rows)
}

func printExperiment(c *cobra.Command, r *experiments.Result) error {
	// A paper's hundreds of rows are better read as plots.
	const screenful = 60
	noted := 0
	for _, row := range r.Rows {
		if row.Note != "" {
			noted++
		}
	}
	if len(r.Rows) > 0 && len(r.Rows) <= screenful {
		rows := [][]string{{"FIGURE", "METRIC", "SCHEME", "X", "MEAN", "CI95", "RUNS", "METHOD"}}
		if noted > 0 {
			rows[0] = append(rows[0], "NOTE")
		}
		for _, row := range r.Rows {
			interval := "-"
			if row.CI95 != nil {
				interval = fmt.Sprintf("%.3g", *row.CI95)
			}
			mean, runs := fmt.Sprintf("%.5g", row.Mean), fmt.Sprint(row.Runs)
			cells := []string{row.Figure, row.Metric, row.Scheme, row.X, mean, interval, runs, row.Method}
			if noted > 0 {
				cells = append(cells, cmp.Or(row.Note, "-"))
			}
			rows = append(rows, cells)
		}
		if err := printTable(c, append(rows, nil)); err != nil {
			return err
		}
	}
	trials := fmt.Sprintf("%d of %d averaged, %d flagged, %d failed", r.Averaged, r.Trials, len(r.Flagged), len(r.Failed))
	if r.NotRun > 0 {
		trials += fmt.Sprintf(", %d not run", r.NotRun)
	}
	results := fmt.Sprintf("%s, %d rows", filepath.Join(r.Out, "results.csv"), len(r.Rows))
	if noted > 0 {
		results += fmt.Sprintf(", %d of them with a note on missing or flagged trials", noted)
	}
	return printTable(c, [][]string{
		{"trials", trials},
		{"results", results},
		{"report", filepath.Join(r.Out, "report.html")},
	})
}

func warnOfTrials(c *cobra.Command, r *experiments.Result, kept bool) {
	switch {
	case len(r.Flagged) == 0:
	case kept:
		progress(c, "warning: the host distorted %d of the trials, and they ARE averaged in; the report lists them",
			len(r.Flagged))
	default:
		progress(c, "warning: the host distorted %d of the trials, which are left out; "+
			"the same command tries them again, best on an idle machine or with --jobs 1", len(r.Flagged))
	}
}
