// Package stacks describes each choice of on-board software. A stack is one value: its checks, its processes, when they
// are ready, its routes and its cost. To add one, write a file like none.go and name it in Table.
package stacks

import (
	"context"
	"slices"

	"github.com/airbed-net/airbed/internal/capacity"

	"github.com/airbed-net/airbed/emu/internal/capture"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Table lists every stack. The first is the default.
var Table = []*Stack{sdabn, frr, caorSD, caor, aodv, none}

// Names lists the stacks as scenarios name them.
func Names() (names []string) {
	for _, s := range Table {
		names = append(names, s.Name)
	}
	return names
}

// Named gives a stack, or for "" the default. An unknown name gives a stack that does nothing.
func Named(name string) *Stack {
	if i := slices.IndexFunc(Table, func(s *Stack) bool { return s.Name == name || name == "" }); i >= 0 {
		return Table[i]
	}
	return &Stack{Name: name}
}

// A Stack is the software on every aircraft. Only Name is required.
type Stack struct {
	Name    string
	Summary string // a few words, for `airbed init`

	// OnOmni says that it carries all traffic on the omnidirectional channel, and leaves the beams idle.
	OnOmni bool
	// NoRouting says that aircraft reach their neighbours only, so no flows are made up for it.
	NoRouting bool
	// NeedsControl says that an aircraft must have the control role. MaxControllers limits them, unless it is 0.
	NeedsControl   bool
	MaxControllers int
	// Misbehaves says that misbehave.drop has an effect.
	Misbehaves bool
	// RadiosStandBy lets a large fleet's radios start only when a router first calls, as none of the stack's does.
	RadiosStandBy bool

	// Check finds what this host lacks, before anything is built. It is given the data plane that the user asked
	// for, and gives the one to use, or "" if the stack has none.
	Check func(dataplane string) (string, error)
	// SetUp comes before any process starts. It may write files in each aircraft's folder, and set its Mounts.
	SetUp func(testbed Sandbox, aircraft []*Aircraft) error
	// Processes run on each aircraft that has no router of the user's.
	Processes []*Process
	// Controller runs on each control aircraft that has no controller of the user's. A stack with one takes
	// the keys scheduler, update, paths and preempt.
	Controller *Process
	// LinkChanged is called for each end of a beam link that comes or goes.
	LinkChanged func(near *Aircraft, beam int, far linkshaper.End, up bool) error

	// Routes lists an aircraft's forwarding entries. Without it they are read from the kernel.
	Routes func(context.Context, *Aircraft) ([]onboard.Entry, error)
	// Counters reads an aircraft's counters, which the summary adds up.
	Counters func(context.Context, *Aircraft) (map[string]uint64, error)
	// FirstQueue gives the device, made by the stack, at which an aircraft's own packets first wait.
	// Without one they wait at the beams.
	FirstQueue func(dataplane string) capture.Entry
	// Opaque says that the analysis cannot follow a packet through the stack's frames.
	Opaque bool

	Kernel KernelState
	Cost   capacity.Cost
}

// KernelState is what a stack keeps in an aircraft's kernel. A user's program that removes it gets a warning.
type KernelState struct {
	Interfaces     []string // that its processes make
	RouteInterface string   // all routes through this one are its own
	RouteProtocols []uint8  // the marks on its routes and rules
	BeamFilters    bool     // it has tc filters on the beams
	LearnsMACs     bool     // by ARP, where others keep static neighbour entries
}

// A Sandbox is the testbed's private view of the host's files.
type Sandbox interface {
	// ReplaceFile shows text in place of a file of the host's.
	ReplaceFile(path, text string) error
	// MakeMountPoint makes sure that a folder exists, without making one on the host.
	MakeMountPoint(path string) error
}

// An Aircraft is what a stack knows of one.
type Aircraft struct {
	*fabric.Aircraft
	Config  onboard.Config
	Control bool // it has the control role
	// UserRouter and UserController are the user's shell commands, in place of the stack's own processes.
	UserRouter, UserController string
	// Mounts are pairs of a path and the folder that the aircraft's programs see there.
	Mounts [][2]string
	// Warn adds to the run's warnings, once for each key.
	Warn func(key, format string, args ...any)
}

// An UnsupportedError is a failure that a stock kernel, with root, would not have.
type UnsupportedError struct{ Err error }

func (e UnsupportedError) Error() string { return e.Err.Error() }
func (e UnsupportedError) Unwrap() error { return e.Err }
