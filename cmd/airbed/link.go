package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/scenario"
)

func init() { register(linkCommand) }

// parentCommand is a command that only holds others.
func parentCommand(use, short string, children ...*cobra.Command) *cobra.Command {
	c := &cobra.Command{
		Use: use, Short: short, GroupID: groupLive, Args: cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			return badInput(fmt.Errorf("%s needs a subcommand\n%s", use, c.UsageString()))
		},
	}
	nameFlag(c)
	c.AddCommand(children...)
	return c
}

func linkCommand() *cobra.Command {
	return parentCommand("link", "Override a link, or give it back to the model", linkSetCommand(), &cobra.Command{
		Use:               "reset A B",
		Short:             "Give a link back to the model",
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: completeAircraft(2),
		RunE: onTestbed(func(c *cobra.Command, testbed *emu.Testbed, args []string) error {
			return testbed.ResetLink(c.Context(), args[0], args[1])
		}),
	})
}

func linkSetCommand() *cobra.Command {
	var override emu.Override
	c := &cobra.Command{
		Use:   "set A B",
		Short: "Override a link, both ways",
		Long: `Override a link, both ways, until 'airbed link reset'.

Each override adds to the earlier ones. Packets queued or in flight are kept, unless the link goes down.`,
		Example: `  airbed link set a b --rate 10Mbit --delay 20ms --loss 1%
  airbed link set a b --down`,
		Args:              cobra.ExactArgs(2),
		ValidArgsFunction: completeAircraft(2),
	}
	flags := c.Flags()
	flags.Func("rate", "the link's `RATE`, such as 10Mbit", func(text string) error {
		rate, err := scenario.ParseRate(text)
		override.Rate = new(uint64(rate))
		return err
	})
	flags.Func("delay", "its whole `DELAY` one way, such as 20ms", func(text string) error {
		delay, err := scenario.ParseDuration(text)
		override.Delay = &delay
		return err
	})
	flags.Func("loss", "its `LOSS`, such as 1%", func(text string) error {
		loss, err := scenario.ParseLoss(text)
		override.Loss = new(float64(loss))
		return err
	})
	down := flags.Bool("down", false, "cut it without warning; --down=false restores it")
	c.RunE = onTestbed(func(c *cobra.Command, testbed *emu.Testbed, args []string) error {
		if flags.Changed("down") {
			override.Down = down
		}
		if override == (emu.Override{}) {
			return badInput(errors.New("nothing to set: give --rate, --delay, --loss or --down"))
		}
		return testbed.SetLink(c.Context(), args[0], args[1], override)
	})
	return c
}
