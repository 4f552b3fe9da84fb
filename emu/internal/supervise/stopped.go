package supervise

import (
	"context"
	"os"
	"os/signal"
	"unsafe"

	"golang.org/x/sys/unix"
)

// OnStop calls stopped with the PID of each child that a signal stops, until ctx ends.
func OnStop(ctx context.Context, stopped func(pid int)) {
	changed := make(chan os.Signal, 1)
	signal.Notify(changed, unix.SIGCHLD)
	defer signal.Stop(changed)
	for ctx.Err() == nil {
		// Without WEXITED this reaps nobody.
		var info unix.Siginfo
		if unix.Waitid(unix.P_ALL, 0, &info, unix.WSTOPPED|unix.WNOHANG, nil) == nil && info.Signo != 0 {
			stopped(childPID(&info))
			continue
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// childPID reads si_pid, the first field of a union that unix.Siginfo does not name.
func childPID(info *unix.Siginfo) int {
	return int((*struct {
		_   [3]int32
		_   [0]uintptr
		pid int32
	})(unsafe.Pointer(info)).pid)
}
