package platform

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/ipc"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// viewers serves the topology. It is worked out only for those who listen, and a slow one holds up nobody.
type viewers struct {
	clock    clock.Clock
	listener net.Listener
	view     func() (topology onboard.Topology, known bool)

	mu      sync.Mutex
	changed map[net.Conn]chan struct{}
}

func listenForViewers(clk clock.Clock, path string, view func() (onboard.Topology, bool)) (*viewers, error) {
	listener, err := ipc.Listen(path)
	if err != nil {
		return nil, fmt.Errorf("serve the topology: %w", err)
	}
	return &viewers{clock: clk, listener: listener, view: view, changed: map[net.Conn]chan struct{}{}}, nil
}

func (v *viewers) notify() {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, changed := range v.changed {
		signal(changed)
	}
}

func (v *viewers) serve(ctx context.Context) {
	if err := ipc.Serve(ctx, v.listener, v.feed); err != nil {
		slog.Error("the topology is no longer served", "error", err)
	}
}

func (v *viewers) feed(ctx context.Context, conn net.Conn) {
	changed := make(chan struct{}, 1)
	v.mu.Lock()
	v.changed[conn] = changed
	v.mu.Unlock()
	defer func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		delete(v.changed, conn)
	}()
	var last []byte
	for {
		if topology, known := v.view(); known {
			var line bytes.Buffer
			err := ipc.WriteLine(&line, topology)
			if err == nil && !bytes.Equal(line.Bytes(), last) {
				_, err = conn.Write(line.Bytes())
			}
			if last = line.Bytes(); err != nil {
				return
			}
			// A view costs both ends in proportion to its size, so a large one is sent less often.
			if clock.Sleep(ctx, v.clock, time.Duration(len(topology.Arcs))*100*time.Microsecond) != nil {
				return
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}
