package emu

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/internal/ready"
	"github.com/airbed-net/airbed/emu/internal/stacks"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// This file adds a whole stack, and no other file knows of it. Its one process greets every aircraft,
// and is ready once it has heard from each neighbour.
var toy = &stacks.Stack{
	Name:        "toy",
	LinkChanged: stacks.Named(scenario.StackNone).LinkChanged,
	Processes: []*stacks.Process{{
		Name: "greeter", Main: greet,
		NotReady: func(e *ready.Expectation, a *stacks.Aircraft, status onboard.Status) string {
			if want := len(e.Peers[a.Config.Index]); status.Sessions < want {
				return fmt.Sprintf("has heard %d of %d neighbours", status.Sessions, want)
			}
			return ""
		},
	}},
	Routes: func(_ context.Context, a *stacks.Aircraft) ([]onboard.Entry, error) {
		return []onboard.Entry{{Label: uint32(100 + a.Config.Index)}}, nil
	},
}

// A real stack is named in the table instead. This runs before init, which starts the processes on board.
var _ = func() bool {
	stacks.Table = append(stacks.Table, toy)
	return true
}()

func greet(ctx context.Context, env stacks.Env) error {
	const port = 7000
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{Port: port})
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	go func() {
		for clock.Sleep(ctx, clock.FromContext(ctx), 20*time.Millisecond) == nil {
			for i := range env.Config.Names {
				if i != env.Config.Index {
					_, _ = conn.WriteToUDPAddrPort([]byte("hello"), netip.AddrPortFrom(addr.Aircraft(i), port))
				}
			}
		}
	}()
	for heard := map[netip.AddrPort]bool{}; ; {
		env.Report.Status(onboard.Status{Sessions: len(heard)})
		_, from, err := conn.ReadFromUDPAddrPort(make([]byte, 16))
		if err != nil {
			return ctx.Err()
		}
		heard[from] = true
	}
}

func TestAStackIsAddedInOneFile(t *testing.T) {
	nodetest.Fabric(t, fabric.Spec{})
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	s, err := scenario.Parse("toy.yaml", []byte(`
stack: toy
duration: 200ms
aircraft: [{name: a}, {name: b}, {name: c}]
links: [{between: [a, b]}, {between: [b, c]}]
flows: [{from: a, to: b, rate: 200kbit}]`))
	must(err)
	world, err := scenario.Resolve(t.Context(), s)
	must(err)
	testbed, err := Start(t.Context(), world, Options{Name: fmt.Sprint("toy", time.Now().UnixNano())})
	must(err)
	defer testbed.Close()

	status, err := testbed.Status(t.Context())
	must(err)
	if p := status.Aircraft[1].Processes; !status.Converged || len(p) != 1 || p[0].Name != "greeter" {
		t.Errorf("converged: %v, with the processes %+v", status.Converged, p)
	}
	routes, err := testbed.Routes(t.Context(), "c")
	if err != nil || !slices.ContainsFunc(routes, func(e onboard.Entry) bool { return e.Label == 102 }) {
		t.Errorf("the routes of c are %+v (%v), not the stack's", routes, err)
	}
	must(testbed.Wait(t.Context()))
	summary, err := testbed.Stop()
	must(err)
	if f := summary.Flows[0]; summary.Stack != "toy" || f.Sent == 0 || f.Received != f.Sent {
		t.Errorf("got %+v", summary)
	}
}
