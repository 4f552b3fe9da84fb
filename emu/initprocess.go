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
	"github.com/airbed-net/airbed/emu/internal/record"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/ipc"
)

// stopLimit is how long a testbed may take to drain and write its files before it is killed.
const stopLimit = 45 * time.Second

const offerVM = "Run it with sudo, or add --vm to 'airbed run' to use a virtual machine; 'airbed doctor' explains"

// An initProcess is the first process of a testbed's sandbox, as its parent sees it.
type initProcess struct {
	cmd      *exec.Cmd
	daemon   *ipc.Conn
	progress func(string)
	heard    chan struct{} // of progress
	ready    chan struct{}
	probed   map[string]string // set before ready is closed

	gone    chan struct{}
	summary *result.Summary // these two are set before gone is closed
	err     error
}

// startInit hands the lock, if there is one, to a new sandbox.
func startInit(name string, dir rundir.Dir, lock *os.File, out string, progress func(string)) (_ *initProcess, err error) {
	if lock != nil {
		defer func() {
			if err != nil {
				_ = dir.Remove()
			}
			lock.Close()
		}()
	}
	conn, far, err := ipc.Pair()
	if err != nil {
		return nil, err
	}
	defer far.Close()
	cmd := sandbox.Command(initRole, name)
	cmd.ExtraFiles = []*os.File{far, lock}
	if lock == nil {
		cmd.ExtraFiles[1] = far // fills the place
	}
	sandbox.Isolate(cmd)
	if err := cmd.Start(); err != nil {
		conn.Close()
		return nil, errorOf(ErrUnsupported, "this user may not make namespaces here (%v).\n%s", errors.Unwrap(err), offerVM)
	}
	p := &initProcess{
		cmd: cmd, daemon: conn,
		heard: make(chan struct{}, 1), ready: make(chan struct{}), gone: make(chan struct{}),
	}
	var telling sync.Mutex
	p.progress = func(line string) {
		telling.Lock()
		defer telling.Unlock()
		progress(line)
	}
	if lock != nil {
		err = dir.Save(cmd.Process.Pid, out)
	}
	go p.listen(dir, out)
	if err != nil {
		p.stop()
	}
	return p, err
}

func (p *initProcess) listen(dir rundir.Dir, out string) {
	defer close(p.gone)
	for {
		var notice api.Notice
		if _, err := p.daemon.Receive(&notice); err != nil {
			break
		}
		switch {
		case notice.Progress != "":
			p.progress(notice.Progress)
			select {
			case p.heard <- struct{}{}:
			default:
			}
		case notice.Unsupported:
			p.err = errorOf(ErrUnsupported, "%s.\n%s", notice.Failed, offerVM)
		case notice.Failed != "":
			p.err = errors.New(notice.Failed)
		case notice.Summary != nil:
			p.summary = notice.Summary
		default:
			p.probed = notice.Probed
			close(p.ready)
		}
	}
	p.daemon.Close()
	ended := p.cmd.Wait()
	if p.summary == nil && p.err == nil {
		p.err = fmt.Errorf("the testbed's daemon died (%v)%s", ended, seeLog(out))
	}
	if dir != "" && dir.Exists() {
		_ = removeEnded(dir) // the lock is another testbed's if the name is in use again
	}
}

// seeLog points at the daemon's log, where a panic would be.
func seeLog(out string) string {
	if log, _ := os.ReadFile(record.DaemonLog(out)); out == "" || strings.TrimSpace(string(log)) == "" {
		return ""
	}
	return "; see " + record.DaemonLog(out)
}

// launch waits until the testbed is ready. A daemon that converges says so every few seconds, and gives up by itself.
// maxSilence is for one that is stopped or stuck.
func (p *initProcess) launch(ctx context.Context, launch api.Launch, maxSilence time.Duration, fds ...int) error {
	_ = p.daemon.Send(launch, fds...) // a daemon that cannot hear has ended, and says why below
	every := min(15*time.Second, maxSilence)
	for silence := time.Duration(0); silence < maxSilence; {
		select {
		case <-p.ready:
			return nil
		case <-p.gone:
			if p.probed != nil {
				return nil
			}
			return cmp.Or(p.err, errors.New("the testbed was ended while it started"))
		case <-ctx.Done():
			return fmt.Errorf("the start was interrupted: %w", context.Cause(ctx))
		case <-p.heard:
			silence = 0
		case <-time.After(every):
			silence += every
			p.progress("still building the testbed")
		}
	}
	return fmt.Errorf("the testbed's daemon has said nothing for %v, and is stopped or stuck", maxSilence)
}

// stop ends the testbed and waits until every process of it is gone.
func (p *initProcess) stop() {
	_ = p.daemon.CloseWrite()
	_ = p.cmd.Process.Signal(syscall.SIGTERM) // for a detached one, which no longer minds the connection
	_ = p.cmd.Process.Signal(syscall.SIGCONT)
	for kill := time.After(stopLimit); ; {
		select {
		case <-p.gone:
			return
		case <-kill:
			_ = p.cmd.Process.Kill()
		case <-time.After(5 * time.Second):
			p.progress(fmt.Sprintf("waiting for the testbed to deliver its last packets and end; it is killed after %v",
				stopLimit))
		}
	}
}
