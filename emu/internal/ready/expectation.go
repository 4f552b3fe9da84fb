// Package ready decides when a testbed is ready: what the on-board software should come to know from the links in
// force, and how long to wait for that.
package ready

import (
	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/internal/graph"
)

// Nobody waits for a link that loses more than this.
const (
	maxLoss     = 0.5 // it may never carry an adjacency
	maxOmniLoss = 0.4 // a stack on the omnidirectional channel may take it for no link
)

// A Network is what decides an Expectation, besides the links.
type Network struct {
	// RunsStack is by aircraft. It is false where the user's router stands in, of which nothing is known.
	RunsStack []bool
	// OnOmni says that the stack routes over the omnidirectional channel, and OmniControl that only
	// the controllers' sessions do.
	OnOmni, OmniControl bool
}

// An Expectation is what the on-board software should come to know.
type Expectation struct {
	Network
	Beams [][]int // by aircraft: those that should have an adjacency
	Peers [][]int // the aircraft at the far end of each of those beams
	// Exact says that nothing else can have an adjacency.
	Exact bool
	// Starting says that the testbed is not yet ready, so no user has changed anything.
	Starting bool

	connected graph.Components
	control   graph.Components // on the channel to the controller; nil unless that is another
	arcs      []int            // by component's root
}

// Expect works out the Expectation for the links in force.
func (n Network) Expect(view *linkstate.View) *Expectation {
	count := len(n.RunsStack)
	e := &Expectation{
		Network: n, Beams: make([][]int, count), Peers: make([][]int, count), Exact: !n.OnOmni,
		connected: graph.NewComponents(count), arcs: make([]int, count),
	}
	if n.OnOmni {
		for _, link := range view.OmniInForce {
			if link.Loss <= maxOmniLoss && n.RunsStack[link.A] && n.RunsStack[link.B] {
				e.connected.Join(link.A, link.B)
			}
		}
		return e
	}
	for _, link := range view.InForce {
		a, b := link.A.Aircraft, link.B.Aircraft
		if link.Loss > maxLoss || !n.RunsStack[a] || !n.RunsStack[b] {
			e.Exact = false
			continue
		}
		e.connected.Join(a, b)
		e.Beams[a], e.Beams[b] = append(e.Beams[a], link.A.Beam), append(e.Beams[b], link.B.Beam)
		e.Peers[a], e.Peers[b] = append(e.Peers[a], b), append(e.Peers[b], a)
	}
	for i, beams := range e.Beams {
		e.arcs[e.connected.Root(i)] += len(beams)
	}
	if n.OmniControl {
		e.control = graph.NewComponents(count)
		for _, link := range view.OmniInForce {
			if link.Loss <= maxLoss {
				e.control.Join(link.A, link.B)
			}
		}
	}
	return e
}

// Reachable counts the aircraft that one can reach, itself included.
func (e *Expectation) Reachable(aircraft int) int { return e.connected.Size(aircraft) }

// Arcs counts the links among those aircraft, once for each direction.
func (e *Expectation) Arcs(aircraft int) int { return e.arcs[e.connected.Root(aircraft)] }

// Controls tells whether a controller can both see an aircraft and talk to it.
func (e *Expectation) Controls(controller, aircraft int) bool {
	return e.connected.Connected(controller, aircraft) && (e.control == nil || e.control.Connected(controller, aircraft))
}

// Agrees tells whether a process has counted what it should. It may count more unless the Expectation is exact.
func (e *Expectation) Agrees(got, want int) bool { return got == want || got > want && !e.Exact }
