package main

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
)

// jsonFlag gives a command --json.
func jsonFlag(c *cobra.Command) *bool {
	return c.Flags().Bool("json", false, "print JSON")
}

func printJSON(c *cobra.Command, value any) error {
	out := json.NewEncoder(c.OutOrStdout())
	out.SetIndent("", "  ")
	out.SetEscapeHTML(false)
	return out.Encode(value)
}

// printTable aligns rows, of which the first is the header.
func printTable(c *cobra.Command, rows [][]string) error {
	out := tabwriter.NewWriter(c.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = escaped(cell, "")
		}
		fmt.Fprintln(out, strings.Join(cells, "\t"))
	}
	return out.Flush()
}

// progress prints a line for the user on standard error, apart from the results.
func progress(c *cobra.Command, format string, args ...any) {
	fmt.Fprintln(c.ErrOrStderr(), escaped(fmt.Sprintf(format, args...), "\n\t"))
}

// escaped writes control characters, other than those kept, as \x1b and the like, so that a user's text cannot
// steer the terminal or break a table.
func escaped(text, kept string) string {
	var out strings.Builder
	for _, r := range text {
		if strconv.IsGraphic(r) || strings.ContainsRune(kept, r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

// progressEvery is how often a command that waits says so.
const progressEvery = 5 * time.Second

// whileWaiting prints what describe gives, after a second and then every few, until stop is called.
func whileWaiting(c *cobra.Command, describe func(ctx context.Context, waited time.Duration) string) (stop func()) {
	ctx, cancel := context.WithCancel(c.Context())
	began, done := time.Now(), make(chan struct{})
	go func() {
		defer close(done)
		for pause := time.Second; ; pause = min(max(progressEvery, time.Since(began)/10), time.Minute) {
			select {
			case <-ctx.Done():
				return
			case <-time.After(pause):
			}
			if line := describe(ctx, time.Since(began).Round(time.Second)); line != "" && ctx.Err() == nil {
				progress(c, "%s", line)
			}
		}
	}()
	return func() { cancel(); <-done }
}

// timeLeft guesses from the pace so far.
func timeLeft(waited time.Duration, done, all float64) string {
	if done <= 0 {
		return ""
	}
	return fmt.Sprintf(", about %v to go", time.Duration(min(float64(waited)*(all-done)/done, 1e18)).Round(time.Second))
}
