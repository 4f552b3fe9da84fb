package omniroute

import (
	"math"
	"math/bits"
	"time"
)

const (
	// hopCost is what a perfect link costs.
	hopCost = 16
	// window is how many beacons a link is judged by.
	window = 32
)

// A neighbour is an aircraft that was heard lately.
type neighbour struct {
	last     beacon
	heardAt  time.Duration
	history  uint32 // a bit for each of its beacons, set if it came; the newest is lowest
	expected int    // how many of those bits count
}

func (n *neighbour) receive(now time.Duration, b beacon) {
	gap := int(b.sequence - n.last.sequence)
	if n.expected == 0 || gap == 0 || gap > window {
		gap = 1 // it is new, or has restarted
	}
	n.history = n.history<<gap | 1
	n.expected = min(n.expected+gap, window)
	n.last, n.heardAt = b, now
}

// delivery estimates the share of frames that arrive. It starts at 4 in 5, so
// that one lucky beacon does not beat a link that has proved itself.
func (n *neighbour) delivery() float64 {
	return float64(bits.OnesCount32(n.history)+4) / float64(n.expected+5)
}

// cost rates a loss of a tenth like one more hop. The channel repeats no frame,
// so a path's deliveries multiply, and their logarithms add where ETX would not.
func (n *neighbour) cost() int {
	return int(hopCost * (1 - 10*math.Log(n.delivery())))
}

// gone says whether the neighbour has been silent for longer than its losses
// would explain one time in a thousand.
func (n *neighbour) gone(now, interval time.Duration) bool {
	misses := min(max(math.Ceil(math.Log(1e-3)/math.Log(1-n.delivery())), 3), 12)
	return now-n.heardAt > time.Duration(misses)*interval
}
