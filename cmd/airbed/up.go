package main

import (
	"github.com/spf13/cobra"
)

func init() { register(upCommand) }

func upCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "up [SCENARIO]",
		GroupID: groupStart,
		Short:   "Start a testbed in the background, to live until 'down'",
		Long: `Start a testbed in the background, and return once it is ready.

It lives until 'airbed down'. At the end of the scenario's duration the clock and the flows
stop, and the links stay as they are.`,
		Example: `  airbed up scenario.yaml --paused
  airbed exec a -- ping -c 3 c
  airbed down`,
		Args: cobra.MaximumNArgs(1),
	}
	flags, asJSON := addStartFlags(c), jsonFlag(c)
	c.Flags().BoolVar(&flags.options.Paused, "paused", false, "hold the clock at 0 until 'airbed replay play'")
	c.RunE = func(c *cobra.Command, args []string) error {
		world, err := flags.world(args)
		if err != nil {
			return err
		}
		flags.options.Detach = true
		testbed, err := flags.start(c, world)
		if err != nil {
			return err
		}
		status, err := testbed.Status(c.Context())
		if err != nil {
			_ = testbed.Close() // the first error says more
			return err
		}
		if *asJSON {
			return printJSON(c, status)
		}
		progress(c, "testbed %s is up, writing to %s; try 'airbed status' or 'airbed shell', "+
			"and end it with 'airbed down'", status.Name, shortPath(status.Out))
		return nil
	}
	return c
}
