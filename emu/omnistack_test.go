package emu_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/sdcs"
)

// dissected gives a field of each frame of an aircraft's capture that passes a display filter.
func dissected(t *testing.T, out, aircraft, filter, field string) []string {
	t.Helper()
	needTool(t, "tshark")
	cmd := exec.CommandContext(t.Context(), "tshark", "-n", "-X", "lua_script:../docs/wireshark/airbed.lua", "-o",
		"ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE",
		"-r", filepath.Join(out, "pcap", aircraft+".pcapng"), "-Y", filter, "-T", "fields", "-e", field)
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	text, err := cmd.Output()
	if err != nil {
		t.Fatalf("tshark: %v: %s", err, &complaints)
	}
	return strings.Fields(string(text))
}

const unreadable = "_ws.malformed or _ws.lua.error or _ws.expert.group == 0x061234000 or ip.checksum.status == 0 or " +
	"udp.checksum.status == 0"

func TestOmniStacksCarryPingAndTCP(t *testing.T) {
	nodetest.Need(t, "tun", sdcs.ProbeForwarder())
	needTool(t, "ping")
	needTool(t, "python3")
	// It stands in for a radio that sends rubbish: a cut CAOR frame, and a cut IP packet.
	const garble = `
import socket
s = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
s.bind(("omni0", 0))
for rest in "88b501030009", "0800450000ff" + "00" * 30:
    s.send(bytes.fromhex("ffffffffffff02ab02000004" + rest))`
	const echo = `
import socket
c, _ = socket.create_server(("", 61234)).accept()
c.sendall(c.makefile("rb").read())`
	const ask = `
import socket, sys
c = socket.create_connection(("d", 61234))
c.sendall(sys.stdin.buffer.read())
c.shutdown(socket.SHUT_WR)
sys.stdout.buffer.write(c.makefile("rb").read())`
	for stack, own := range map[string]string{"caor-sd": "caor.forwarding", "caor": "caor.candidate",
		"aodv": "aodv.type == 2"} {
		t.Run(stack, func(t *testing.T) {
			t.Parallel()
			out := t.TempDir()
			testbed := emutest.StartYAML(t, "stack: "+stack+`
omni: {rate: 10Mbit}
aircraft: [{name: a}, {name: b}, {name: c}, {name: d}]
links: [{between: [a, b], loss: 3%}, {between: [b, c], loss: 3%}, {between: [c, d]}]`, emu.Options{Out: out})
			check(t, testbed.Command(t.Context(), "d", "python3", "-c", garble).Run())
			nodetest.Eventually(t, func() error {
				return testbed.Command(t.Context(), "a", "ping", "-c", "1", "-W", "5", "-M", "do", "-s", "1472", "d").Run()
			})

			server := testbed.Command(t.Context(), "d", "python3", "-c", echo)
			check(t, server.Start())
			sent := make([]byte, 100_000)
			_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
			var echoed []byte
			nodetest.Eventually(t, func() (err error) {
				client := testbed.Command(t.Context(), "a", "python3", "-c", ask)
				client.Stdin = bytes.NewReader(sent)
				echoed, err = client.Output()
				return err
			})
			if check(t, server.Wait()); !bytes.Equal(sent, echoed) {
				t.Errorf("%d bytes came back, which are not the %d sent", len(echoed), len(sent))
			}
			if s := stop(t, testbed); s.Forwarders["malformed"] != 1 || s.Restarts != 0 {
				t.Errorf("want one malformed frame counted and no restart; got %v and %d", s.Forwarders, s.Restarts)
			}
			if len(dissected(t, out, "b", own, "frame.number")) == 0 {
				t.Errorf("tshark finds no %s", own)
			}
			if bad := dissected(t, out, "b", unreadable, "frame.number"); len(bad) > 0 {
				t.Errorf("tshark cannot read frames %v", bad)
			}
			if bad := dissected(t, out, "c", "caor.malformed", "frame.number"); len(bad) != 1 {
				t.Errorf("the dissector calls frames %v malformed, and one is", bad)
			}
		})
	}
}

func TestCAORSDWorkedExample(t *testing.T) {
	t.Parallel()
	nodetest.Need(t, "tun", sdcs.ProbeForwarder())
	yaml, err := os.ReadFile("../docs/papers/caor-sd-figure2.yaml")
	check(t, err)
	out := t.TempDir()
	s := playOut(t, emutest.StartYAML(t, string(yaml), emu.Options{Out: out}))
	for _, f := range s.Flows {
		// The receiver's kernel has checked each packet's UDP checksum.
		if f.Sent == 0 || f.Received != f.Sent || f.Duplicates > 0 {
			t.Errorf("flow %+v", f)
		}
	}
	const fromRelay = "eth.src == 02:ab:02:00:00:05 and "
	coded := dissected(t, out, "s5", fromRelay+"caor.parts == 2 and frame.len < 1100", "caor.seq")
	uncoded := dissected(t, out, "s5", fromRelay+"caor.parts == 1", "airbed_flow.seq")
	if len(coded) == 0 || 2*len(coded)+len(uncoded) < int(s.Flows[0].Sent) {
		t.Errorf("the relay sent %d coded frames and %d others", len(coded), len(uncoded))
	}
	if overheard := dissected(t, out, "s6", "ip.src == 10.0.0.1", "airbed_flow.seq"); !slices.Contains(overheard, "0") {
		t.Errorf("s6 overheard packets %v of s1's", overheard)
	}
}

func TestDissectorReadsBeacons(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	stop(t, emutest.StartYAML(t, line+"omni: {loss: 0%}\n", emu.Options{Out: out}))
	filter := fmt.Sprintf("airbed_beacon.sender == 1 and airbed_beacon.parent == 0 and not (%s)", unreadable)
	if below := dissected(t, out, "b", filter, "airbed_beacon.aircraft"); !slices.Contains(below, "2") {
		t.Errorf("b's beacons list %v below it, and not c", below)
	}
}
