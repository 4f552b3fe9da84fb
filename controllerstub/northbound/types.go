// Package northbound is a controller's interface to applications: HTTP and JSON
// on a unix socket, as openapi.yaml describes. It holds the types and a client.
// It is for users whose Go programs add, move or watch flows.
package northbound

import (
	"net/netip"
	"strings"
	"time"
)

// A Flow asks for a path for some of the packets that enter the backbone at an aircraft.
type Flow struct {
	Name string `json:"name"`
	From string `json:"from"` // an aircraft's name
	To   string `json:"to"`   // an aircraft's name, or an IPv4 address behind a gateway

	Rate        uint64  `json:"rate_bps"`              // counts IP bytes
	Priority    int     `json:"priority"`              // 0 to 7, 7 highest
	Reliability float64 `json:"reliability,omitempty"` // the share of packets that should arrive, 0 to 1

	Protocol uint8  `json:"protocol,omitempty"` // IP protocol number; 0 is any
	Port     uint16 `json:"port,omitempty"`     // TCP or UDP destination port; 0 is any

	Class string `json:"class,omitempty"` // passed on to the scheduler, for those that tell kinds of traffic apart
}

// FoundPrefix begins the name of a flow that a controller made by itself, under
// tdr or mintroute, for traffic that matched none.
const FoundPrefix = "auto:"

// Found tells whether a flow's name begins with FoundPrefix.
func Found(name string) bool { return strings.HasPrefix(name, FoundPrefix) }

// State is how far a flow has come. The packets of a flow that is not placed follow the routes.
type State string

// The states of a flow.
const (
	Pending State = "pending" // its ingress has yet to acknowledge a path
	Placed  State = "placed"  // its ingress has
	Refused State = "refused" // there is no path for it now; it is tried again when the network changes
)

// A FlowStatus is a flow and what became of it.
type FlowStatus struct {
	Flow
	State  State  `json:"state"`
	Reason string `json:"reason,omitempty"` // why it is not placed, or what its paths fall short of
	Owner  string `json:"owner,omitempty"`  // the aircraft whose controller decides its paths
	Paths  []Path `json:"paths"`
}

// A Path carries a share of a flow.
type Path struct {
	Nodes  []string `json:"nodes"`  // aircraft, from ingress to egress
	Labels []uint32 `json:"labels"` // the segment list
	Share  float64  `json:"share"`  // of the flow's packets, 0 to 1
}

// Topology is the network as one controller sees it.
type Topology struct {
	Controller string     `json:"controller"`
	Aircraft   []Aircraft `json:"aircraft"`
	Links      []Link     `json:"links"`
}

// An Aircraft is one that the controller can reach.
type Aircraft struct {
	Name    string         `json:"name"`
	Address netip.Addr     `json:"address"`
	Label   uint32         `json:"label"`   // its node SID
	Session bool           `json:"session"` // it has a synchronised PCEP session with this controller
	Subnets []netip.Prefix `json:"subnets,omitempty"`
}

// A Link is one direction of a link.
type Link struct {
	From     string  `json:"from"`
	To       string  `json:"to"`
	Label    uint32  `json:"label"` // the adjacency SID at From
	Rate     uint64  `json:"rate_bps"`
	Reserved uint64  `json:"reserved_bps"` // by placed flows
	Delay    float64 `json:"delay_us"`
	Loss     float64 `json:"loss"`
	Leaving  bool    `json:"leaving,omitempty"` // a break is foreseen
}

// The kinds of Event.
const (
	EventPlaced    = "flow_placed"
	EventMoved     = "flow_moved"
	EventRefused   = "flow_refused"
	EventPreempted = "flow_preempted"
	EventRemoved   = "flow_removed"
	EventTakeover  = "takeover"
	EventTopology  = "topology" // aircraft or links came or went
)

// An Event is something that a controller did or saw.
type Event struct {
	Time   time.Time `json:"time"`
	Kind   string    `json:"kind"`
	Flow   string    `json:"flow,omitempty"`
	Reason string    `json:"reason,omitempty"`
	Paths  []Path    `json:"paths,omitempty"`

	By       string `json:"by,omitempty"`       // the flow that preempted this one
	Priority *int   `json:"priority,omitempty"` // of the preempted flow
	Former   string `json:"former,omitempty"`   // the controller that owned the flow before a takeover
}

// An Error is a request that the controller turned down.
type Error struct {
	Status  int    `json:"-"` // HTTP's: 400 for bad input, 404 for an unknown flow, 409 for a clash with another flow
	Message string `json:"error"`
}

func (e *Error) Error() string { return e.Message }
