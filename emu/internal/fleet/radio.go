package fleet

import (
	"bytes"
	"encoding/json"
	"io"
	"math"
	"sync"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/notify"
	"github.com/airbed-net/airbed/linkshaper"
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
	mu       sync.Mutex
	beams    []onboard.BeamState
	unsent   []bool
	told     time.Time
	hasLinks bool // the first links are in force
	changed  notify.Notifier
}

func (r *radio) init(beams int) {
	r.beams, r.unsent = make([]onboard.BeamState, beams), make([]bool, beams)
}

// tell takes the state of every beam. With urgent it passes on even the smallest change.
func (r *radio) tell(now time.Time, beams []onboard.BeamState, urgent bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.hasLinks {
		r.hasLinks = true
		r.changed.Notify()
	}
	due := urgent || now.Sub(r.told) >= driftEvery
	for b, state := range beams {
		due = due || matters(r.beams[b], state)
	}
	if !due {
		return
	}
	for b, state := range beams {
		if state != r.beams[b] {
			r.beams[b], r.unsent[b], r.told = state, true, now
			r.changed.Notify()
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

// feed sends a radio every beam's state, and then each change until it exits.
func (r *radio) feed(to io.Writer, exited <-chan struct{}) {
	var lines bytes.Buffer
	encoder := json.NewEncoder(&lines)
	for first := true; ; {
		changed := r.changed.Changed()
		r.mu.Lock()
		for b, state := range r.beams {
			if state.Beam = b; r.hasLinks && (first || r.unsent[b]) {
				_ = encoder.Encode(state) // into memory
			}
		}
		clear(r.unsent)
		first = first && !r.hasLinks
		r.mu.Unlock()
		if _, err := lines.WriteTo(to); err != nil {
			return
		}
		select {
		case <-changed:
		case <-exited:
			return
		}
	}
}

// TellRadios gives each radio the state of its beams. speed is the clock's, and 0 while the aircraft hang still.
func (f *Fleet) TellRadios(view *linkstate.View, speed float64, urgent bool) {
	states := make([][]onboard.BeamState, len(f.aircraft))
	for i, a := range f.aircraft {
		states[i] = make([]onboard.BeamState, len(a.Beams))
	}
	for _, link := range view.InForce {
		state := onboard.BeamState{
			Up: true, Rate: link.Rate, Delay: link.Delay, Loss: link.Loss,
			Range: link.Distance, RangeRate: link.RangeRate * speed, SNR: link.SNR,
		}
		if speed > 0 {
			state.EndsIn = time.Duration(float64(link.EndsIn) / speed)
		}
		if f.config.World.Scenario.Radio.Slot > 0 {
			state.Rate /= 2
		}
		for _, ends := range [][2]linkshaper.End{{link.A, link.B}, {link.B, link.A}} {
			state.Peer, state.PeerBeam = ends[1].Aircraft, ends[1].Beam
			states[ends[0].Aircraft][ends[0].Beam] = state
		}
	}
	now := f.config.Clock.Now()
	for i, a := range f.aircraft {
		a.radio.tell(now, states[i], urgent)
	}
}
