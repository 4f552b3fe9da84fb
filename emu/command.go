package emu

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"syscall"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// Command is exec.CommandContext on an aircraft, where other aircraft's names
// resolve. The process that it starts stands in for the one on the aircraft,
// and passes on the streams, environment, folder, signals and exit status.
func (t *Testbed) Command(ctx context.Context, aircraft, name string, args ...string) *exec.Cmd {
	proxy := sandbox.Command(execRole, append([]string{t.name, string(t.dir), aircraft, name}, args...)...)
	cmd := exec.CommandContext(ctx, proxy.Path)
	cmd.Args = proxy.Args
	return cmd
}

// proxyCommand is the process that Command starts.
func proxyCommand(args []string) (int, error) {
	const badInput = 2
	t := &Testbed{name: args[0], dir: rundir.Dir(args[1])}
	request := api.Request{Op: api.OpExec, Aircraft: args[2], Argv: args[3:], Env: os.Environ()}
	request.Dir, _ = os.Getwd()
	signals := make(chan os.Signal, 8)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGQUIT, syscall.SIGUSR1,
		syscall.SIGUSR2)

	streams := []int{0, 1, 2}
	if request.Terminal = inForeground(0) && term.IsTerminal(1); request.Terminal {
		terminal, release, err := lendTerminal()
		if err != nil {
			return 1, err
		}
		defer release(func(near *os.File) {
			if conn, err := t.ask(api.Request{Op: api.OpKeepOutput, Aircraft: request.Aircraft},
				int(near.Fd())); err == nil {
				_, _, _ = t.answer(conn) // without a testbed there are no jobs
			}
		})
		streams[0], streams[1] = terminal, terminal
		if term.IsTerminal(2) {
			streams[2] = terminal
		}
	}
	conn, err := t.ask(request, streams...)
	if err != nil {
		return 1, err
	}
	go func() {
		for s := range signals {
			_ = conn.Send(api.Signal{Number: int(s.(syscall.Signal))}) // the answer below tells of a lost daemon
		}
	}()
	reply, _, err := t.answer(conn)
	if errors.Is(err, ErrBadInput) {
		return badInput, err
	}
	return reply.Exit, err
}

// inForeground tells whether fd is a terminal that this process may take. A job started with & may not.
func inForeground(fd int) bool {
	group, err := unix.IoctlGetInt(fd, unix.TIOCGPGRP)
	return err == nil && group == syscall.Getpgrp()
}

// lendTerminal joins a new terminal to ours. The program needs one of its own
// for job control, since ours belongs to a session outside the testbed.
// If jobs still use it when it is released, it is handed over.
func lendTerminal() (fd int, release func(handOver func(near *os.File)), err error) {
	near, far, err := pty.Open()
	if err != nil {
		return 0, nil, err
	}
	resized := make(chan os.Signal, 1)
	signal.Notify(resized, syscall.SIGWINCH)
	_ = pty.InheritSize(os.Stdin, near)
	go func() {
		for range resized {
			_ = pty.InheritSize(os.Stdin, near)
		}
	}()
	before, err := term.MakeRaw(0)
	if err != nil {
		return 0, nil, err
	}
	shown := make(chan struct{})
	go func() { _, _ = io.Copy(near, os.Stdin) }()
	go func() { _, _ = io.Copy(os.Stdout, near); close(shown) }()
	return int(far.Fd()), func(handOver func(*os.File)) {
		far.Close()
		// Without a hang-up, a job left in the background holds the terminal open.
		const waitMilliseconds = 300
		hangUp := []unix.PollFd{{Fd: int32(near.Fd())}}
		for _, err := unix.Poll(hangUp, waitMilliseconds); err == unix.EINTR; {
			_, err = unix.Poll(hangUp, waitMilliseconds)
		}
		if hangUp[0].Revents != 0 {
			<-shown
		} else {
			handOver(near)
		}
		_ = term.Restore(0, before)
	}, nil
}
