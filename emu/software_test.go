package emu_test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/nodes/addr"
	"golang.org/x/net/ipv4"
)

func awaitLog(t *testing.T, out, name, want string) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		if log, err := os.ReadFile(filepath.Join(out, "logs", name+".log")); !strings.Contains(string(log), want) {
			return fmt.Errorf("%s holds %q (%v), want %q", name, log, err, want)
		}
		return nil
	})
}

func TestWithoutAStackOnlyNeighboursAreReached(t *testing.T) {
	testbed := emutest.StartYAML(t, line+"stack: none", emu.Options{})
	awaitPing(t, testbed, "a", "b")
	if trips, err := testbed.Ping(t.Context(), time.Minute, "a", "c"); err != nil || len(trips) > 0 {
		t.Errorf("a reaches c with no routing: %v, %v", trips, err)
	}
	output(t, testbed, "a", "ip route add 10.0.0.3 via 10.1.0.2 dev beam0 onlink src 10.0.0.1")
	output(t, testbed, "c", "ip route add 10.0.0.1 via 10.2.0.2 dev beam0 onlink src 10.0.0.3")
	awaitPing(t, testbed, "a", "c")
}

func TestALargeFleetsRadioStartsWhenItIsFirstCalled(t *testing.T) {
	fleet := "stack: none\nlinks: [{between: [n0, n1]}]\naircraft:\n"
	for i := range 41 {
		fleet += fmt.Sprintf("  - {name: n%d}\n", i)
	}
	testbed := emutest.StartYAML(t, fleet, emu.Options{})
	radio := func(aircraft int) string { return status(t, testbed).Aircraft[aircraft].Processes[0].State }
	if radio(0) != "standby" {
		t.Errorf("before any call the radio is %s", radio(0))
	}
	// Peer Discovery, sent once, must get a Peer Offer (RFC 8175, sections 12.3 and 12.4).
	conn, err := testbed.ListenPacket(t.Context(), "n0", addr.Router(0, 0).String()+":0")
	check(t, err)
	defer conn.Close()
	check(t, ipv4.NewPacketConn(conn).SetMulticastTTL(255))
	_, err = conn.WriteTo([]byte("DLEP\x00\x01\x00\x00"), &net.UDPAddr{IP: net.IPv4(224, 0, 0, 117), Port: 854})
	check(t, errors.Join(err, conn.SetReadDeadline(time.Now().Add(time.Minute))))
	offer := make([]byte, 1500)
	_, _, err = conn.ReadFrom(offer)
	if check(t, err); !strings.HasPrefix(string(offer), "DLEP\x00\x02") || radio(0) != "running" || radio(1) != "standby" {
		t.Errorf("the answer begins %q, and the radios are %s and %s", offer[:8], radio(0), radio(1))
	}
}

func TestFRRRoutesAPingAcrossAHandover(t *testing.T) {
	needTool(t, "/usr/lib/frr/ospfd")
	t.Parallel()
	testbed := emutest.StartYAML(t, parting+"stack: frr", emu.Options{Paused: true, Out: t.TempDir()})
	ping := func() string { return output(t, testbed, "a", "ping -c 1 -w 60 c") }
	if direct := ping(); !strings.Contains(direct, "ttl=64") {
		t.Errorf("before the handover:\n%s", direct)
	}
	if neighbours := output(t, testbed, "b", "vtysh -c 'show ip ospf neighbor'"); strings.Count(neighbours, "Full") != 2 {
		t.Errorf("vtysh on b:\n%s", neighbours)
	}
	check(t, testbed.Seek(t.Context(), 7*time.Second))
	check(t, testbed.Converge(t.Context()))
	if relayed := ping(); !strings.Contains(relayed, "ttl=63") {
		t.Errorf("after the handover:\n%s", relayed)
	}
}

func TestUsersProgramsRunWithLogsAndEndPolitely(t *testing.T) {
	out := t.TempDir()
	testbed := emutest.StartYAML(t, `
programs: ['echo "I am $(uname -n), $AIRBED_AIRCRAFT"']
aircraft:
  - {name: a, role: control, controller: 'echo my controller; exec sleep 1000'}
  - {name: b, programs: ['trap "echo goodbye; exit" TERM; echo waiting; sleep 1000 & wait']}
  - {name: c, router: 'echo my router; exec sleep 1000'}
links: [{between: [a, b]}, {between: [b, c]}]
events: [{at: 150ms, node: a, run: ping -c 1 b}]`, emu.Options{Out: out})
	for name, want := range map[string]string{
		"a.program1": "I am a, a", "c.program1": "I am c, c", "b.program2": "waiting",
		"a.controller": "my controller", "c.router": "my router", "a.event1": "1 received",
	} {
		awaitLog(t, out, name, want)
	}
	for _, p := range status(t, testbed).Aircraft[2].Processes {
		if p.Name == "switch" {
			t.Error("our DLEP router runs beside the user's")
		}
	}
	stop(t, testbed)
	awaitLog(t, out, "b.program2", "goodbye")
}

func TestAProcessThatKeepsDyingFailsTheStartWithItsLastWords(t *testing.T) {
	nodetest.Fabric(t, fabric.Spec{})
	s, err := scenario.Parse("x", []byte(`
aircraft: [{name: a, role: control}, {name: b, router: 'echo no such option >&2; exit 3'}, {name: c}]
links: [{between: [a, b]}, {between: [a, c], delay: 2s}]`))
	check(t, err)
	world, err := scenario.Resolve(t.Context(), s)
	check(t, err)
	_, err = emu.Start(t.Context(), world, emu.Options{Name: "dying", Out: t.TempDir()})
	if err == nil || !strings.Contains(err.Error(), "router on b crashed 5 times, last with status 3") ||
		!strings.Contains(err.Error(), "no such option") {
		t.Errorf("Start: %v", err)
	}
	if _, err := emu.Down(t.Context(), "dying"); !errors.Is(err, emu.ErrNotRunning) {
		t.Errorf("the failed start left a testbed: %v", err)
	}
}
