package switchd

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
)

// ShowTable writes the plane's entries to whoever connects to the socket at path, until ctx ends.
func ShowTable(ctx context.Context, path string, plane dataplane.Plane) error {
	_ = os.Remove(path) // a dead switch's; Listen complains if it is still there
	listener, err := net.Listen("unix", path)
	if err != nil {
		return fmt.Errorf("listen for readers of the table: %w", err)
	}
	context.AfterFunc(ctx, func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			_ = conn.SetDeadline(time.Now().Add(10 * time.Second))
			_ = json.NewEncoder(conn).Encode(plane.Entries()) // the reader sees a failure
			conn.Close()
		}
	}()
	return nil
}
