package sandbox

import (
	"os"
	"runtime"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// highPriority is the niceness of what must be on time, about nine times the usual share of a processor.
const highPriority = -10

var (
	usual  int // the niceness that the user gave the testbed
	raised bool
)

// RaisePriority favours the testbed over the host's other work, and the calling
// process, which keeps the links' time, over the rest of the testbed. It does
// nothing without root, or for a user who asked for a nicer testbed.
func RaisePriority() {
	inverted, err := unix.Getpriority(unix.PRIO_PROCESS, 0)
	usual = 20 - inverted
	if err != nil || usual > 0 || unix.Setpriority(unix.PRIO_PROCESS, 0, min(usual, highPriority)) != nil {
		return
	}
	raised = true
	_ = os.WriteFile("/proc/self/autogroup", []byte(strconv.Itoa(highPriority)), 0) // where the kernel groups by session
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		id, _ := strconv.Atoi(thread.Name())
		_ = unix.Setpriority(unix.PRIO_PROCESS, id, min(usual, highPriority))
	}
}

// RaiseThreadPriority gives the calling goroutine, in a process whose priority is raised, three times the share of
// the others. It is for work that grows with all the traffic, and that hundreds of on-board processes would crowd out.
// The thread ends with the goroutine.
func RaiseThreadPriority() {
	if raised {
		runtime.LockOSThread()
		_ = unix.Setpriority(unix.PRIO_PROCESS, 0, min(usual, highPriority-5))
	}
}

// AtUsualPriority runs f, which starts a process, so that the process does not inherit the raised priority.
// The caller's goroutine must be locked to its thread.
func AtUsualPriority(f func() error) error {
	if raised {
		_ = unix.Setpriority(unix.PRIO_PROCESS, 0, usual)
		defer func() { _ = unix.Setpriority(unix.PRIO_PROCESS, 0, min(usual, highPriority)) }()
	}
	return f()
}

// WithTimerSlack runs f, which starts a process, so that the kernel may let the timers of the process be that late.
// The caller's goroutine must be locked to its thread.
func WithTimerSlack(slack time.Duration, f func() error) error {
	if slack > 0 && unix.Prctl(unix.PR_SET_TIMERSLACK, uintptr(slack), 0, 0, 0) == nil {
		defer func() { _ = unix.Prctl(unix.PR_SET_TIMERSLACK, 0, 0, 0, 0) }() // 0 is the thread's default
	}
	return f()
}
