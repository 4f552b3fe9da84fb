package emu_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/sdcs"
)

// line is three parked aircraft, of which the outer two are out of each other's range. A hop takes 443 µs.
const line = `
radio: {range: 200km, rate: 100Mbit, loss: 0%, buffer: 16MiB}
aircraft:
  - {name: a, role: control, at: {lat: 50, lon: 0, alt: 9000}}
  - {name: b, at: {lat: 50, lon: 1.85, alt: 9000}}
  - {name: c, at: {lat: 50, lon: 3.7, alt: 9000}}
`

// parting is a triangle from whose side a-c the aircraft c flies away, after 4.8 s.
const parting = `
duration: 7s
radio: {range: 100km, rate: 100Mbit, loss: 0%, buffer: 16MiB}
aircraft:
  - {name: a, role: control, at: {lat: 0, lon: 0, alt: 9000}}
  - {name: b, at: {lat: 0.3, lon: 0.45, alt: 9000}}
  - {name: c, waypoints: [{t: 0s, lat: 0, lon: 0.8875, alt: 9000}, {t: 7s, lat: 0, lon: 0.9015, alt: 9000}]}
`

// square has two ways from a to d, of which the one through b has three times the room.
const square = `
radio: {buffer: 16MiB}
aircraft: [{name: a, role: control}, {name: b}, {name: c}, {name: d, role: control}]
links:
  - {between: [a, b], rate: 3Mbit, delay: 1ms}
  - {between: [b, d], rate: 3Mbit, delay: 1ms}
  - {between: [a, c], rate: 1Mbit, delay: 1ms}
  - {between: [c, d], rate: 1Mbit, delay: 1ms}
`

// onEachKernel runs a test on what a stock kernel gives, and on what stands in for that elsewhere.
func onEachKernel(t *testing.T, test func(*testing.T, emu.Options)) {
	for _, pair := range [][2]string{{"netem", "mpls"}, {"relay", "ebpf"}} {
		t.Run(pair[0]+"+"+pair[1], func(t *testing.T) {
			nodetest.Need(t, pair[0], linkshaper.Probe(pair[0]))
			_, err := sdcs.ChooseDataplane(pair[1])
			nodetest.Need(t, pair[1], err)
			test(t, emu.Options{Shaper: pair[0], Dataplane: pair[1], Out: t.TempDir()})
		})
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func needTool(t *testing.T, name string) {
	t.Helper()
	_, err := exec.LookPath(name)
	nodetest.Need(t, name, err)
}

func status(t *testing.T, testbed *emu.Testbed) *result.Status {
	t.Helper()
	s, err := testbed.Status(t.Context())
	check(t, err)
	return s
}

func stop(t *testing.T, testbed *emu.Testbed) *result.Summary {
	t.Helper()
	s, err := testbed.Stop()
	check(t, err)
	return s
}

func playOut(t *testing.T, testbed *emu.Testbed) *result.Summary {
	t.Helper()
	check(t, testbed.Wait(t.Context()))
	return stop(t, testbed)
}

func lossless(t *testing.T, s *result.Summary) {
	t.Helper()
	for _, f := range s.Flows {
		if f.Sent == 0 || f.Received != f.Sent || f.Duplicates > 0 {
			t.Errorf("flow %+v; air %+v; warnings %q", f, s.Air, s.Warnings)
		}
	}
}

// awaitPackets waits until the first flow has delivered so many more.
func awaitPackets(t *testing.T, testbed *emu.Testbed, more uint64) {
	t.Helper()
	want := status(t, testbed).Flows[0].Received + more
	nodetest.Eventually(t, func() error {
		if got := status(t, testbed).Flows[0].Received; got < want {
			return fmt.Errorf("%d of %d packets arrived", got, want)
		}
		return nil
	})
}

func awaitPing(t *testing.T, testbed *emu.Testbed, from, to string) (trip time.Duration) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		trips, err := testbed.Ping(t.Context(), time.Second, from, to)
		if trip = trips[to]; err == nil && trip == 0 {
			err = fmt.Errorf("%s does not answer %s", to, from)
		}
		return err
	})
	return trip
}

func output(t *testing.T, testbed *emu.Testbed, aircraft, script string) string {
	t.Helper()
	out, err := testbed.Command(t.Context(), aircraft, "sh", "-c", script).CombinedOutput()
	if err != nil {
		t.Fatalf("%s on %s: %v\n%s", script, aircraft, err, out)
	}
	return string(out)
}

// tshark gives a line for each packet of a file that matches.
func tshark(t *testing.T, path, filter string, fields ...string) []string {
	t.Helper()
	needTool(t, "tshark")
	args := []string{"-n", "-r", path, "-Y", filter, "-T", "fields", "-e", "frame.number"}
	for _, field := range fields {
		args = append(args, "-e", field)
	}
	out, err := exec.Command("tshark", args...).Output()
	if err != nil {
		t.Fatalf("tshark on %s: %v", path, err)
	}
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' })
}

func pcap(out, aircraft string) string { return filepath.Join(out, "pcap", aircraft+".pcapng") }

func events(t *testing.T, out, kind string) (found []map[string]any) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(out, "events.jsonl"))
	check(t, err)
	for line := range bytes.Lines(text) {
		var event map[string]any
		if !bytes.HasSuffix(line, []byte("\n")) {
			break // being written
		}
		if err := json.Unmarshal(line, &event); err != nil || event["t"] == nil {
			t.Fatalf("event %s: %v", line, err)
		}
		if event["kind"] == kind {
			found = append(found, event)
		}
	}
	return found
}

func processOf(t *testing.T, testbed *emu.Testbed, aircraft int, name string) result.Process {
	t.Helper()
	for _, p := range status(t, testbed).Aircraft[aircraft].Processes {
		if p.Name == name {
			return p
		}
	}
	t.Fatalf("aircraft %d has no %s", aircraft, name)
	return result.Process{}
}
