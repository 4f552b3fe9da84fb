package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/scenario"
)

func init() { register(replayCommand) }

func replayCommand() *cobra.Command {
	return parentCommand("replay", "Play, pause or move the clock",
		clockCommand("play", "Run the clock", func(ctx context.Context, t *emu.Testbed, _ []string) error { return t.Play(ctx) }),
		clockCommand("pause", "Hold the aircraft and the scenario's flows; the links stay",
			func(ctx context.Context, t *emu.Testbed, _ []string) error { return t.Pause(ctx) }),
		clockCommand("seek T", "Move the clock to a time, such as 90s", func(ctx context.Context, t *emu.Testbed, args []string) error {
			to, err := scenario.ParseDuration(args[0])
			if err != nil {
				return badInput(err)
			}
			return t.Seek(ctx, to)
		}),
		clockCommand("speed X", "Fly X times faster than real time", func(ctx context.Context, t *emu.Testbed, args []string) error {
			speed, err := strconv.ParseFloat(strings.TrimSuffix(args[0], "x"), 64)
			if err != nil {
				return badInput(fmt.Errorf("the speed %q is not a number; 1 is real time", args[0]))
			}
			return t.SetSpeed(ctx, speed)
		}),
		clockCommand("wait", "Wait for the end of the scenario", func(ctx context.Context, t *emu.Testbed, _ []string) error { return t.Wait(ctx) }),
	)
}

// clockCommand moves the clock and then shows it.
func clockCommand(use, short string, move func(context.Context, *emu.Testbed, []string) error) *cobra.Command {
	return &cobra.Command{
		Use: use, Short: short, Args: cobra.ExactArgs(strings.Count(use, " ")),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: onTestbed(func(c *cobra.Command, testbed *emu.Testbed, args []string) error {
			if err := move(c.Context(), testbed, args); err != nil {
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
