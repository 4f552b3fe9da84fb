// Package air is what netem and the relay have in common: the paths that they
// are given, what they count, and when a frame has been sent.
package air

import (
	"math"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
)

// MaxFrame is the longest frame that an aircraft sends.
const MaxFrame = addr.BeamMTU + 14

// A Path is one direction of a link, between two devices of the air namespace.
type Path struct {
	From, To int
	Rate     uint64 // bits a second
	Delay    time.Duration
	Loss     float64
	Turn     int // under TDMA, 0 for the even slots and 1 for the odd
	// Buffer is how many bytes may wait to be sent. It is 0, for no limit, while the sender's own queues keep to the rate.
	Buffer int
}

// A Carrier moves frames along paths.
type Carrier interface {
	// Set starts paths, and changes those that exist without touching the frames on them.
	Set([]Path) error
	// Cut ends paths. The frames on them are lost.
	Cut([]Path) error
	Load() (Load, error)
	Close()
}

// Load is a carrier's counts of frames, and how long its last frame in flight may take to land.
type Load struct {
	Carried, Lost, Overflowed, HostDropped uint64
	Backlog                                time.Duration
	// Refused counts by device in the air the frames that its veth pair would not pass. They are in no other count.
	Refused map[int]uint64
}

// SendTime is how long so many bytes take at a rate in bits a second.
func SendTime(bytes int, rate uint64) time.Duration {
	return time.Duration(math.Round(float64(bytes) * 8 * float64(time.Second) / float64(rate)))
}

// Finish is when a sender that is ready at start has had the air for need. With
// a slot length it has the air only in every other slot, counted from time 0,
// and a frame that does not fit goes on in its next slot.
func Finish(start, need, slot time.Duration, turn int) time.Duration {
	if slot == 0 {
		return start + need
	}
	cycle := 2 * slot
	origin := time.Duration(turn)*slot - cycle
	start -= origin
	own := start/cycle*slot + min(start%cycle, slot) + need
	whole := (own - 1) / slot
	return origin + max(start, whole*cycle+own-whole*slot)
}
