package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu"
)

func init() { register(downCommand) }

func downCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "down",
		GroupID: groupStart,
		Short:   "Remove a testbed, also after a crash, and print its summary",
		Args:    cobra.NoArgs,
	}
	name, asJSON := nameFlag(c), jsonFlag(c)
	c.RunE = func(c *cobra.Command, _ []string) error {
		summary, err := emu.DownWithProgress(c.Context(), *name, func(line string) { progress(c, "%s", line) })
		switch {
		case errors.Is(err, emu.ErrNotRunning):
			// Scripts call this to be sure, so nothing to do is not a failure.
			progress(c, "nothing to remove: %v", err)
			return nil
		case err != nil:
			return err
		case summary == nil:
			progress(c, "removed testbed %s, which left no summary", *name)
			return nil
		}
		return printSummary(c, summary, *asJSON)
	}
	return c
}
