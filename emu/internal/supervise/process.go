// Package supervise starts processes in namespaces, and starts them again when they die.
package supervise

import (
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/internal/fabric"
	"golang.org/x/sys/unix"
)

// A Process is one run of a program.
type Process struct {
	HostPID int // as the host sees it, outside the sandbox

	cmd    *exec.Cmd
	done   chan struct{}
	mu     sync.Mutex
	reaped bool
	status int
}

// Start starts cmd in a namespace, as the leader of a process group. Its timers may be late by timerSlack.
func Start(host *sandbox.Host, in *fabric.Namespace, cmd *exec.Cmd, timerSlack time.Duration) (*Process, error) {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	}
	start := func() error { return sandbox.WithTimerSlack(timerSlack, cmd.Start) }
	if err := in.Do(func() error { return sandbox.AtUsualPriority(start) }); err != nil {
		return nil, err
	}
	p := &Process{cmd: cmd, done: make(chan struct{})}
	pidfd, err := unix.PidfdOpen(cmd.Process.Pid, 0)
	if err != nil {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
		return nil, os.NewSyscallError("pidfd_open", err)
	}
	p.HostPID = host.PID(pidfd)
	go p.reap(pidfd)
	return p, nil
}

// reap waits in the runtime's poller, where cmd.Wait alone would hold a thread for each process.
func (p *Process) reap(pidfd int) {
	_ = unix.SetNonblock(pidfd, true)
	exited := os.NewFile(uintptr(pidfd), "pidfd")
	defer exited.Close()
	if raw, err := exited.SyscallConn(); err == nil {
		_ = raw.Read(func(fd uintptr) bool {
			n, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}, 0)
			return n > 0
		})
	}
	p.mu.Lock()
	p.reaped = true
	p.mu.Unlock()
	_ = p.cmd.Wait() // ProcessState has the result
	p.status = sandbox.ExitStatus(p.cmd.ProcessState.Sys().(syscall.WaitStatus))
	close(p.done)
}

// Signal signals the process's group, unless the process is gone and its number may be another's.
func (p *Process) Signal(signal syscall.Signal) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.reaped {
		_ = syscall.Kill(-p.cmd.Process.Pid, signal)
	}
}

// PID is the process's number inside the sandbox.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Done is closed when the process has ended.
func (p *Process) Done() <-chan struct{} { return p.done }

// Wait gives the exit status, as a shell would.
func (p *Process) Wait() int {
	<-p.done
	return p.status
}
