// Package capacity is not for users. It is kept so that programs written against the first release still compile.
//
// Deprecated: its code is in an internal package, and it will gain nothing.
package capacity

import (
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/capacity"
)

// Deprecated: not for users.
type (
	Host     capacity.Host
	Limit    = capacity.Limit
	Resource = capacity.Resource
	Fleet    struct {
		Aircraft int
		Beams    int
		Stack    string
		Flows    int
	}
)

// Deprecated: not for users.
const (
	Memory      = capacity.Memory
	Namespaces  = capacity.Namespaces
	Neighbours  = capacity.Neighbours
	OpenFiles   = capacity.OpenFiles
	Processes   = capacity.Processes
	OverrideEnv = capacity.OverrideEnv
)

// Deprecated: not for users.
func ThisHost() Host { return Host(capacity.ThisHost()) }

// Deprecated: not for users.
func FleetOf(world *scenario.World) Fleet {
	f := capacity.NewFleet(world.Beams, len(world.Scenario.Flows), world.Scenario.Stack, capacity.Cost{})
	return Fleet{f.Aircraft, f.Beams, f.Stack, f.Flows}
}

func (h Host) Limits() []Limit          { return capacity.Host(h).Limits() }
func (h Host) Check(f Fleet) error      { return capacity.Host(h).Check(f.costed()) }
func (f Fleet) Needs(r Resource) uint64 { return f.costed().Needs(r) }
func (f Fleet) Room(l Limit) int        { return f.costed().Room(l) }

func (f Fleet) costed() capacity.Fleet {
	costed := capacity.Fleet{Aircraft: f.Aircraft, Beams: f.Beams, Stack: f.Stack, Flows: f.Flows}
	if f.Stack != "" {
		costed.Cost = stacks.Named(f.Stack).Cost
	}
	return costed
}
