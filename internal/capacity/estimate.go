package capacity

import (
	"fmt"
	"strings"
)

// A Fleet is what decides how much of a host a testbed takes.
type Fleet struct {
	Aircraft int
	Beams    int // of all aircraft together
	Stack    string
	Flows    int
	Cost     Cost
}

// A Cost is what a stack takes of the host for each aircraft.
type Cost struct {
	Processes int // 0 counts as 1
	// LinkState says that each holds a database of all the others.
	LinkState bool
	// BeamSockets says that the daemon holds two sockets for each beam, as for a radio that stands by.
	BeamSockets bool
}

// LinkStateRouter is the cost of a radio and a routing daemon in two processes, as in the default stack.
var LinkStateRouter = Cost{Processes: 3, LinkState: true}

// NewFleet takes each aircraft's count of beams. Users' own programs are not counted.
func NewFleet(beams []int, flows int, stack string, cost Cost) Fleet {
	f := Fleet{Aircraft: len(beams), Stack: stack, Flows: flows, Cost: cost}
	for _, count := range beams {
		f.Beams += count
	}
	return f
}

// Needs estimates what a fleet takes of a resource. docs/reference/performance.md gives the terms.
func (f Fleet) Needs(resource Resource) uint64 {
	const kB, mB = 1e3, 1e6
	processes, routers := max(1, f.Cost.Processes)*f.Aircraft, 0
	if f.Cost.LinkState {
		routers = f.Aircraft
	}
	switch resource {
	case Neighbours:
		return uint64(10 * f.Beams / 3)
	case Namespaces:
		return uint64(f.Aircraft + 2)
	case OpenFiles:
		files := 50 + 3*f.Aircraft + 3*processes + 3*f.Flows
		if f.Cost.BeamSockets {
			files += 2 * f.Beams
		}
		return uint64(files)
	case Processes:
		return uint64(40 + 8*processes)
	case Memory:
		// Every router holds a database of all the others.
		databases := 20 * kB * uint64(routers) * uint64(routers)
		return 100*mB + 400*kB*uint64(f.Aircraft) + 100*kB*uint64(f.Beams) + 3*mB*uint64(processes) + databases
	}
	return 0
}

// Room is how many aircraft like the fleet's fit under a limit.
func (f Fleet) Room(l Limit) int {
	fits, tooMany := 0, 1<<24
	for fits+1 < tooMany {
		middle := (fits + tooMany) / 2
		scaled := Fleet{middle, middle * (f.Beams / max(f.Aircraft, 1)), f.Stack, f.Flows, f.Cost}
		if scaled.Needs(l.Resource) <= l.Free {
			fits = middle
		} else {
			tooMany = middle
		}
	}
	return fits
}

// Check refuses a fleet that the host cannot hold, and says what would help.
// A full neighbour table only slows a testbed, so that is left to 'airbed doctor'.
func (h Host) Check(f Fleet) error {
	var shortages strings.Builder
	room := f.Aircraft
	for _, l := range h.Limits() {
		need := f.Needs(l.Resource)
		if need <= l.Free || l.Resource == Neighbours {
			continue
		}
		room = min(room, f.Room(l))
		if l.Resource == Memory {
			fmt.Fprintf(&shortages, "\n  memory: about %s needed, but %s", gibibytes(need), l.Source)
		} else {
			fmt.Fprintf(&shortages, "\n  %s: about %d needed, but %s; raise it with: %s",
				l.Resource, need, l.Source, l.Raise(2*need))
		}
	}
	if shortages.Len() == 0 {
		return nil
	}
	return fmt.Errorf("%d aircraft with stack %s are too many for this machine, so nothing was built:%s\n"+
		"There is room for about %d; --aircraft N keeps fewer. %s=1 tries all the same",
		f.Aircraft, f.Stack, &shortages, room, OverrideEnv)
}

// OverrideEnv names the environment variable that, if not empty, lets a testbed start whatever the estimate.
const OverrideEnv = "AIRBED_OVERCOMMIT"
