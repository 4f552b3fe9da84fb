package relay

import (
	"errors"
	"fmt"
	"runtime"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"golang.org/x/sys/unix"
)

const (
	// Under load the relay wakes at most this often, and sends several frames each time.
	minWakeInterval = 40 * time.Microsecond
	// It leaves the ring unwatched for no longer than this.
	maxUnwatched = time.Millisecond
)

// now is the relay's time: how long it has run. It never jumps.
func (r *Relay) now() time.Duration { return clock.Since(r.options.Clock, r.epoch) }

// wall gives the host's time at a time of the relay's.
func (r *Relay) wall(at time.Duration) time.Time { return r.options.Clock.Wall(r.epoch.Add(at)) }

func (r *Relay) run() {
	defer close(r.stopped)
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer raisePriority()()
	watched := []unix.PollFd{{Fd: int32(r.timer), Events: unix.POLLIN}, {Fd: int32(r.socket.fd), Events: unix.POLLIN}}
	batch := make([]delivery, 0, sendBatch)
	r.mu.Lock()
	defer r.mu.Unlock()
	for !r.closed && r.err == nil {
		r.receive()
		woke := r.now()
		batch = r.takeDue(batch[:0], woke)
		if len(batch) > 0 {
			r.send(batch)
			if len(batch) == sendBatch {
				continue
			}
			r.receive() // answers come back while we send
		}
		if r.closed {
			return
		}
		next, now := max(r.next(), woke+minWakeInterval), r.now()
		if next <= now {
			continue
		}
		r.setAlarm(next, now)
		// A frame that arrives now need not wake us if it cannot be due before the alarm.
		watch := watched
		if next-now <= min(max(r.minDelay, minWakeInterval), maxUnwatched) {
			watch = watched[:1]
		}
		r.mu.Unlock()
		_, err := unix.Ppoll(watch, nil, nil)
		r.mu.Lock()
		if err != nil && !errors.Is(err, unix.EINTR) {
			r.err = fmt.Errorf("the relay stopped: %w", err)
		}
	}
}

func (r *Relay) takeDue(batch []delivery, now time.Duration) []delivery {
	if r.medium != nil {
		r.medium.Advance(now)
	}
	for len(batch) < sendBatch && len(r.inFlight) > 0 && r.inFlight[0].due <= now {
		batch = append(batch, r.inFlight.pop())
	}
	return batch
}

// send lets go of the lock meanwhile, since the receivers' kernels do their work inside the call.
func (r *Relay) send(batch []delivery) {
	r.sending = len(batch)
	r.mu.Unlock()
	began := r.now()
	r.socket.send(batch)
	took := r.now() - began
	r.mu.Lock()
	r.sending = 0
	for i := range batch {
		f := &batch[i]
		r.lateness.add(began + took*time.Duration(i)/time.Duration(len(batch)) - f.due)
		switch {
		case f.refused && !f.receipt:
			r.load.Refused[f.to]++
		case f.receipt:
		case f.path == nil || !r.options.Feeding:
			r.load.Carried++
		}
		f.recycle()
	}
}

// next is when there is next something to do.
func (r *Relay) next() time.Duration {
	next := never
	if len(r.inFlight) > 0 {
		next = r.inFlight[0].due
	}
	if r.medium != nil {
		if at, ok := r.medium.Next(); ok {
			next = min(next, at)
		}
	}
	return next
}

// setAlarm also clears a timer that has gone off, so nothing ever reads it.
func (r *Relay) setAlarm(at, now time.Duration) {
	if at == r.alarm && at > now {
		return
	}
	r.alarm = at
	var spec unix.ItimerSpec
	if at != never {
		spec.Value = unix.NsecToTimespec(int64(max(r.wall(at).Sub(r.wall(now)), 1)))
	}
	if err := unix.TimerfdSettime(r.timer, 0, &spec, nil); err != nil {
		r.err = fmt.Errorf("set the relay's timer: %w", err)
	}
}
