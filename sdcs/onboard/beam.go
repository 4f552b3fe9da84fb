package onboard

import (
	"time"
)

// A BeamState tells a radio what one of its beams sees now. The emulator sends
// one for every beam when the radio starts, and another on a change.
type BeamState struct {
	Beam int  `json:"beam"`
	Up   bool `json:"up"` // the fields below hold only when it is

	Peer     int `json:"peer"` // an aircraft's index
	PeerBeam int `json:"peer_beam"`

	Rate      uint64        `json:"rate_bps"` // what this end can send, so half the line's rate under TDMA
	Delay     time.Duration `json:"delay_ns"`
	Loss      float64       `json:"loss"`
	Range     float64       `json:"range_m"`
	RangeRate float64       `json:"range_rate_mps"`
	SNR       float64       `json:"snr_db"`
	EndsIn    time.Duration `json:"ends_in_ns"` // not sped up with the replay; 0 when no end is in sight
}
