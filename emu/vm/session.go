package vm

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/airbed-net/airbed/emu/vm/internal/guest"
)

var errGuestGone = errors.New("the virtual machine stopped before its command ended")

// runJob runs job in a guest that has booted, and carries its streams until it ends.
func runJob(conn *guest.Conn, job guest.Job, o Options, signals *signalForwarder) (status int, err error) {
	stdin := o.Stdin
	if keyboard, is := terminal(stdin); is {
		screen, both := terminal(o.Stdout)
		if owner, err := unix.IoctlGetInt(keyboard, unix.TIOCGPGRP); err == nil && owner != unix.Getpgrp() {
			// A background job that touches the terminal is stopped.
			stdin = nil
		} else if both {
			saved, err := term.MakeRaw(keyboard)
			if err != nil {
				return 0, err
			}
			defer term.Restore(keyboard, saved)
			_, errorsToo := terminal(o.Stderr)
			job.Terminal, job.Size = [3]bool{true, true, errorsToo}, size(screen)
		}
	}
	conn.Send(guest.Message{Kind: guest.Start, Job: &job})
	if screen, _ := terminal(o.Stdout); job.Terminal[1] {
		defer onSignal(func(os.Signal) {
			conn.Send(guest.Message{Kind: guest.Resize, Size: size(screen)})
		}, syscall.SIGWINCH)()
	}
	signals.command.Store(conn)

	for {
		m, err := conn.Receive()
		if err != nil {
			return 0, errGuestGone
		}
		switch m.Kind {
		case guest.Stdout:
			_, err = o.Stdout.Write(m.Data)
		case guest.Stderr:
			_, err = o.Stderr.Write(m.Data)
		case guest.WantInput:
			go func() { conn.Send(guest.Message{Kind: guest.Stdin, Data: readSome(stdin)}) }()
		case guest.Failed:
			return 0, fmt.Errorf("in the virtual machine: %s", m.Data)
		case guest.Exited:
			return m.Status, nil
		}
		if err != nil {
			return 0, err
		}
	}
}

// A signalForwarder passes the first signal on to the guest's command, so that it can finish its files.
// A second one, or one that comes before the command runs, aborts.
type signalForwarder struct {
	command atomic.Pointer[guest.Conn]
	abort   context.CancelCauseFunc
	passed  time.Time
}

// An interruption is the signal that aborted a run.
type interruption syscall.Signal

func (i interruption) Error() string { return syscall.Signal(i).String() }

func (r *signalForwarder) handle(s os.Signal) {
	if conn := r.command.Swap(nil); conn != nil {
		r.passed = time.Now()
		go conn.Send(guest.Message{Kind: guest.Signal, Signal: s.(syscall.Signal)})
		return
	}
	// timeout(1) and sudo deliver one signal twice: to the process and to its group.
	if time.Since(r.passed) > 200*time.Millisecond {
		r.abort(interruption(s.(syscall.Signal)))
	}
}

// readSome gives nothing only at the end of the input.
func readSome(from io.Reader) []byte {
	if from == nil {
		return nil
	}
	buffer := make([]byte, 64<<10)
	n, _ := io.ReadAtLeast(from, buffer, 1)
	return buffer[:n]
}

func terminal(stream any) (fd int, is bool) {
	file, is := stream.(*os.File)
	if !is {
		return 0, false
	}
	fd = int(file.Fd())
	return fd, term.IsTerminal(fd)
}

func size(screen int) guest.Size {
	columns, rows, _ := term.GetSize(screen)
	return guest.Size{Rows: uint16(rows), Columns: uint16(columns)}
}

// onSignal calls handle for each of the signals until stop is called.
func onSignal(handle func(os.Signal), signals ...os.Signal) (stop func()) {
	caught := make(chan os.Signal, 2)
	signal.Notify(caught, signals...)
	go func() {
		for s := range caught {
			handle(s)
		}
	}()
	return func() {
		signal.Stop(caught)
		close(caught)
	}
}
