package main

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
)

func init() { register(replayCommand) }

func replayCommand() *cobra.Command {
	return parentCommand("replay", "Play, pause or move the clock",
		clockCommand("play", "Run the clock",
			func(ctx context.Context, t *emu.Testbed, _ []string) error { return t.Play(ctx) }),
		clockCommand("pause", "Hold the aircraft and the scenario's flows; the links stay",
			func(ctx context.Context, t *emu.Testbed, _ []string) error { return t.Pause(ctx) }),
		clockCommand("seek T", "Move the clock to a time, such as 90s",
			func(ctx context.Context, t *emu.Testbed, args []string) error {
				to, err := scenario.ParseDuration(args[0])
				if err != nil {
					return badInput(err)
				}
				if err = t.Seek(ctx, to); errors.Is(err, context.Canceled) {
					return errors.New("the seek was cancelled, and the clock was not moved")
				}
				return err
			}),
		clockCommand("speed X", "Fly X times faster than real time",
			func(ctx context.Context, t *emu.Testbed, args []string) error {
				speed, err := strconv.ParseFloat(strings.TrimSuffix(args[0], "x"), 64)
				if err != nil {
					return badInput(fmt.Errorf("the speed %q is not a number; 1 is real time", args[0]))
				}
				return t.SetSpeed(ctx, speed)
			}),
		clockCommand("wait", "Wait for the end of the scenario",
			func(ctx context.Context, t *emu.Testbed, _ []string) error { return t.Wait(ctx) }),
	)
}

// clockCommand moves the clock and then shows it.
func clockCommand(use, short string, move func(context.Context, *emu.Testbed, []string) error) *cobra.Command {
	return &cobra.Command{
		Use: use, Short: short, Args: cobra.ExactArgs(strings.Count(use, " ")),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: onTestbed(func(c *cobra.Command, testbed *emu.Testbed, args []string) error {
			stop := whileWaiting(c, clockProgress(testbed))
			err := move(c.Context(), testbed, args)
			if stop(); err != nil {
				return err
			}
			status, err := testbed.Status(c.Context())
			if err == nil {
				_, err = fmt.Fprintln(c.OutOrStdout(), clockLine(status))
			}
			return err
		}),
	}
}

// clockProgress describes a seek that is under way, or else the clock.
func clockProgress(testbed *emu.Testbed) func(context.Context, time.Duration) string {
	var first *result.Seek
	var firstSeen time.Time
	return func(ctx context.Context, _ time.Duration) string {
		status, err := testbed.Status(ctx)
		switch {
		case err != nil:
			return "" // the command itself will fail
		case status.Seek == nil:
			return clockLine(status)
		case first == nil:
			first, firstSeen = status.Seek, time.Now()
		}
		left := timeLeft(time.Since(firstSeen), status.Seek.Planned-first.Planned, status.Seek.To-first.Planned)
		return seekLine(status.Seek) + left + "; Ctrl-C cancels"
	}
}

func seekLine(s *result.Seek) string {
	return fmt.Sprintf("seeking: planned %.0f of %.0f s", s.Planned, s.To)
}
