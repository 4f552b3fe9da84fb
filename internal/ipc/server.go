package ipc

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net"
	"os"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
)

// snapshotTimeout is how long a client may take to read a snapshot.
const snapshotTimeout = 10 * time.Second

// Listen opens a Unix socket at path. It replaces a socket that a crashed process left there.
func Listen(path string) (net.Listener, error) {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return net.Listen("unix", path)
}

// Serve calls handle for each connection, on a goroutine of its own, until ctx ends or Accept fails.
// Then it closes the listener and the connections, and waits for the handlers.
func Serve(ctx context.Context, listener net.Listener, handle func(context.Context, net.Conn)) error {
	var handlers sync.WaitGroup
	defer handlers.Wait()
	serving, stop := context.WithCancel(ctx)
	defer stop()
	defer listener.Close()
	context.AfterFunc(serving, func() { listener.Close() })
	for {
		conn, err := listener.Accept()
		if err != nil {
			if ctx.Err() != nil {
				return nil
			}
			return err
		}
		handlers.Go(func() {
			defer conn.Close()
			defer context.AfterFunc(serving, func() { conn.Close() })()
			handle(serving, conn)
		})
	}
}

// ServeSnapshots listens at path until the result is closed. Each client is sent one line, a new snapshot.
func ServeSnapshots(clk clock.Clock, path string, snapshot func() any) (io.Closer, error) {
	listener, err := Listen(path)
	if err != nil {
		return nil, err
	}
	go Serve(context.Background(), listener, func(_ context.Context, conn net.Conn) {
		message := snapshot()
		_ = conn.SetDeadline(clock.Deadline(clk, snapshotTimeout))
		_ = WriteLine(conn, message) // the client sees a failure
	})
	return listener, nil
}
