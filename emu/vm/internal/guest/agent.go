package guest

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
)

// Serve runs the host's job and reports how it ended. The host then stops the machine.
func Serve() error {
	// It signals every process, so make sure of where this is.
	if self, _ := os.Executable(); os.Getpid() != 1 || self != Bin+"/airbed" {
		return errors.New("this runs only as the first process of 'airbed vm'")
	}
	port, err := openPort()
	if err != nil {
		return err
	}
	host := NewConn(port)
	host.Send(Message{Kind: Booted})
	start, err := host.Receive()
	if err != nil {
		return err
	}
	status, err := run(host, start.Job)
	unix.Sync()
	if err != nil {
		host.Send(Message{Kind: Failed, Data: []byte(err.Error())})
	} else {
		host.Send(Message{Kind: Exited, Status: status})
	}
	for {
		_ = unix.Pause()
	}
}

func run(host *Conn, job *Job) (status int, err error) {
	if err := prepare(job); err != nil {
		return 0, err
	}
	os.Clearenv()
	for _, variable := range job.Env {
		name, value, _ := strings.Cut(variable, "=")
		os.Setenv(name, value)
	}
	ours, theirs, err := streams(job)
	if err != nil {
		return 0, err
	}
	cmd := exec.Command(job.Args[0], job.Args[1:]...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = theirs[0], theirs[1], theirs[2]
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: job.Terminal[0]}
	if err := cmd.Start(); err != nil {
		host.Send(Message{Kind: Stderr, Data: fmt.Appendf(nil, "airbed: %v\n", err)})
		if errors.Is(err, exec.ErrNotFound) || errors.Is(err, fs.ErrNotExist) {
			return 127, nil
		}
		return 126, nil
	}
	for _, file := range theirs {
		file.Close()
	}

	var output sync.WaitGroup
	output.Go(func() { forward(host, Stdout, ours[1]) })
	if ours[2] != ours[1] {
		output.Go(func() { forward(host, Stderr, ours[2]) })
	}
	go obey(host, cmd.Process.Pid, ours[0], job.Terminal[0])
	status = reap(cmd.Process.Pid)
	endAll()
	output.Wait()
	return status, nil
}

// streams makes both ends of the command's standard input, output and error.
func streams(job *Job) (ours, theirs [3]*os.File, err error) {
	var master, terminal *os.File
	if slices.Contains(job.Terminal[:], true) {
		if master, terminal, err = pty.Open(); err != nil {
			return ours, theirs, err
		}
		resize(master, job.Size)
	}
	for i := 0; i < len(ours) && err == nil; i++ {
		switch {
		case job.Terminal[i]:
			ours[i], theirs[i] = master, terminal
		case i == 0:
			theirs[i], ours[i], err = os.Pipe()
		default:
			ours[i], theirs[i], err = os.Pipe()
		}
	}
	return ours, theirs, err
}

func resize(terminal *os.File, size Size) {
	_ = pty.Setsize(terminal, &pty.Winsize{Rows: size.Rows, Cols: size.Columns})
}

func forward(host *Conn, kind Kind, from *os.File) {
	buffer := make([]byte, 64<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		host.Send(Message{Kind: kind, Data: buffer[:n]})
	}
}

// obey passes the host's input and signals on to the command.
func obey(host *Conn, pid int, input *os.File, terminal bool) {
	host.Send(Message{Kind: WantInput})
	for {
		m, err := host.Receive()
		switch {
		case err != nil:
			return
		case m.Kind == Signal:
			_ = unix.Kill(-pid, m.Signal) // it may have just ended
		case m.Kind == Resize:
			resize(input, m.Size)
		case len(m.Data) > 0:
			go func() {
				if _, err := input.Write(m.Data); err == nil {
					host.Send(Message{Kind: WantInput})
				}
			}()
		case terminal:
			_ = unix.Kill(-pid, unix.SIGHUP)
		default:
			input.Close()
		}
	}
}
