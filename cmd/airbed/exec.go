package main

import (
	"errors"
	"os"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu"
)

func init() { register(execCommand) }

func execCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "exec NODE -- CMD...",
		GroupID: groupLive,
		Short:   "Run a command on an aircraft",
		Long: `Run a command on an aircraft, passing on its streams, signals and exit status.

The command sees this machine's files and the aircraft's network, where the other aircraft's
names resolve. On a terminal it gets a terminal. It ends with the testbed.
The name "air" is the namespace between the aircraft, which holds the radios and the netem qdiscs.
If an aircraft has that name, write "@air".`,
		Example: `  airbed exec a -- ping -c 3 c
  airbed exec c -- iperf3 -s -D
  airbed exec b -- bash
  airbed exec air -- tc -s qdisc`,
		ValidArgsFunction: completeAircraft(1),
		Args: func(c *cobra.Command, args []string) error {
			if len(args) < 2 || c.ArgsLenAtDash() > 1 || c.ArgsLenAtDash() == 0 {
				return errors.New("give an aircraft and a command, as in: airbed exec a -- ping c")
			}
			return nil
		},
		RunE: onTestbed(func(c *cobra.Command, testbed *emu.Testbed, args []string) error {
			cmd := testbed.Command(c.Context(), args[0], args[1], args[2:]...)
			// Becoming the proxy leaves one process between the user's shell and the command, not two.
			return syscall.Exec(cmd.Path, cmd.Args, os.Environ())
		}),
	}
	c.SetFlagErrorFunc(func(_ *cobra.Command, err error) error {
		return errors.New(err.Error() + "; put -- before the command")
	})
	nameFlag(c)
	return c
}
