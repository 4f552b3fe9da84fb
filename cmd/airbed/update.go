package main

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/controllerstub/update"
	"github.com/airbed-net/airbed/controllerstub/update/check"
	"github.com/airbed-net/airbed/controllerstub/update/planners"
	"github.com/airbed-net/airbed/internal/strict"
)

func init() { register(updateCommand) }

//go:embed update.yaml
var exampleUpdate []byte

func updateCommand() *cobra.Command {
	c := &cobra.Command{
		Use:   "update [FILE]",
		Short: "Show how a scheme would move flows, and check its plan",
		Long: `Show how an update scheme would move flows to new paths, and check the plan for
loops, black holes, broken waypoint policies and overload. It needs no root.

FILE lists the flows with their old and new paths. Without one, it is the worked
example of the CA-AU paper. The exit status is 1 if the checker finds a fault.`,
		Example: `  airbed update --example > move.yaml
  airbed update move.yaml --scheme one-shot`,
		GroupID: groupStudy,
		Args:    cobra.MaximumNArgs(1),
	}
	scheme := c.Flags().String("scheme", "ca-au", "the `SCHEME`: "+strings.Join(planners.Names(), ", "))
	example, asJSON := c.Flags().Bool("example", false, "print the example file"), jsonFlag(c)
	timeout := c.Flags().Duration("timeout", 10*time.Minute, "give up if planning and checking take longer than `TIME`")
	c.RunE = func(c *cobra.Command, args []string) error {
		if *timeout <= 0 {
			return badInput(fmt.Errorf("--timeout %v leaves no time; give a time such as 30s or 1h", *timeout))
		}
		if *example {
			_, err := c.OutOrStdout().Write(exampleUpdate)
			return err
		}
		planner, err := planners.New(*scheme)
		text, source := exampleUpdate, "the example"
		if err == nil && len(args) > 0 {
			source = args[0]
			text, err = strict.ReadFile(source, maxUpdateFile)
		}
		if err != nil {
			return badInput(err)
		}
		problem, names, err := parseUpdate(source, text)
		if err != nil {
			return badInput(err)
		}
		plan, verdict, err := planAndCheck(c, planner, problem, *timeout)
		if err != nil {
			return fmt.Errorf("%s: %w", *scheme, err)
		}
		shown := updateNames{problem, plan, names}.show(*scheme, verdict)
		if *asJSON {
			err = printJSON(c, shown)
		} else {
			err = shown.print(c)
		}
		if err == nil && !shown.Safe {
			return errors.New("the plan is not safe")
		}
		return err
	}
	return c
}

// planAndCheck shows progress, and returns soon after the timeout or Ctrl-C.
func planAndCheck(
	c *cobra.Command, planner update.Planner, problem update.Problem, timeout time.Duration,
) (update.Plan, check.Verdict, error) {
	ctx, cancel := context.WithTimeout(c.Context(), timeout)
	defer cancel()
	var stage atomic.Value
	stage.Store("planning")
	defer whileWaiting(c, func(_ context.Context, waited time.Duration) string {
		return fmt.Sprintf("still %s after %v; the timeout is %v", stage.Load(), waited, timeout)
	})()

	// The checker and some planners cannot be cancelled, so they run in a goroutine that can be left behind.
	var plan update.Plan
	var verdict check.Verdict
	done := make(chan error, 1)
	go func() {
		var err error
		if plan, err = planner.Plan(ctx, problem); err == nil {
			stage.Store("checking the plan")
			verdict, err = check.Plan(problem, plan)
		}
		done <- err
	}()
	select {
	case err := <-done:
		if err == nil || ctx.Err() == nil {
			return plan, verdict, err
		}
	case <-ctx.Done():
		select { // give the planner time to end the LP solver and remove its files
		case <-done:
		case <-time.After(time.Second):
		}
	}
	err := fmt.Errorf("timed out after %v while %s; --timeout allows more", timeout, stage.Load())
	if c.Context().Err() != nil {
		err = errors.New("interrupted")
	}
	return update.Plan{}, check.Verdict{}, err
}
