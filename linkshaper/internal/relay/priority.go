package relay

import (
	"time"

	"golang.org/x/sys/unix"
)

// raisePriority asks the scheduler to run this thread as soon as it wakes, and returns
// a function that undoes this. A refusal only shows in the lateness.
func raisePriority() (undo func()) {
	was, err := unix.SchedGetAttr(0, 0)
	if err != nil || was.Policy != unix.SCHED_NORMAL {
		return func() {}
	}
	// Not real-time priority: such a thread, spinning in Go's runtime, shuts out the
	// thread that it waits for, and stalls the whole process for up to a second.
	// Anyone may ask for a short time slice, which since Linux 6.12 goes first.
	short := *was
	short.Runtime = uint64(100 * time.Microsecond)
	favoured := short
	favoured.Nice = -20
	if was.Nice > 0 || unix.SchedSetAttr(0, &favoured, 0) != nil {
		unix.SchedSetAttr(0, &short, 0)
	}
	return func() { unix.SchedSetAttr(0, was, 0) }
}
