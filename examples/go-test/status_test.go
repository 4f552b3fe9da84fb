package status

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
)

// The drone has a direct link to the ground, and a slow way round through a relay.
const triangle = `
aircraft: [{name: ground, role: control}, {name: relay}, {name: drone}]
links:
  - {between: [ground, drone], delay: 1ms}
  - {between: [ground, relay], delay: 40ms}
  - {between: [relay, drone], delay: 10ms}
`

func TestStatusSurvivesALinkFailure(t *testing.T) {
	ctx := t.Context()
	testbed := emutest.StartYAML(t, triangle, emu.Options{})

	// The server's socket is on the drone. Put your own handler here.
	listener, err := testbed.Listen(ctx, "drone", ":8080")
	if err != nil {
		t.Fatal(err)
	}
	server := &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprint(w, "battery 87%")
	})}
	go server.Serve(listener)
	defer server.Close()

	// The client's sockets are on the ground.
	client := &http.Client{Timeout: 30 * time.Second, Transport: &http.Transport{
		DialContext: func(ctx context.Context, network, address string) (net.Conn, error) {
			return testbed.Dial(ctx, "ground", network, address)
		},
	}}
	t.Logf("direct: %d ms", timeRequest(t, client).Milliseconds())

	// SetLink returns when routing has found the other way.
	if err := testbed.SetLink(ctx, "ground", "drone", emu.Override{Down: new(true)}); err != nil {
		t.Fatal(err)
	}
	took := timeRequest(t, client)
	t.Logf("through the relay: %d ms", took.Milliseconds())
	if took < 100*time.Millisecond {
		t.Errorf("the answer took %v, but the way through the relay takes 50 ms each way", took)
	}
}

// timeRequest asks the drone for its status, checks the answer, and returns how long it took.
func timeRequest(t *testing.T, client *http.Client) time.Duration {
	t.Helper()
	start := time.Now()
	response, err := client.Get("http://drone:8080/status")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if body, err := io.ReadAll(response.Body); err != nil || string(body) != "battery 87%" {
		t.Fatalf("got %q, %v", body, err)
	}
	return time.Since(start)
}
