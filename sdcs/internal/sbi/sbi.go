// Package sbi is the southbound interface between an aircraft's platform
// controller and its switch: JSON lines on a Unix socket. The switch says what
// its radios report, and the platform says how to forward.
package sbi

import (
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
)

// A Neighbour is the whole state of one beam, as DLEP reports it.
type Neighbour struct {
	Beam int  `json:"beam"`
	Up   bool `json:"up"` // the fields below hold only when it is

	MAC  [6]byte    `json:"mac"`
	Addr netip.Addr `json:"addr"` // of the neighbour's beam

	Rate      uint64        `json:"rate_bps"` // that this end can send
	Delay     time.Duration `json:"delay_ns"`
	Loss      float64       `json:"loss"`
	Range     float64       `json:"range_m"`
	RangeRate float64       `json:"range_rate_mps"`
	SNR       float64       `json:"snr_db"`
	EndsIn    time.Duration `json:"ends_in_ns"` // from when the switch sent this; 0 when no end is in sight
}

// Omni is what the switch knows of the omnidirectional channel.
type Omni struct {
	Controllers []netip.Addr `json:"controllers"` // the router IDs of those in reach, in no order
}

// An Event is one piece of news from the switch, with one of its parts set.
type Event struct {
	// Connected says that this is a new connection, perhaps to a new switch, and
	// asks for the whole table. Every beam's state follows as soon as the switch
	// knows it. Until then the last state holds, so a restart flaps no adjacency.
	Connected bool       `json:"connected,omitempty"`
	Neighbour *Neighbour `json:"neighbour,omitempty"`
	Omni      *Omni      `json:"omni,omitempty"`
}

type request struct {
	ID     uint64           `json:"id"`
	Change dataplane.Change `json:"change"`
}

// A notice is an Event, or the answer to the request that Done names.
type notice struct {
	Event
	Done  uint64 `json:"done,omitempty"`
	Error string `json:"error,omitempty"`
}
