package emu

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu/internal/daemon"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/result"
	"golang.org/x/sys/unix"
)

// Down ends this user's testbed of that name and gives its summary, or clears
// away one that crashed and gives none. The error is ErrNotRunning if there is
// neither. A testbed that does not end in good time is killed. Either way its
// folder gets a report.
func Down(ctx context.Context, name string) (*result.Summary, error) {
	return DownWithProgress(ctx, name, func(string) {})
}

// DownWithProgress is Down, and tells how a slow report is getting on, or why it failed.
func DownWithProgress(ctx context.Context, name string, progress func(line string)) (*result.Summary, error) {
	name = cmp.Or(name, DefaultName)
	dir, err := rundir.For(name)
	if err != nil {
		return nil, errorOf(ErrBadInput, "%v", err)
	}
	if !dir.Exists() {
		return nil, notRunning(name)
	}
	var out string
	for began := time.Now(); ; {
		// The record is read anew each time: a testbed that is just starting has none yet.
		record := dir.Load()
		out = cmp.Or(record.Out, out)
		if pidfd, ok := record.Keeper(); ok {
			signal := unix.SIGTERM
			if time.Since(began) > stopLimit {
				signal = unix.SIGKILL
			}
			if !endProcess(pidfd, signal) && ctx.Err() == nil {
				continue
			}
		}
		if err = sweep(dir); !errors.Is(err, rundir.ErrLive) {
			break
		}
		if ctx.Err() != nil || time.Since(began) > 2*stopLimit {
			return nil, fmt.Errorf("testbed %s has not ended: a process still holds %s", name, dir)
		}
		time.Sleep(5 * time.Millisecond)
	}
	if err != nil || out == "" {
		return nil, err
	}
	writeReport(ctx, out, progress)
	summary, _ := result.Load(out) // a crash leaves none
	return summary, nil
}

// endProcess signals a process, closes its pidfd, and tells whether it ended soon after.
func endProcess(pidfd int, signal unix.Signal) bool {
	const waitMilliseconds = 200
	defer unix.Close(pidfd)
	_ = unix.PidfdSendSignal(pidfd, signal, nil, 0)
	n, _ := unix.Poll([]unix.PollFd{{Fd: int32(pidfd), Events: unix.POLLIN}}, waitMilliseconds)
	return n > 0
}

// sweep removes the folder of a testbed that has ended, and mends the files that it was writing.
func sweep(dir rundir.Dir) error {
	lock, err := dir.Claim()
	if err != nil {
		return err
	}
	defer lock.Close()
	daemon.Salvage(dir.Load().Out)
	return dir.Remove()
}
