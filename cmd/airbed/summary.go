package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/web"
)

func printSummary(c *cobra.Command, s *result.Summary, asJSON bool) error {
	defer printWarnings(c, s.Warnings)
	if asJSON {
		return printJSON(c, s)
	}
	parts := fmt.Sprintf("%d aircraft, stack %s, shaper %s, data plane %s, ready in %.1f s",
		s.Aircraft, s.Stack, s.Shaper, s.Dataplane, s.Ready)
	rows := [][]string{
		{"testbed", parts},
		{"replay", replayLine(s.Replay)},
		{"capture", captureLine(s.Capture)},
		{"files", shortPath(s.Out)},
	}
	if f := s.Forwarders; f != nil {
		rows = append(rows, []string{"channel",
			fmt.Sprintf("%d data frames, %d of them coded, %d routing messages, %d malformed frames",
				f["data_frames"], f["coded_frames"], f["routing_messages"], f["malformed"])})
	}
	if report := filepath.Join(s.Out, web.ReportName); exists(report) {
		rows = append(rows, []string{"report", shortPath(report)})
	}
	if err := printTable(c, rows); err != nil {
		return err
	}
	return printFlows(c, s.Flows, true)
}

func captureLine(c result.Capture) string {
	line := fmt.Sprintf("%d packets, %d missed", c.Packets, c.Missed)
	if c.Stopped != "" {
		line += "; STOPPED: " + c.Stopped
	}
	return line
}

func replayLine(r result.Replay) string {
	line := fmt.Sprintf("%.10g s in %d steps, kept up (%.1f ms late at p99)", r.Played, r.Steps, r.LateP99)
	if r.Steps == 0 {
		line = fmt.Sprintf("%.10g s, less than one step", r.Played)
	} else if !r.KeptUp {
		line = strings.Replace(line, "kept up", "DID NOT KEEP UP", 1)
	}
	if r.Speed != 1 {
		line += fmt.Sprintf(", at speed %g", r.Speed)
	}
	switch {
	case r.Seeks == 1:
		line += fmt.Sprintf("; with a seek, it ended at %.10g s", r.Reached)
	case r.Seeks > 1:
		line += fmt.Sprintf("; with %d seeks, it ended at %.10g s", r.Seeks, r.Reached)
	}
	return line
}

// printFlows shows loss only for a run that has ended, since packets in flight are not losses.
func printFlows(c *cobra.Command, flows []result.Flow, ended bool) error {
	if len(flows) == 0 {
		return nil
	}
	rows := [][]string{{}, {"FLOW", "FROM", "TO", "SENT", "RECEIVED", "DELAY P50", "DELAY P99"}}
	if ended {
		rows[1] = append(rows[1], "LOST")
	}
	for _, f := range flows {
		row := []string{f.Name, f.From, f.To, fmt.Sprint(f.Sent), fmt.Sprint(f.Received), "-", "-"}
		if f.Delay != nil {
			row[5], row[6] = fmt.Sprintf("%.2f ms", f.Delay.P50), fmt.Sprintf("%.2f ms", f.Delay.P99)
		}
		if ended && f.Sent == 0 {
			row = append(row, "-")
		} else if ended {
			row = append(row, percent(float64(f.Sent-f.Received)/float64(f.Sent)))
		}
		rows = append(rows, row)
	}
	return printTable(c, rows)
}

// percent never rounds a small share to nothing, nor a large one to all.
func percent(share float64) string {
	digits := 3
	for share < 1 && digits < 15 && fmt.Sprintf("%.*g", digits, 100*share) == "100" {
		digits++
	}
	return fmt.Sprintf("%.*g%%", digits, 100*share)
}

// shortPath gives a path under the working folder from there.
func shortPath(path string) string {
	here, _ := os.Getwd()
	if short, err := filepath.Rel(here, path); err == nil && filepath.IsLocal(short) {
		return short
	}
	return path
}
