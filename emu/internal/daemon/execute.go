package daemon

import (
	"io"
	"os"
	"strings"
	"syscall"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/internal/supervise"
	"github.com/airbed-net/airbed/internal/ipc"
	"golang.org/x/sys/unix"
)

// execute runs a client's command on an aircraft, and gives its exit status.
func (d *daemon) execute(
	request api.Request, streams []*os.File, signals <-chan api.Signal, hangUp <-chan struct{},
) (int, error) {
	in, view := d.fabric.Air, sandbox.View{}
	if on, err := d.locate(request.Aircraft); err == nil {
		d.changes.Watch(on.Aircraft)
		in, view = on.Namespace, d.fleet.View(on.Aircraft)
		request.Env = append(request.Env, d.fleet.Environment(on.Aircraft)...)
	} else if request.Aircraft != airName && request.Aircraft != "@"+airName {
		return 0, err
	}
	view.Hostname, view.Terminal = strings.TrimPrefix(request.Aircraft, "@"), request.Terminal
	request.Env = append(request.Env, rundir.BaseEnv+"="+d.dir.Base())
	cmd := sandbox.Program(view, request.Argv)
	cmd.Env, cmd.Dir = request.Env, request.Dir
	cmd.Stdin, cmd.Stdout, cmd.Stderr = streams[0], streams[1], streams[2]
	cmd.SysProcAttr.Setctty = request.Terminal
	if dir, err := os.Open(cmd.Dir); err != nil {
		cmd.Dir = "/" // the client sits in a folder that is gone, or not its own
	} else {
		dir.Close()
	}
	process, err := supervise.Start(d.host, in, cmd, 0)
	// A pipe must close when the command closes it.
	ipc.CloseAll(streams)
	if err != nil {
		return 0, err
	}
	for closing := d.closing.Done(); ; {
		select {
		case <-process.Done():
			return process.Wait(), nil
		case signal := <-signals:
			process.Signal(syscall.Signal(signal.Number))
		case <-hangUp:
			process.Signal(syscall.SIGKILL)
			hangUp = nil
		case <-closing:
			process.Signal(syscall.SIGTERM)
			if request.Terminal {
				process.Signal(syscall.SIGHUP) // a shell ignores the other
			}
			d.clock.AfterFunc(supervise.Grace, func() { process.Signal(syscall.SIGKILL) })
			closing = nil
		}
	}
}

// keepOutput copies to a log what background jobs still write to the terminal of a command that has ended.
// Without a reader they would block, and without the terminal their writes would fail.
func (d *daemon) keepOutput(aircraft string, terminal *os.File) error {
	if _, known := d.endpoints[aircraft]; !known {
		aircraft = airName
	}
	log, err := d.folder.OpenLog(aircraft + ".background")
	if err != nil {
		return err
	}
	fd, err := unix.FcntlInt(terminal.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		log.Close()
		return err
	}
	_ = unix.SetNonblock(fd, true) // so that it waits without a thread
	go func() {
		kept := os.NewFile(uintptr(fd), "terminal")
		defer kept.Close()
		defer log.Close()
		_, _ = io.Copy(log, kept)
		_, _ = io.Copy(io.Discard, kept) // after a full disk
	}()
	return nil
}
