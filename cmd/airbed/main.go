// Command airbed emulates airborne networks: flight tracks in, a live network and pcaps out.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/airbed-net/airbed/emu"
)

// Exit statuses besides 0.
const (
	exitFailed   = 1
	exitBadInput = 2
)

// The sections of the help.
const (
	groupStart = "start"
	groupLive  = "live"
	groupStudy = "study"
	groupHost  = "host"
)

// commands is filled by each command's own file.
var commands []func() *cobra.Command

func register(command func() *cobra.Command) { commands = append(commands, command) }

// An exitError ends the program with a status, and with a message unless err is nil.
type exitError struct {
	status int
	err    error
}

func (e *exitError) Unwrap() error { return e.err }

func (e *exitError) Error() string {
	if e.err == nil {
		return fmt.Sprintf("exit status %d", e.status)
	}
	return e.err.Error()
}

// badInput marks err, if there is one, as the fault of what the user typed or supplied.
func badInput(err error) error {
	if err == nil {
		return nil
	}
	return &exitError{exitBadInput, err}
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	// A second Ctrl-C ends the program at once.
	context.AfterFunc(ctx, stop)
	os.Exit(execute(ctx, newRoot()))
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:           "airbed",
		Short:         "Emulate an airborne network: flight tracks in, a live network and pcaps out",
		Version:       version(),
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.AddGroup(
		&cobra.Group{ID: groupStart, Title: "Start and stop a testbed:"},
		&cobra.Group{ID: groupLive, Title: "Work on a live testbed:"},
		&cobra.Group{ID: groupStudy, Title: "Study inputs and results:"},
		&cobra.Group{ID: groupHost, Title: "This machine:"},
	)
	for _, command := range commands {
		root.AddCommand(command())
	}
	return root
}

// execute runs the command line and gives the exit status.
func execute(ctx context.Context, root *cobra.Command) int {
	// Whatever fails before a command's own code begins is a fault in its usage.
	began := false
	var watch func(*cobra.Command)
	watch = func(c *cobra.Command) {
		if run := c.RunE; run != nil {
			c.RunE = func(c *cobra.Command, args []string) error {
				began = true
				return run(c, args)
			}
		}
		for _, child := range c.Commands() {
			watch(child)
		}
	}
	watch(root)

	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	exit := &exitError{exitFailed, err}
	if errors.Is(err, emu.ErrBadInput) {
		exit.status = exitBadInput
	}
	if !began {
		exit = &exitError{
			exitBadInput, fmt.Errorf("%s\nSee '%s --help'", strings.TrimSpace(err.Error()), command.CommandPath()),
		}
	}
	errors.As(err, &exit)
	if exit.err == context.Canceled {
		exit.err = errors.New("interrupted")
	}
	if exit.err != nil {
		fmt.Fprintln(root.ErrOrStderr(), "airbed:", escaped(exit.err.Error(), "\n\t"))
	}
	return exit.status
}

func version() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
