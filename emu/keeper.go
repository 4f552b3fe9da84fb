package emu

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/daemon"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/internal/wire"
	"github.com/airbed-net/airbed/emu/result"
)

// stopLimit is how long a testbed may take to drain and write its files before it is killed.
const stopLimit = 45 * time.Second

const offerVM = "Run it with sudo, or add --vm to 'airbed run' to use a virtual machine; 'airbed doctor' explains"

// A keeper is the first process of a testbed's sandbox, as its parent sees it.
type keeper struct {
	cmd      *exec.Cmd
	lifeline *wire.Conn
	progress func(string)
	ready    chan struct{}
	probed   map[string]string // set before ready is closed

	gone    chan struct{}
	summary *result.Summary // these two are set before gone is closed
	err     error
}

// startKeeper hands the lock, if there is one, to a new sandbox.
func startKeeper(name string, dir rundir.Dir, lock *os.File, out string, progress func(string)) (_ *keeper, err error) {
	if lock != nil {
		defer func() {
			if err != nil {
				_ = dir.Remove()
			}
			lock.Close()
		}()
	}
	lifeline, far, err := wire.Pair()
	if err != nil {
		return nil, err
	}
	defer far.Close()
	cmd := sandbox.Command(keeperRole, name)
	cmd.ExtraFiles = []*os.File{far, lock}
	if lock == nil {
		cmd.ExtraFiles[1] = far // fills the place
	}
	sandbox.Isolate(cmd)
	if err := cmd.Start(); err != nil {
		lifeline.Close()
		return nil, errorOf(ErrUnsupported, "this user may not make namespaces here (%v).\n%s", errors.Unwrap(err), offerVM)
	}
	k := &keeper{cmd: cmd, lifeline: lifeline, ready: make(chan struct{}), gone: make(chan struct{})}
	var telling sync.Mutex
	k.progress = func(line string) {
		telling.Lock()
		defer telling.Unlock()
		progress(line)
	}
	if lock != nil {
		err = dir.Save(cmd.Process.Pid, out)
	}
	go k.listen(dir, out)
	if err != nil {
		k.stop()
	}
	return k, err
}

func (k *keeper) listen(dir rundir.Dir, out string) {
	defer close(k.gone)
	for {
		var notice api.Notice
		if _, err := k.lifeline.Receive(&notice); err != nil {
			break
		}
		switch {
		case notice.Progress != "":
			k.progress(notice.Progress)
		case notice.Unsupported:
			k.err = errorOf(ErrUnsupported, "%s.\n%s", notice.Failed, offerVM)
		case notice.Failed != "":
			k.err = errors.New(notice.Failed)
		case notice.Summary != nil:
			k.summary = notice.Summary
		default:
			k.probed = notice.Probed
			close(k.ready)
		}
	}
	k.lifeline.Close()
	ended := k.cmd.Wait()
	if k.summary == nil && k.err == nil {
		k.err = fmt.Errorf("the testbed's daemon died (%v)%s", ended, lastWords(out))
	}
	if dir != "" && dir.Exists() {
		_ = sweep(dir) // the lock is another testbed's if the name is in use again
	}
}

// lastWords points at the daemon's log, where a panic would be.
func lastWords(out string) string {
	if log, _ := os.ReadFile(daemon.LogPath(out)); out == "" || strings.TrimSpace(string(log)) == "" {
		return ""
	}
	return "; see " + daemon.LogPath(out)
}

func (k *keeper) launch(ctx context.Context, launch api.Launch) error {
	_ = k.lifeline.Send(launch) // a daemon that cannot hear has ended, and says why below
	select {
	case <-k.ready:
		return nil
	case <-k.gone:
		if k.probed != nil {
			return nil
		}
		return cmp.Or(k.err, errors.New("the testbed was ended while it started"))
	case <-ctx.Done():
		return fmt.Errorf("the start was interrupted: %w", context.Cause(ctx))
	}
}

// stop ends the testbed and waits until every process of it is gone.
func (k *keeper) stop() {
	_ = k.lifeline.CloseWrite()
	_ = k.cmd.Process.Signal(syscall.SIGTERM) // for a detached one, which no longer minds the lifeline
	_ = k.cmd.Process.Signal(syscall.SIGCONT)
	for kill := time.After(stopLimit); ; {
		select {
		case <-k.gone:
			return
		case <-kill:
			_ = k.cmd.Process.Kill()
		case <-time.After(5 * time.Second):
			k.progress(fmt.Sprintf("waiting for the testbed to deliver its last packets and end; it is killed after %v", stopLimit))
		}
	}
}
