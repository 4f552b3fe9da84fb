package emu_test

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/sdcs"
)

func TestCountersThatComeOutLowSaySo(t *testing.T) {
	t.Parallel()
	nodetest.Need(t, "tun", sdcs.ProbeForwarder())
	testbed := emutest.StartYAML(t, line+"stack: aodv", emu.Options{Paused: true})
	check(t, syscall.Kill(processOf(t, testbed, 0, "forwarder").PID, syscall.SIGKILL))
	nodetest.Eventually(t, func() error {
		if p := processOf(t, testbed, 0, "forwarder"); p.Restarts == 0 || !status(t, testbed).Converged {
			return fmt.Errorf("the forwarder is %+v", p)
		}
		return nil
	})
	check(t, syscall.Kill(processOf(t, testbed, 1, "forwarder").PID, syscall.SIGSTOP))
	nodetest.Eventually(t, func() error {
		if p := processOf(t, testbed, 1, "forwarder"); p.State != "stopped" {
			return fmt.Errorf("the forwarder is %+v", p)
		}
		return nil
	})
	warnings := strings.Join(stop(t, testbed).Warnings, "\n")
	for _, want := range []string{"on a was restarted, so the totals lack", "b did not give its counters"} {
		if !strings.Contains(warnings, want) {
			t.Errorf("%q is not in:\n%s", want, warnings)
		}
	}
}

// A connection that is left open keeps its namespace.
func TestTheEndAbortsTheConnectionsOfAGatewaysHosts(t *testing.T) {
	t.Parallel()
	testbed := emutest.StartYAML(t, `
stack: none
aircraft: [{name: gw, role: gateway, subnets: [192.168.1.0/24], hosts: [pc]}, {name: b}]
links: [{between: [gw, b]}]`, emu.Options{})
	listener, err := testbed.Listen(t.Context(), "pc", "localhost:80")
	check(t, err)
	defer listener.Close()
	conn, err := testbed.Dial(t.Context(), "pc", "tcp", "localhost:80")
	check(t, err)
	defer conn.Close()
	stop(t, testbed)
	check(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
	_, err = conn.Read(make([]byte, 1))
	if !errors.Is(err, syscall.ECONNABORTED) && !errors.Is(err, syscall.ECONNRESET) {
		t.Errorf("reading gave %v", err)
	}
}

// The kernel hands a frame on omni0 straight to a connected socket, unless it is told not to.
func TestAConnectedSocketGetsEachPacketOnceUnderAODV(t *testing.T) {
	t.Parallel()
	nodetest.Need(t, "tun", sdcs.ProbeForwarder())
	testbed := emutest.StartYAML(t, line+"stack: aodv\nomni: {loss: 0%}", emu.Options{Paused: true})
	awaitPing(t, testbed, "a", "b")
	sender, err := testbed.ListenPacket(t.Context(), "a", ":7000")
	check(t, err)
	defer sender.Close()
	receiver, err := testbed.Dial(t.Context(), "b", "udp", "a:7000")
	check(t, err)
	defer receiver.Close()
	check(t, receiver.SetReadDeadline(time.Now().Add(time.Minute)))
	for n := range byte(20) {
		_, err := sender.WriteTo([]byte{n}, receiver.LocalAddr())
		check(t, err)
		got := make([]byte, 1)
		if _, err := receiver.Read(got); err != nil || got[0] != n {
			t.Fatalf("got packet %d (%v), want %d", got[0], err, n)
		}
	}
}

func TestAStandingClockForecastsNoBreak(t *testing.T) {
	t.Parallel()
	for _, paused := range []bool{true, false} {
		out := t.TempDir()
		testbed := emutest.StartYAML(t, parting, emu.Options{Out: out, Paused: paused, SkipReport: true})
		stop(t, testbed)
		const resources = "dlep.dataitem.resources" // seconds until a break, or 100
		all, ending := tshark(t, pcap(out, "a"), resources), tshark(t, pcap(out, "a"),
			resources+" < 100 && "+resources+" > 0")
		if len(all) == 0 || paused != (len(ending) == 0) {
			t.Errorf("paused: %v; %d of %d DLEP messages forecast a break", paused, len(ending), len(all))
		}
	}
}
