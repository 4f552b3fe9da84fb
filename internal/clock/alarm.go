package clock

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// An Alarm sleeps on a timerfd, which wakes some 30 µs late where time.Sleep wakes up to 1 ms late.
type Alarm struct {
	clock Clock
	file  *os.File
}

// NewAlarm makes an alarm for one goroutine.
func NewAlarm(c Clock) (*Alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("timerfd_create", err)
	}
	return &Alarm{c, os.NewFile(uintptr(fd), "timerfd")}, nil
}

// Sleep returns at the deadline, or with an error once the alarm is closed.
func (a *Alarm) Sleep(deadline time.Time) error {
	raw, err := a.file.SyscallConn()
	if err != nil {
		return err
	}
	wait := time.Until(a.clock.Wall(deadline))
	if err := raw.Control(func(fd uintptr) {
		if wait > 0 {
			err = unix.TimerfdSettime(int(fd), 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(wait))}, nil)
		}
	}); err != nil {
		return err
	}
	if err == nil && wait > 0 {
		var expirations [8]byte
		_, err = a.file.Read(expirations[:])
	}
	return err
}

// Close ends a Sleep, from any goroutine.
func (a *Alarm) Close() { a.file.Close() }
