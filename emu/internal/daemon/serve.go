package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/flows"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// routesLimit is how long a switch has to list its routes.
const routesLimit = 10 * time.Second

// inputError is a request that can never work as it is.
type inputError struct{ error }

func badInput(format string, args ...any) error { return inputError{fmt.Errorf(format, args...)} }

func (d *daemon) listen() (*net.UnixListener, error) {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: d.dir.Socket(), Net: "unix"})
	if err == nil {
		context.AfterFunc(d.closing, func() { listener.Close() })
	}
	return listener, err
}

func (d *daemon) accept(listener *net.UnixListener) {
	for d.closing.Err() == nil {
		if conn, err := listener.AcceptUnix(); err == nil {
			go d.serve(&ipc.Conn{UnixConn: conn})
		} else {
			_ = clock.Sleep(d.closing, d.clock, 10*time.Millisecond) // out of descriptors, most likely
		}
	}
}

func (d *daemon) serve(conn *ipc.Conn) {
	defer conn.Close()
	var request api.Request
	files, err := conn.Receive(&request)
	defer ipc.CloseAll(files)
	if err != nil || !d.clients.Join() {
		return
	}
	defer d.clients.Leave()
	if !conn.FromOwner() {
		_ = conn.Send(api.Reply{Error: "only the user who started a testbed can control it"})
		return
	}
	// A client says no more after its request, except signals for its command.
	ctx, hangUp := context.WithCancel(context.Background())
	defer hangUp()
	signals := make(chan api.Signal, 8)
	go func() {
		defer hangUp()
		for ctx.Err() == nil {
			var signal api.Signal
			if _, err := conn.Receive(&signal); err != nil {
				return
			}
			select {
			case signals <- signal:
			default:
			}
		}
	}()

	var reply api.Reply
	var fds []int
	switch {
	case request.Op == api.OpExec && len(files) == 3:
		reply.Exit, err = d.execute(request, files, signals, ctx.Done())
	case request.Op == api.OpCapture && len(files) == 1:
		reply.Capture, err = d.captureLive(conn, request, files[0], ctx.Done())
	case request.Op == api.OpKeepOutput && len(files) == 1:
		err = d.keepOutput(request.Aircraft, files[0])
	case request.Op == api.OpStop:
		defer d.end()
	default:
		defer context.AfterFunc(d.closing, hangUp)()
		var socket *os.File
		if socket, err = d.answer(ctx, request, &reply); socket != nil {
			defer socket.Close()
			fds = append(fds, int(socket.Fd()))
		}
		if err != nil && ctx.Err() != nil {
			return
		}
	}
	if err != nil {
		reply.Error, reply.BadInput = err.Error(), errors.As(err, new(inputError)) || errors.As(err, new(replay.Refusal))
	}
	_ = conn.Send(reply, fds...) // a client that is gone needs no answer
}

func (d *daemon) answer(ctx context.Context, request api.Request, reply *api.Reply) (socket *os.File, err error) {
	switch request.Op {
	case api.OpSocket:
		for _, name := range request.Peers {
			peer, err := d.locate(name)
			if err != nil {
				return nil, err
			}
			reply.Addresses = append(reply.Addresses, peer.Address)
		}
		return d.openSocket(ctx, request)
	case api.OpPing:
		d.player.Ping()
	case api.OpStatus:
		reply.Status = d.status()
	case api.OpRoutes:
		reply.Routes, err = d.routes(ctx, request.Aircraft)
	case api.OpOffered:
		reply.Offered, err = d.offered()
	case api.OpAir:
		stats, err := d.shaper.Stats()
		reply.Air = airResult(stats)
		return nil, err
	case api.OpController:
		reply.Socket, err = d.northboundSocket(ctx, request.Aircraft)
	case api.OpConverge:
		err = d.waiter().Converge(ctx)
	case api.OpSetLink:
		err = d.setLink(request.Aircraft, request.Peer, request.Override)
	case api.OpResetLink:
		err = d.resetLink(request.Aircraft, request.Peer)
	case api.OpWait:
		err = d.player.Wait(ctx)
	case api.OpPlay:
		err = d.player.Play()
	case api.OpPause:
		err = d.player.Pause()
	case api.OpSeek:
		err = d.player.Seek(ctx, request.T)
	case api.OpSpeed:
		err = d.player.SetSpeed(request.Speed)
	default:
		err = fmt.Errorf("this testbed was started by an airbed that cannot %s", request.Op)
	}
	return nil, err
}

func (d *daemon) routes(ctx context.Context, name string) ([]onboard.Entry, error) {
	i, err := d.find(name)
	if err != nil {
		return nil, err
	}
	ctx, cancel := clock.WithTimeout(ctx, d.clock, routesLimit)
	defer cancel()
	return d.stack.RoutesOf(ctx, d.fleet.Aircraft(i))
}

// northboundSocket finds a controller for an aircraft's flows or, without a name, for any.
func (d *daemon) northboundSocket(ctx context.Context, name string) (_ string, err error) {
	ingress := flows.AnyAircraft
	if name != "" {
		if ingress, err = d.find(name); err != nil {
			return "", err
		}
	}
	if socket := d.placer.Controllers.Socket(ctx, ingress); socket != "" {
		return socket, nil
	}
	return "", fmt.Errorf("no controller is running on this testbed, whose stack is %s", d.stack.Name)
}
