package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu"
)

func init() { register(runCommand) }

func runCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "run [SCENARIO]",
		GroupID: groupStart,
		Short:   "Build a testbed, replay it, capture, tear it down and print a summary",
		Long: `Build a testbed, replay it, capture, tear it down and print a summary.

With no scenario and no tracks, it flies the built-in ten aircraft. Ctrl-C ends the run early,
and keeps its files.`,
		Example: `  airbed run
  airbed run scenario.yaml --set radio.range=150km
  airbed run --tracks flights.csv --aircraft 20 --duration 30s --out uk`,
		Args: cobra.MaximumNArgs(1),
	}
	flags, asJSON := addStartFlags(c), jsonFlag(c)
	inVM := c.Flags().Bool("vm", false, "run on a stock kernel in QEMU, for netem and kernel MPLS or without root")
	c.RunE = func(c *cobra.Command, args []string) error {
		if *inVM {
			return runThere(c, flags, args)
		}
		world, err := flags.world(args)
		if err != nil {
			return err
		}
		testbed, err := flags.start(c, world)
		if err != nil {
			return err
		}
		replayed := follow(c, testbed)
		summary, err := testbed.Stop()
		if summary == nil {
			return err
		}
		if replayed != nil && err == nil {
			if c.Context().Err() == nil && !errors.Is(replayed, emu.ErrNotRunning) {
				progress(c, "airbed: %v", replayed)
			}
			err = fmt.Errorf("the run was ended at %.1f of %.10g s; its files hold that much",
				summary.Replay.Reached, summary.Replay.Duration)
		}
		return errors.Join(printSummary(c, summary, *asJSON), err)
	}
	return c
}

// runThere runs the same command line in the virtual machine.
func runThere(c *cobra.Command, flags *startFlags, args []string) error {
	// A mistake should not cost a boot. Standard input can be read only once, so that is left to the guest.
	if !slices.Contains(args, "-") && !slices.Contains(flags.tracks, "-") {
		s, err := flags.scenario(args)
		if err == nil {
			err = s.Validate()
		}
		if err != nil {
			return badInput(err)
		}
	}
	line := slices.DeleteFunc(slices.Clone(os.Args[1:]), func(arg string) bool {
		return arg == "--vm" || strings.HasPrefix(arg, "--vm=")
	})
	if flags.options.Out == "" {
		return runInVM(c, line)
	}
	return runInVM(c, line, flags.options.Out)
}

// follow shows progress until the replay ends.
func follow(c *cobra.Command, testbed *emu.Testbed) error {
	for pause, warned := progressEvery, 0; ; {
		ctx, cancel := context.WithTimeout(c.Context(), pause)
		err := testbed.Wait(ctx)
		cancel()
		if !errors.Is(err, context.DeadlineExceeded) {
			return err
		}
		status, err := testbed.Status(c.Context())
		if err != nil {
			return err
		}
		var sent, received uint64
		for _, flow := range status.Flows {
			sent, received = sent+flow.Sent, received+flow.Received
		}
		progress(c, "%4.0f of %.10g s: %d links, %d of %d packets arrived",
			status.T, status.Replay.Duration, len(status.Links), received, sent)
		printWarnings(c, status.Warnings[min(warned, len(status.Warnings)):])
		warned = len(status.Warnings)
		pause = min(max(pause, time.Duration(status.Replay.Duration/status.Replay.Speed/20)*time.Second), time.Minute)
	}
}
