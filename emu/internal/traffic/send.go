package traffic

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"golang.org/x/sys/unix"
)

// A burst is one period of sending, from Start to Stop.
type burst struct {
	began time.Time
	until atomic.Int64 // nanoseconds after began
	alarm *clock.Alarm
	done  chan struct{}
}

// Sending tells whether the flow was started and not yet stopped.
func (f *Flow) Sending() bool { return f.burst != nil }

// Start sends packets evenly from one time until another. Each has an absolute
// deadline, so the count is the rate's whatever the host does.
func (f *Flow) Start(from, until time.Time) error {
	alarm, err := clock.NewAlarm(f.spec.Clock)
	if err != nil {
		return err
	}
	f.burst = &burst{began: from, alarm: alarm, done: make(chan struct{})}
	f.SetEnd(until)
	go f.send(f.burst)
	return nil
}

// SetEnd moves the end of a flow that is sending.
func (f *Flow) SetEnd(until time.Time) { f.burst.until.Store(int64(until.Sub(f.burst.began))) }

// Stop ends the sending, once the packets that were due before a time are out.
func (f *Flow) Stop(at time.Time) {
	if b := f.burst; b != nil {
		b.until.Store(min(b.until.Load(), int64(at.Sub(b.began))))
		b.alarm.Close()
		<-b.done
		f.burst = nil
	}
}

// maxCatchUp bounds the catching up of a sender that the host could not keep at its rate.
const maxCatchUp = 200 * time.Millisecond

func (f *Flow) send(b *burst) {
	defer close(b.done)
	raw, _ := f.out.SyscallConn()
	to := &unix.SockaddrInet4{Addr: f.spec.Dst.Addr().As4(), Port: int(f.spec.Dst.Port())}
	payload := make([]byte, f.spec.Size-ipOverhead)
	sendOne := func(fd uintptr) {
		stamp(payload, f.sent.Add(1)-1, f.spec.Clock.Now())
		// Never blocking keeps the offered load the same whatever the network does.
		switch unix.Sendto(int(fd), payload, unix.MSG_DONTWAIT, to) {
		case nil:
		case unix.EAGAIN, unix.ENOBUFS, unix.ENOMEM:
			f.refused.Add(1)
		default:
			f.noRoute.Add(1)
		}
	}
	interval := float64(f.spec.Size*8) * float64(time.Second) / float64(f.spec.Rate)
	for n := 0.0; ; n++ {
		due := time.Duration(math.Round(n * interval))
		stopped := clock.Since(f.spec.Clock, b.began) < due && b.alarm.Sleep(b.began.Add(due)) != nil
		now, until := clock.Since(f.spec.Clock, b.began), time.Duration(b.until.Load())
		if due >= until || stopped && now < due {
			return
		}
		f.behind.Store(max(f.behind.Load(), int64(now-due)))
		if now-maxCatchUp > until || raw.Control(sendOne) != nil {
			return
		}
	}
}
