package result

import "time"

// Offered is one reading of an aircraft's queues.
type Offered struct {
	At     time.Time `json:"at"`
	Frames []uint64  `json:"frames"` // by beam, since the start: sent, dropped at a full queue, or still waiting
}
