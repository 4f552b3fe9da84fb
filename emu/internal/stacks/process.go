package stacks

import (
	"context"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/airbed-net/airbed/emu/internal/ready"
	"github.com/airbed-net/airbed/sdcs"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A Process is a program that is kept running on an aircraft. It has a Main or a Command.
type Process struct {
	Name string // in `status`, events and the name of its log
	// Main is the entry point of one of airbed's own, which runs in a new copy of this program until ctx ends.
	// The context carries its clock.
	Main func(ctx context.Context, env Env) error
	// Command gives the arguments of another program.
	Command func(*Aircraft) []string
	// Users says that the command is the user's, and no part of the stack.
	Users bool

	// When tells whether it runs on an aircraft. Without it, it runs on all.
	When func(*Aircraft) bool
	// InAir puts it in the namespace between the aircraft.
	InAir bool
	// Input is what the emulator sends it.
	Input Input
	// Files opens what it inherits, anew for each start.
	Files func(*Aircraft) ([]*os.File, error)
	// Stage orders the starts of airbed's own, so that each finds the process that it talks to.
	Stage int
	// GCPercent is its GOGC, unless 0. By default no garbage is collected until there are 4 MB of it, which takes
	// a quiet process half an hour.
	GCPercent int
	// CoarseTimers lets its timers be a few milliseconds late in a large fleet.
	CoarseTimers bool

	// NotReady says how the process does not yet agree with the links, as in "has no route to b", or gives "".
	// It is first asked once it has reported a status, unless it is another's program that is part of the stack.
	NotReady func(e *ready.Expectation, a *Aircraft, status onboard.Status) string
}

// An Input is a stream of JSON lines from the emulator.
type Input int

const (
	NoInput    Input = iota
	BeamStates       // an onboard.BeamState for each change of a beam
	Fixes            // an onboard.Fix for each change of position
)

// An Env is all that a Main is given.
type Env struct {
	Config onboard.Config
	Input  io.Reader
	Report *onboard.Reporter
}

// ControllerName is the name of the process that serves the northbound interface, the stack's or the user's.
const ControllerName = "controller"

// Radio is the DLEP modem of every beam of an aircraft.
var Radio = &Process{
	Name: "radio", InAir: true, Input: BeamStates, GCPercent: 25, CoarseTimers: true,
	Main: func(ctx context.Context, env Env) error { return sdcs.RunRadio(ctx, env.Config, env.Input, env.Report) },
	Files: func(a *Aircraft) ([]*os.File, error) {
		if !a.Config.EDLEP {
			return nil, nil
		}
		transmitter, err := a.Transmitter()
		return []*os.File{transmitter}, err
	},
}

var (
	userRouter = &Process{
		Name: "router", Users: true, Command: func(a *Aircraft) []string { return Shell(a.UserRouter) },
	}
	userController = &Process{
		Name: ControllerName, Users: true, Command: func(a *Aircraft) []string { return Shell(a.UserController) },
	}
)

// Shell gives the arguments that run a shell command.
func Shell(command string) []string { return []string{"/bin/sh", "-c", command} }

// ProcessesOn lists what runs on an aircraft.
func (s *Stack) ProcessesOn(a *Aircraft) (processes []*Process) {
	if a.UserRouter != "" {
		processes = []*Process{Radio, userRouter}
	} else {
		processes = slices.DeleteFunc(slices.Clone(s.Processes), func(p *Process) bool {
			return p.When != nil && !p.When(a)
		})
	}
	switch {
	case a.UserController != "" && (!s.OnOmni || a.UserRouter != ""):
		controller := *userController
		if s.Controller != nil { // one built on airbed's own reports as that does, and is then waited for
			controller.NotReady = s.Controller.NotReady
		}
		return append(processes, &controller)
	case s.Controller != nil && a.Control:
		return append(processes, s.Controller)
	}
	return processes
}

// Run is the entry point of the stack's process of that name.
func (s *Stack) Run(ctx context.Context, name string, env Env) error {
	for _, p := range append([]*Process{Radio, s.Controller}, s.Processes...) {
		if p != nil && p.Name == name && p.Main != nil {
			return p.Main(ctx, env)
		}
	}
	return fmt.Errorf("the stack %s has no process called %q", s.Name, name)
}
