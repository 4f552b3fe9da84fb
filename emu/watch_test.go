package emu

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/rundir"
	"github.com/airbed-net/airbed/internal/ipc"
)

// standInDaemon listens as a daemon does, and answers nothing by itself.
func standInDaemon(t *testing.T, silenceLimit time.Duration) (*Testbed, *net.UnixListener) {
	testbed := &Testbed{name: "t1", dir: rundir.Dir(t.TempDir()), silenceLimit: silenceLimit}
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: testbed.dir.Socket()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return testbed, listener
}

func TestNoCallWaitsForAStoppedDaemon(t *testing.T) {
	testbed, _ := standInDaemon(t, 40*time.Millisecond)
	_, status := testbed.Status(t.Context())
	for _, err := range []error{status, testbed.Wait(t.Context()), testbed.Seek(t.Context(), time.Hour)} {
		if err == nil || !strings.Contains(err.Error(), "stopped or stuck; 'airbed down --name t1'") {
			t.Errorf("got %v", err)
		}
	}
}

func TestASlowAnswerIsAwaitedWhileTheDaemonAnswersPings(t *testing.T) {
	testbed, listener := standInDaemon(t, 2*time.Second)
	go func() {
		var slow *ipc.Conn
		for range 1 + 10 { // these pings take longer than the limit
			conn, err := listener.AcceptUnix()
			if err != nil {
				return
			}
			defer conn.Close()
			if c := (&ipc.Conn{UnixConn: conn}); slow == nil {
				slow = c
			} else {
				_ = c.Send(api.Reply{})
			}
		}
		_ = slow.Send(api.Reply{})
	}()
	if err := testbed.Wait(t.Context()); err != nil {
		t.Error(err)
	}
}

func TestAStartDoesNotWaitForAStoppedDaemon(t *testing.T) {
	conn, far, err := ipc.Pair()
	if err != nil {
		t.Fatal(err)
	}
	defer far.Close()
	defer conn.Close()
	p := &initProcess{daemon: conn, progress: func(string) {}}
	if err := p.launch(t.Context(), api.Launch{}, time.Millisecond); err == nil || !strings.Contains(err.Error(), "stuck") {
		t.Errorf("got %v", err)
	}
}
