package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/web/live"
)

func init() { register(uiCommand) }

func uiCommand() *cobra.Command {
	c := &cobra.Command{
		Use:     "ui",
		GroupID: groupLive,
		Short:   "Watch and steer a testbed on a map in the browser",
		Long: `Serve a live map of a testbed, and print its address.

It listens on 127.0.0.1 only, and the address holds a token: whoever has it can move the
clock and change links. It ends with Ctrl-C, or with the testbed.`,
		Example: `  airbed up --paused && airbed ui
  airbed ui --port 8080    # and on your own machine: ssh -L 8080:127.0.0.1:8080 HOST`,
		Args: cobra.NoArgs,
	}
	nameFlag(c)
	port := c.Flags().Uint16("port", 0, "listen on `PORT` (default: a free one)")
	c.RunE = onTestbed(func(c *cobra.Command, testbed *emu.Testbed, _ []string) error {
		err := live.Serve(c.Context(), testbed, *port, func(url string) {
			progress(c, "open this in a browser; Ctrl-C ends the page and leaves the testbed running")
			fmt.Fprintln(c.OutOrStdout(), url)
		})
		if err == nil && c.Context().Err() == nil {
			progress(c, "testbed %s has ended", testbed.Name())
		}
		return err
	})
	return c
}
