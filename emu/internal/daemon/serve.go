package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/internal/wire"
)

// routesLimit is how long a switch has to list its routes.
const routesLimit = 10 * time.Second

// inputError is a request that can never work as it is.
type inputError struct{ error }

func badInput(format string, args ...any) error { return inputError{fmt.Errorf(format, args...)} }

func (d *daemon) find(name string) (int, error) {
	if i, found := d.world.Index(name); found {
		return i, nil
	}
	const shown = 12
	names := strings.Join(d.names[:min(shown, len(d.names))], ", ")
	if len(d.names) > shown {
		names += " and more, which 'airbed status' lists"
	}
	return 0, badInput("there is no aircraft %q; there are %s", name, names)
}

func (d *daemon) listen() error {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: d.dir.Socket(), Net: "unix"})
	if err != nil {
		return err
	}
	context.AfterFunc(d.closing, func() { listener.Close() })
	go func() {
		for d.closing.Err() == nil {
			if conn, err := listener.AcceptUnix(); err == nil {
				go d.serve(&wire.Conn{UnixConn: conn})
			} else {
				time.Sleep(10 * time.Millisecond) // out of descriptors, most likely
			}
		}
	}()
	return nil
}

func (d *daemon) serve(conn *wire.Conn) {
	defer conn.Close()
	var request api.Request
	files, err := conn.Receive(&request)
	defer wire.CloseAll(files)
	if err != nil || !d.users.join() {
		return
	}
	defer d.users.leave()
	if !conn.FromOwner() {
		_ = conn.Send(api.Reply{Error: "only the user who started a testbed can control it"})
		return
	}
	// A client says no more after its request, except signals for its command.
	ctx, hangUp := context.WithCancel(forever)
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
			reply.Addresses = append(reply.Addresses, peer.address)
		}
		return d.openSocket(ctx, request)
	case api.OpRoutes:
		ctx, cancel := context.WithTimeout(ctx, routesLimit)
		defer cancel()
		if reply.Routes, err = d.routes(ctx, request.Aircraft); err != nil && ctx.Err() != nil {
			err = fmt.Errorf("%s did not give its routes within %v; is its switch stopped?", request.Aircraft, routesLimit)
		}
		return nil, err
	case api.OpOffered:
		reply.Offered, err = d.offered()
		return nil, err
	case api.OpAir:
		stats, err := d.shaper.Stats()
		reply.Air = airResult(stats)
		return nil, err
	case api.OpWait:
		return nil, d.player.Wait(ctx)
	case api.OpPlay:
		return nil, d.player.Play()
	case api.OpPause:
		return nil, d.player.Pause()
	case api.OpSeek:
		return nil, d.player.Seek(ctx, request.T)
	case api.OpSpeed:
		return nil, d.player.SetSpeed(request.Speed)
	case api.OpConverge:
		return nil, d.converge(ctx, func(int, string) error { return nil })
	case api.OpController:
		reply.Socket, err = d.northboundSocket(ctx, request.Aircraft)
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	switch request.Op {
	case api.OpPing:
	case api.OpStatus:
		reply.Status = d.status()
	case api.OpSetLink:
		err = d.setLink(request.Aircraft, request.Peer, request.Override)
	case api.OpResetLink:
		err = d.resetLink(request.Aircraft, request.Peer)
	default:
		err = fmt.Errorf("this testbed was started by an airbed that cannot %s", request.Op)
	}
	return nil, err
}
