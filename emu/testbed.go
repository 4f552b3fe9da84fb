package emu

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/ipc"
)

// A Testbed is a live airborne network. Its methods are safe for any goroutine.
type Testbed struct {
	name   string
	dir    rundir.Dir
	init   *initProcess // nil unless this program started it
	report func()       // set with init

	silenceLimit time.Duration // for tests
}

// Open finds this user's live testbed of that name, such as one from 'airbed up'.
func Open(name string) (*Testbed, error) {
	name = cmp.Or(name, DefaultName)
	dir, err := rundir.For(name)
	if err != nil {
		return nil, errorOf(ErrBadInput, "%v", err)
	}
	if !answers(dir) {
		return nil, notRunning(name)
	}
	return &Testbed{name: name, dir: dir}, nil
}

// Names lists this user's live testbeds.
func Names() []string {
	return slices.DeleteFunc(rundir.Names(), func(name string) bool {
		dir, err := rundir.For(name)
		return err != nil || !answers(dir)
	})
}

func answers(dir rundir.Dir) bool {
	conn, err := ipc.Dial(dir.Socket())
	if err == nil {
		conn.Close()
	}
	return err == nil
}

func notRunning(name string) error {
	hint := "start one with 'airbed up" + nameFlag(name) + "'"
	dir, _ := rundir.For(name)
	if outcome, ended := dir.Outcome(); ended {
		hint = fmt.Sprintf("it %s, and 'airbed down%s' gives its summary", howItEnded(outcome), nameFlag(name))
	} else if dir.Exists() {
		hint = "it is starting, ending or has crashed, and 'airbed down" + nameFlag(name) + "' clears it away"
	} else if others := Names(); len(others) > 0 {
		hint = "--name chooses from " + strings.Join(others, ", ")
	} else if _, err := os.Stat("/run/airbed"); err == nil && os.Geteuid() != 0 {
		hint += ", or use sudo if root started it"
	}
	return errorOf(ErrNotRunning, "you have no testbed named %s running; %s", name, hint)
}

// Name is the testbed's name.
func (t *Testbed) Name() string { return t.name }

// Stop lets packets in flight arrive, removes the testbed, writes its report and gives its summary.
// For a testbed from Open that has no folder, the summary is nil.
func (t *Testbed) Stop() (*result.Summary, error) {
	if t.init == nil {
		return Down(context.Background(), t.name)
	}
	t.init.stop()
	t.report()
	return t.init.summary, t.init.err
}

// Close is Stop without the summary. It may be called more than once.
func (t *Testbed) Close() error {
	if _, err := t.Stop(); !errors.Is(err, ErrNotRunning) {
		return err
	}
	return nil
}

// ask sends a request, and leaves the connection open for the answers.
func (t *Testbed) ask(request api.Request, fds ...int) (*ipc.Conn, error) {
	conn, err := ipc.Dial(t.dir.Socket())
	if err != nil {
		return nil, notRunning(t.name)
	}
	_ = conn.SetWriteDeadline(time.Now().Add(t.maxSilence()))
	if err := conn.Send(request, fds...); errors.Is(err, os.ErrDeadlineExceeded) {
		conn.Close()
		return nil, t.stuck()
	} else if err != nil {
		conn.Close()
		return nil, t.ended()
	}
	_ = conn.SetWriteDeadline(time.Time{})
	return conn, nil
}

func (t *Testbed) ended() error { return errorOf(ErrNotRunning, "testbed %s has ended", t.name) }

func (t *Testbed) answer(conn *ipc.Conn) (reply api.Reply, files []*os.File, err error) {
	stop := t.watch(conn)
	files, err = conn.Receive(&reply)
	switch stuck := stop(); {
	case err != nil && stuck:
		err = t.stuck()
	case err != nil:
		err = t.ended()
	case reply.BadInput:
		err = errorOf(ErrBadInput, "%s", reply.Error)
	case reply.Error != "":
		err = errors.New(reply.Error)
	}
	return reply, files, err
}

// call asks and takes the one answer.
func (t *Testbed) call(ctx context.Context, request api.Request) (api.Reply, []*os.File, error) {
	conn, err := t.ask(request)
	if err != nil {
		return api.Reply{}, nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	reply, files, err := t.answer(conn)
	if err != nil && ctx.Err() != nil {
		err = ctx.Err()
	}
	return reply, files, err
}

func (t *Testbed) do(ctx context.Context, request api.Request) error {
	_, _, err := t.call(ctx, request)
	return err
}
