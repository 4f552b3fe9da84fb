package platform

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"sync"
	"time"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// viewers serves the topology. It is worked out only for those who listen, and a slow one holds up nobody.
type viewers struct {
	listener net.Listener
	view     func() (topology onboard.Topology, known bool)

	mu      sync.Mutex
	changed map[net.Conn]chan struct{}
}

func listenForViewers(path string, view func() (onboard.Topology, bool)) (*viewers, error) {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("remove the last platform's socket: %w", err)
	}
	listener, err := net.Listen("unix", path)
	if err != nil {
		return nil, fmt.Errorf("serve the topology: %w", err)
	}
	return &viewers{listener: listener, view: view, changed: map[net.Conn]chan struct{}{}}, nil
}

func (v *viewers) notify() {
	v.mu.Lock()
	defer v.mu.Unlock()
	for _, changed := range v.changed {
		signal(changed)
	}
}

func (v *viewers) serve(ctx context.Context) {
	var feeds sync.WaitGroup
	defer feeds.Wait()
	context.AfterFunc(ctx, func() { v.listener.Close() })
	for {
		conn, err := v.listener.Accept()
		if err != nil {
			return
		}
		feeds.Go(func() { v.feed(ctx, conn) })
	}
}

func (v *viewers) feed(ctx context.Context, conn net.Conn) {
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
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
			line, err := json.Marshal(topology)
			if line = append(line, '\n'); err == nil && !bytes.Equal(line, last) {
				_, err = conn.Write(line)
			}
			if last = line; err != nil {
				return
			}
			// A view costs both ends in proportion to its size, so a large one is sent less often.
			time.Sleep(time.Duration(len(topology.Arcs)) * 100 * time.Microsecond)
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}
