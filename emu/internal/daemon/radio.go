package daemon

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"sync"
	"time"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// A radio hears of mere drift this often, and of anything else at once.
	driftEvery = 2 * time.Second
	// Within this time of a break, every change of the forecast matters.
	imminent = 5 * time.Second
)

// A radio is the mailbox of an aircraft's radio process. It holds only the
// latest state of each beam, so a stuck radio holds up nobody.
type radio struct {
	mu     sync.Mutex
	beams  []onboard.BeamState
	unsent []bool
	told   time.Time
	tuned  bool // the first links are in force
	mail   beacon
}

func (r *radio) init(beams int) {
	r.beams, r.unsent = make([]onboard.BeamState, beams), make([]bool, beams)
}

// tell takes the state of every beam.
func (r *radio) tell(now time.Time, beams []onboard.BeamState) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.tuned {
		r.tuned = true
		r.mail.flash()
	}
	due := now.Sub(r.told) >= driftEvery
	for b, state := range beams {
		due = due || matters(r.beams[b], state)
	}
	if !due {
		return
	}
	for b, state := range beams {
		if state != r.beams[b] {
			r.beams[b], r.unsent[b], r.told = state, true, now
			r.mail.flash()
		}
	}
}

func matters(was, is onboard.BeamState) bool {
	near := func(s onboard.BeamState) bool { return s.EndsIn > 0 && s.EndsIn < imminent }
	differ := func(a, b, floor float64) bool { return math.Abs(a-b) > max(0.05*a, floor) }
	return was.Up != is.Up || was.Peer != is.Peer || was.PeerBeam != is.PeerBeam ||
		differ(float64(was.Rate), float64(is.Rate), 0) ||
		differ(float64(was.Delay), float64(is.Delay), float64(20*time.Microsecond)) ||
		differ(was.Loss, is.Loss, 1e-3) ||
		near(was) != near(is) || near(is) && (was.EndsIn-is.EndsIn).Abs() >= 300*time.Millisecond
}

// feed sends one life of the radio every beam's state, and then each change.
func (r *radio) feed(to io.Writer, dead <-chan struct{}) {
	var lines bytes.Buffer
	encoder := json.NewEncoder(&lines)
	for first := true; ; {
		mail := r.mail.watch()
		r.mu.Lock()
		for b, state := range r.beams {
			if state.Beam = b; r.tuned && (first || r.unsent[b]) {
				_ = encoder.Encode(state) // into memory
			}
		}
		clear(r.unsent)
		first = first && !r.tuned
		r.mu.Unlock()
		if _, err := lines.WriteTo(to); err != nil {
			return
		}
		select {
		case <-mail:
		case <-dead:
			return
		}
	}
}

// hurry makes the next tell pass on even the smallest change.
func (r *radio) hurry() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.told = time.Time{}
}
