package relay

import (
	"bytes"
	"time"

	"github.com/airbed-net/airbed/linkshaper/internal/air"
)

// receive empties the ring, but goes round it at most once.
func (r *Relay) receive() {
	var now, nowSince1970 time.Duration
	for range len(r.socket.ring) / slotSize {
		a, ok := r.socket.peek()
		if !ok {
			return
		}
		stamp := time.Duration(r.options.Clock.FromWall(a.stamp).UnixNano())
		if stamp > nowSince1970 {
			// Go reads the date first and the monotonic clock second. An interruption
			// between the two makes a frame seem younger, so it is never sent early.
			t := r.options.Clock.Now()
			now, nowSince1970 = t.Sub(r.epoch), time.Duration(t.UnixNano())
		}
		// The stamp is a date, and the host's date may have been set since.
		at := now
		if age := nowSince1970 - stamp; age > 0 && age < time.Minute {
			at -= age
		}
		r.admit(a, at)
		r.socket.release()
	}
}

func (r *Relay) admit(a arrival, at time.Duration) {
	s := r.senders[a.device]
	switch {
	case s == nil:
	case !a.whole || len(a.frame) > len(buffer{}):
		r.load.HostDropped++
	case s.omni:
		r.medium.Send(at, s.aircraft, bytes.Clone(a.frame))
	case s.path != nil && at >= s.path.since:
		p := s.path
		if p.Buffer > 0 && p.busyUntil > air.Finish(at+headStart, air.SendTime(p.Buffer, p.Rate), r.options.Slot, p.Turn) {
			r.load.Overflowed++
			return
		}
		p.busyUntil = air.Finish(max(at, p.busyUntil), air.SendTime(len(a.frame), p.Rate), r.options.Slot, p.Turn)
		if p.Loss > 0 && s.random.Float64() < p.Loss {
			r.load.Lost++
			return
		}
		// When the delay shrinks, a frame still does not overtake the one before it.
		p.lastDue = max(p.lastDue, p.busyUntil+p.Delay)
		b := buffers.Get().(*buffer)
		r.schedule(delivery{due: p.lastDue, to: p.To, frame: b[:copy(b[:], a.frame)], buffer: b, path: p})
	}
}

func (r *Relay) schedule(f delivery) {
	if len(r.inFlight) >= maxInFlight {
		r.load.HostDropped++
		f.recycle()
		return
	}
	r.scheduled++
	f.order = r.scheduled
	r.inFlight.push(f)
}
