// Package schedule decides which paths a flow takes. A Scheduler is a function
// of the network and one flow: it does no I/O and installs nothing. The
// controller calls it when a flow arrives and when the flow's links change.
//
// It is for users who write a scheduler of their own.
// Aircraft are known by their index in the scenario, and rates are in bit/s.
package schedule

import "errors"

// A Scheduler places one flow at a time.
type Scheduler interface {
	// Place must not change the network, which holds no reservation for this
	// flow. An error refuses the flow, and its text is the reason that users see.
	Place(*Network, Flow) (Placement, error)
}

// A Flow is a demand between two different aircraft.
type Flow struct {
	Name        string
	From, To    int
	Rate        float64
	Priority    int     // 0 to 7, 7 highest
	Reliability float64 // the share of packets that should arrive; 0 if the flow does not say
	Class       string  // as the user gave it
}

// A Path carries a share of a flow.
type Path struct {
	Nodes []int // from the flow's From to its To
	Share float64
}

// A Placement is a Scheduler's answer.
type Placement struct {
	Paths []Path // their shares sum to 1
	// Preempt names flows of lower priority that lose their paths. The controller places them again.
	Preempt []*Reservation
	// Routed leaves the packets to OSPF's routes. Paths then only tells where they are expected.
	Routed bool
}

// ErrNoPath refuses a flow whose ends are not connected.
var ErrNoPath = errors.New("no chain of links leads to its destination")

// OnePath puts the whole flow on nodes, or refuses it if there are none.
func OnePath(nodes []int) (Placement, error) {
	if nodes == nil {
		return Placement{}, ErrNoPath
	}
	return Placement{Paths: []Path{{Nodes: nodes, Share: 1}}}, nil
}
