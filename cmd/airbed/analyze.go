package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/analysis"
)

func init() { register(newAnalyzeCommand) }

func newAnalyzeCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "analyze DIR|PCAP...",
		Aliases: []string{"analyse"},
		GroupID: groupStudy,
		Short:   "Find each flow's paths, delay and losses in captures",
		Long: `Follow every packet from aircraft to aircraft, and show for each flow its paths,
throughput, delay and loss, where and why packets were lost, how busy each link
was, and what the control plane cost.

Give a run's folder, a folder of captures, or pcap and pcapng files, which may
be gzipped; - is standard input.`,
		Example: `  airbed analyze out/
  airbed analyze out/pcap/*.pcapng --json
  airbed analyze out/ --csv=losses
  airbed analyze out/ --out tables/ --bucket 1s`,
		Args: cobra.MinimumNArgs(1),
	}
	var options analysis.Options
	asJSON := jsonFlag(c)
	table := c.Flags().String("csv", "", "print one `table` as CSV: "+strings.Join(analysis.Tables(), ", "))
	c.Flags().Lookup("csv").NoOptDefVal = "flows"
	out := c.Flags().String("out", "", "also write every table as CSV into this `folder`")
	all := c.Flags().Bool("all", false, "print every row of long tables")
	c.Flags().Var((*timeValue)(&options.Bucket), "bucket",
		"the width of a sample in time series (default: 100ms, doubled until 600 cover the run)")
	c.MarkFlagsMutuallyExclusive("json", "csv")
	c.RunE = func(c *cobra.Command, paths []string) error {
		if err := checkAnalyzeFlags(c, *table, paths, &options); err != nil {
			return badInput(err)
		}
		slow := time.AfterFunc(3*time.Second, func() { progress(c, "reading captures...") })
		r, err := analysis.Analyze(c.Context(), paths, options)
		if slow.Stop(); err != nil {
			return cmp.Or(c.Context().Err(), badInput(err))
		}
		if options.Bucket != 0 && r.Bucket > 1.5*options.Bucket.Seconds() {
			r.Warnings = append(r.Warnings,
				fmt.Sprintf("buckets are %g s wide, to keep to %d of them", r.Bucket, options.MaxBuckets))
		}
		defer printWarnings(c, r.Warnings)
		if *out != "" {
			if err := writeTables(r, *out); err != nil {
				return err
			}
		}
		switch {
		case *asJSON:
			return printJSON(c, r)
		case *table != "":
			return r.WriteCSV(c.OutOrStdout(), *table)
		}
		return printAnalysis(c, r, *all)
	}
	return c
}

func checkAnalyzeFlags(c *cobra.Command, table string, paths []string, options *analysis.Options) error {
	if table != "" && !slices.Contains(analysis.Tables(), table) {
		return fmt.Errorf("--csv: there is no table %q; there are %s", table, strings.Join(analysis.Tables(), ", "))
	}
	for _, path := range paths {
		if _, err := os.Stat(path); err != nil && table != "" && slices.Contains(analysis.Tables(), path) {
			return fmt.Errorf("there is no file %s; for that table write --csv=%[1]s", path)
		}
	}
	if c.Flags().Changed("bucket") {
		if options.MaxBuckets = 100_000; options.Bucket < time.Millisecond {
			return errors.New("--bucket must be at least 1ms")
		}
	}
	return nil
}

func printWarnings(c *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		progress(c, "warning: %s", escaped(warning, ""))
	}
}

func writeTables(r *analysis.Result, folder string) error {
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	for _, table := range analysis.Tables() {
		file, err := os.Create(filepath.Join(folder, table+".csv"))
		if err != nil {
			return err
		}
		if err := errors.Join(r.WriteCSV(file, table), file.Close()); err != nil {
			return err
		}
	}
	return nil
}
