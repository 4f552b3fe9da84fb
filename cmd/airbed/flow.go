package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/scenario"
)

func init() { register(flowCommand) }

func flowCommand() *cobra.Command {
	remove := &cobra.Command{
		Use:   "remove FLOW",
		Short: "Remove a flow; its packets follow the routes from then on",
		Args:  cobra.ExactArgs(1),
		RunE: onController(func(c *cobra.Command, controller *northbound.Client, args []string) error {
			return controller.Remove(c.Context(), args[0])
		}),
	}
	c := parentCommand("flow", "Ask the controller for a flow, list flows or remove one",
		flowAddCommand(), flowListCommand(), remove)
	c.PersistentFlags().String("controller", "",
		"ask the controller that serves this `AIRCRAFT` (default: the flow's source, or the first that answers)")
	return c
}

// controllerLimit leaves room for the five seconds that a new flow may take to be placed.
const controllerLimit = 15 * time.Second

// onController finds a controller for the work, and blames the user for a request that it turns down.
func onController(work func(*cobra.Command, *northbound.Client, []string) error) func(*cobra.Command, []string) error {
	return onTestbed(func(c *cobra.Command, testbed *emu.Testbed, args []string) error {
		served := c.Flag("controller").Value.String()
		if from := c.Flag("from"); from != nil {
			served = cmp.Or(served, from.Value.String())
		}
		controller, err := testbed.Controller(c.Context(), served)
		if err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(c.Context(), controllerLimit)
		defer cancel()
		c.SetContext(ctx)
		stop := whileWaiting(c, func(context.Context, time.Duration) string { return "waiting for the controller" })
		err = work(c, controller, args)
		if stop(); errors.Is(err, context.DeadlineExceeded) {
			return fmt.Errorf("the controller did not answer within %v; "+
				"if it is only stopped or busy, it may still carry out the request", controllerLimit)
		}
		if refusal := new(northbound.Error); errors.As(err, &refusal) && refusal.Status < http.StatusInternalServerError {
			return badInput(err)
		}
		return err
	})
}

func flowAddCommand() *cobra.Command {
	var flow northbound.Flow
	c := &cobra.Command{
		Use:   "add [FLOW] --from A --to B --rate RATE",
		Short: "Ask for paths for your own traffic",
		Long: `Ask the controller for paths for the packets from one aircraft to another.

This sends nothing: it steers what your programs send, all of it or one protocol's and port's.
A packet's queue comes from its own IP precedence, as in 'iperf3 --tos 0xa0' for priority 5.`,
		Example: `  airbed flow add video --from a --to d --rate 20Mbit --priority 5
  airbed flow add --from a --to d --rate 1Mbit --protocol udp --port 5201`,
		Args: cobra.MaximumNArgs(1),
	}
	flags, asJSON := c.Flags(), jsonFlag(c)
	flags.StringVar(&flow.From, "from", "", "the `AIRCRAFT` at which the packets enter")
	flags.StringVar(&flow.To, "to", "", "their `DESTINATION`: an aircraft, or an address behind a gateway")
	flags.Func("rate", "the `RATE` to reserve, such as 5Mbit", func(text string) error {
		rate, err := scenario.ParseRate(text)
		flow.Rate = uint64(rate)
		return err
	})
	flags.IntVar(&flow.Priority, "priority", 0, "from 0 to 7, the highest")
	flags.Float64Var(&flow.Reliability, "reliability", 0, "the least chance of delivery, from 0 to 1")
	flags.Func("protocol", "only this `PROTOCOL`: udp, tcp, icmp or a number", func(text string) error {
		number, err := strconv.ParseUint(cmp.Or(protocolNumbers[strings.ToLower(text)], text), 10, 8)
		if flow.Protocol = uint8(number); err != nil {
			return errors.New("give udp, tcp, icmp or a number up to 255")
		}
		return nil
	})
	flags.Uint16Var(&flow.Port, "port", 0, "only this destination `PORT`")
	flags.StringVar(&flow.Class, "class", "", "the `CLASS` of traffic, for a scheduler that tells them apart")
	for _, name := range []string{"from", "to", "rate"} {
		_ = c.MarkFlagRequired(name)
	}
	c.RunE = onController(func(c *cobra.Command, controller *northbound.Client, args []string) error {
		flow.Name = append(args, flow.From+"-"+flow.To)[0]
		status, err := controller.AddAndWait(c.Context(), flow)
		if err != nil {
			return err
		}
		if *asJSON {
			err = printJSON(c, status)
		} else {
			err = printTable(c, flowRows(status))
		}
		if status.State != northbound.Placed {
			return fmt.Errorf("flow %s is %s: %s. It is tried again when the network changes, "+
				"until 'airbed flow remove %[1]s'", flow.Name, status.State, status.Reason)
		}
		return err
	})
	return c
}

var protocolNumbers = map[string]string{"icmp": "1", "tcp": "6", "udp": "17"}

func flowListCommand() *cobra.Command {
	c := &cobra.Command{Use: "list", Short: "List the flows that the controller knows, with their paths", Args: cobra.NoArgs}
	asJSON := jsonFlag(c)
	c.RunE = onController(func(c *cobra.Command, controller *northbound.Client, _ []string) error {
		flows, err := controller.List(c.Context())
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(c, map[string]any{"flows": append([]northbound.FlowStatus{}, flows...)})
		}
		return printTable(c, flowRows(flows...))
	})
	return c
}

func flowRows(flows ...northbound.FlowStatus) [][]string {
	rows := [][]string{{"FLOW", "FROM", "TO", "RATE", "PRIORITY", "STATE", "OWNER", "PATHS"}}
	for _, f := range flows {
		var paths []string
		for _, path := range f.Paths {
			paths = append(paths, strings.Join(path.Nodes, ">")+" "+percent(path.Share))
		}
		if f.Reason != "" {
			paths = append(paths, "("+f.Reason+")")
		}
		rows = append(rows, []string{
			f.Name, f.From, f.To, scenario.Rate(f.Rate).String(), fmt.Sprint(f.Priority),
			string(f.State), cmp.Or(f.Owner, "-"), strings.Join(paths, ", "),
		})
	}
	return rows
}
