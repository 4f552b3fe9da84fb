package result

import "net/netip"

// The states of the clock.
const (
	Playing = "playing"
	Paused  = "paused"
	Ended   = "ended"
)

// Status is a live testbed at one moment.
type Status struct {
	Name      string     `json:"name"`
	PID       int        `json:"pid"` // of the daemon
	Out       string     `json:"out"`
	Shaper    string     `json:"shaper"`
	Dataplane string     `json:"dataplane"`
	Stack     string     `json:"stack"`
	T         float64    `json:"t"`
	State     string     `json:"state"`
	Replay    Replay     `json:"replay"`
	Seek      *Seek      `json:"seek,omitempty"` // one that is under way
	Converged bool       `json:"converged"`      // the on-board software agrees with the links below
	Aircraft  []Aircraft `json:"aircraft"`
	Links     []Link     `json:"links"`
	Flows     []Flow     `json:"flows"`
	Capture   Capture    `json:"capture"`
	Warnings  []string   `json:"warnings"` // so far; the summary adds those that only the end shows
}

// A Seek is how far a seek has got. Links depend on every step before them, so it plans them all.
type Seek struct {
	To      float64 `json:"to_s"`
	Planned float64 `json:"planned_s"`
}

// An Aircraft is one aircraft's state.
type Aircraft struct {
	Name      string     `json:"name"`
	Role      string     `json:"role,omitempty"`
	Address   netip.Addr `json:"address"`
	Label     uint32     `json:"label"`
	Present   bool       `json:"present"`
	Lat       float64    `json:"lat"`
	Lon       float64    `json:"lon"`
	Alt       float64    `json:"alt_m"`
	Heading   float64    `json:"heading"`
	Beams     []Beam     `json:"beams"`
	Hosts     []string   `json:"hosts,omitempty"` // behind a gateway
	Processes []Process  `json:"processes"`
	// NoPosition says that the scenario gives it none, so that Lat, Lon and Alt mean nothing.
	NoPosition bool `json:"no_position,omitempty"`
}

// A Beam is an interface and where it points.
type Beam struct {
	Name    string     `json:"name"`
	Address netip.Addr `json:"address"`
	Peer    string     `json:"peer,omitempty"`
}

// A Process is a supervised program on an aircraft.
type Process struct {
	Name     string `json:"name"`
	State    string `json:"state"` // running, stopped, restarting, exited, or standby for a radio that nobody has called
	PID      int    `json:"pid"`
	Restarts int    `json:"restarts"`
}

// A Link is two beams that point at each other.
type Link struct {
	A          string  `json:"a"`
	B          string  `json:"b"`
	ABeam      string  `json:"a_beam"`
	BBeam      string  `json:"b_beam"`
	Distance   float64 `json:"distance_m"`
	Delay      float64 `json:"delay_us"`
	Rate       uint64  `json:"rate_bps"`
	Loss       float64 `json:"loss"`
	Down       bool    `json:"down,omitempty"`       // by an override
	Overridden bool    `json:"overridden,omitempty"` // some of this is a user's, not the model's
}
