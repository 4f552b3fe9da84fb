package emu

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/internal/ipc"
)

// maxSilence is how long the daemon may leave a ping unanswered.
func (t *Testbed) maxSilence() time.Duration { return cmp.Or(t.silenceLimit, 15*time.Second) }

func (t *Testbed) stuck() error {
	return fmt.Errorf("testbed %s has not answered for %v: its daemon is stopped or stuck; 'airbed down%s' ends it",
		t.name, t.maxSilence(), nameFlag(t.name))
}

// watch pings the daemon while an answer is awaited, since some rightly take hours. It closes conn if a ping goes
// unanswered, and the function that ends the watch tells whether it did.
func (t *Testbed) watch(conn *ipc.Conn) (stop func() (stuck bool)) {
	var stuck atomic.Bool
	done := make(chan struct{})
	go func() {
		for !stuck.Load() {
			select {
			case <-done:
				return
			case <-time.After(t.maxSilence() / 8):
			}
			// A daemon that is ending takes no calls, and closes conn itself.
			if ping, err := t.ask(api.Request{Op: api.OpPing}); err == nil {
				stuck.Store(!t.replies(ping))
				ping.Close()
			}
		}
		conn.Close()
	}()
	return func() bool {
		close(done)
		return stuck.Load()
	}
}

// replies waits in parts, so that a client that was itself stopped by Ctrl-Z does not blame the daemon.
func (t *Testbed) replies(conn *ipc.Conn) bool {
	const parts = 4
	for range parts {
		_ = conn.SetReadDeadline(time.Now().Add(t.maxSilence() / parts))
		if _, err := conn.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
			return true
		}
	}
	return false
}
