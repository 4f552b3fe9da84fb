package emu

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/record"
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

// DownWithProgress is Down, and tells what it waits for, and why a testbed had already ended.
func DownWithProgress(ctx context.Context, name string, progress func(line string)) (*result.Summary, error) {
	name = cmp.Or(name, DefaultName)
	dir, err := rundir.For(name)
	if err != nil {
		return nil, errorOf(ErrBadInput, "%v", err)
	}
	if !dir.Exists() {
		return nil, notRunning(name)
	}
	var file rundir.OutcomeFile
	defer file.Close()
	began := time.Now()
	out, err := awaitEnd(ctx, &Testbed{name: name, dir: dir}, &file, progress)
	if err != nil {
		return nil, err
	}
	outcome, ended := file.Read()
	if ended && (outcome.Failure != "" || outcome.Ended.Before(began)) {
		progress(fmt.Sprintf("testbed %s %s", name, howItEnded(outcome)))
	}
	if out == "" {
		return nil, nil
	}
	summary := outcome.Summary
	if summary != nil {
		out = summary.Out // the folder may have been moved
	} else if summary, _ = result.Load(out); summary == nil {
		if !ended {
			progress(fmt.Sprintf("the daemon of testbed %s was killed or crashed%s", name, seeLog(out)))
		}
		progress("its files are in " + out)
	}
	writeReport(ctx, out, progress)
	return summary, nil
}

func howItEnded(o rundir.Outcome) string {
	if o.Failure != "" {
		return fmt.Sprintf("failed at %s: %s", o.Ended.Format(time.DateTime), o.Failure)
	}
	return fmt.Sprintf("was told to end at %s, by a signal or from on board", o.Ended.Format(time.DateTime))
}

// awaitEnd ends a testbed and removes its sockets. It gives the run's folder.
func awaitEnd(ctx context.Context, t *Testbed, outcome *rundir.OutcomeFile, progress func(string)) (out string, _ error) {
	began, told := time.Now(), time.Now()
	for {
		// The record is read anew each time: a testbed that is just starting has none yet.
		known := t.dir.Load()
		out = cmp.Or(known.Out, out)
		outcome.Open(t.dir)
		if time.Since(told) > 5*time.Second {
			progress(fmt.Sprintf("waiting for testbed %s to deliver its last packets and end; it is killed after %v",
				t.name, stopLimit))
			told = time.Now()
		}
		if pidfd, ok := known.Init(); ok {
			signal := unix.SIGTERM
			if time.Since(began) > stopLimit {
				signal = unix.SIGKILL
			}
			if !endProcess(pidfd, signal) && ctx.Err() == nil && time.Since(began) < 2*stopLimit {
				continue
			}
		} else if answers(t.dir) {
			// The init process is out of sight from on board.
			_ = t.do(ctx, api.Request{Op: api.OpStop})
		}
		if err := removeEnded(t.dir); !errors.Is(err, rundir.ErrLive) {
			return out, err
		}
		if ctx.Err() != nil {
			return "", fmt.Errorf("testbed %s is still ending: %w", t.name, ctx.Err())
		} else if time.Since(began) > 2*stopLimit {
			return "", fmt.Errorf("testbed %s has not ended: a process still holds %s", t.name, t.dir)
		}
		time.Sleep(5 * time.Millisecond)
	}
}

// endProcess signals a process, closes its pidfd, and tells whether it ended soon after.
func endProcess(pidfd int, signal unix.Signal) bool {
	const waitMilliseconds = 200
	defer unix.Close(pidfd)
	_ = unix.PidfdSendSignal(pidfd, signal, nil, 0)
	_ = unix.PidfdSendSignal(pidfd, unix.SIGCONT, nil, 0)
	n, _ := unix.Poll([]unix.PollFd{{Fd: int32(pidfd), Events: unix.POLLIN}}, waitMilliseconds)
	return n > 0
}

// removeEnded removes the folder of a testbed that has ended, and repairs the files that it was writing.
func removeEnded(dir rundir.Dir) error {
	lock, err := dir.Claim()
	if err != nil {
		return err
	}
	defer lock.Close()
	record.Salvage(dir.Load().Out)
	return dir.Remove()
}
