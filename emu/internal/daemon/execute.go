package daemon

import (
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"syscall"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/emu/internal/supervise"
	"github.com/airbed-net/airbed/emu/internal/wire"
	"golang.org/x/sys/unix"
)

// execute runs a client's command on an aircraft, and gives its exit status.
func (d *daemon) execute(request api.Request, streams []*os.File, signals <-chan api.Signal, hangUp <-chan struct{}) (int, error) {
	in, view := d.plant.Air, sandbox.View{}
	if on, err := d.locate(request.Aircraft); err == nil {
		d.watch(on.aircraft)
		a := d.aircraft[on.aircraft]
		in, view, request.Env = on.Namespace, a.view, append(request.Env, d.environment(a)...)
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
	wire.CloseAll(streams)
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
			time.AfterFunc(supervise.Grace, func() { process.Signal(syscall.SIGKILL) })
			closing = nil
		}
	}
}

// keepOutput copies to a log what background jobs still write to the terminal of a command that has ended.
// Without a reader they would block, and without the terminal their writes would fail.
func (d *daemon) keepOutput(aircraft string, terminal *os.File) error {
	if _, known := d.places[aircraft]; !known {
		aircraft = airName
	}
	log, err := d.folder.log(aircraft + ".background")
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

// openSocket dials or listens on an aircraft, for a client to take over.
func (d *daemon) openSocket(ctx context.Context, request api.Request) (*os.File, error) {
	on, err := d.locate(request.Aircraft)
	if err != nil {
		return nil, err
	}
	network, address := api.ICMP, "0.0.0.0"
	if request.Network != api.ICMP {
		if network = strings.TrimSuffix(request.Network, "4") + "4"; network != "tcp4" && network != "udp4" {
			return nil, badInput("the network is %q; use tcp or udp", request.Network)
		}
		// With a literal address, net opens the socket on this thread, and so in the namespace.
		if address, err = d.literal(request.Address); err != nil {
			return nil, err
		}
	}
	var socket any
	err = on.Do(func() (err error) {
		switch {
		case !request.Listen && network != api.ICMP:
			socket, err = new(net.Dialer).DialContext(ctx, network, address)
		case network == "tcp4":
			var config net.ListenConfig
			config.SetMultipathTCP(false)
			socket, err = config.Listen(ctx, network, address)
		default:
			socket, err = net.ListenPacket(network, address)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	opened, ok := socket.(interface {
		File() (*os.File, error)
		Close() error
	})
	if !ok {
		return nil, errors.New("the socket cannot be passed on")
	}
	defer opened.Close()
	return opened.File()
}

// literal replaces an aircraft's name in host:port by its address.
func (d *daemon) literal(address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return "", badInput("%v", err)
	}
	if host == "localhost" {
		host = "127.0.0.1"
	} else if _, err := netip.ParseAddr(host); err != nil && host != "" {
		named, err := d.locate(host)
		if err != nil {
			return "", err
		}
		host = named.address.String()
	}
	return net.JoinHostPort(host, port), nil
}
