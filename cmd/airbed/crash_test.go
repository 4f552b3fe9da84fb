package main

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/gopacket/pcapgo"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/nodetest"
)

// hostState is what a testbed must leave as it found it.
func hostState(t *testing.T) map[string]string {
	state := map[string]string{}
	for _, command := range []string{"ip -o link", "ip -4 route show table all", "ip rule", "tc qdisc",
		"nft -s list ruleset"} {
		words := strings.Fields(command)
		out, err := exec.Command(words[0], words[1:]...).Output()
		nodetest.Need(t, words[0], err)
		state[command] = string(out)
	}
	must(t, filepath.WalkDir("/proc/sys/net", func(path string, entry fs.DirEntry, err error) error {
		if info, _ := entry.Info(); err == nil && info.Mode().IsRegular() && info.Mode().Perm()&0o600 == 0o600 {
			value, _ := os.ReadFile(path)
			state[path] = string(value)
		}
		return err
	}))
	return state
}

// expectReadable checks that every capture and event of a run can be read to its end.
func expectReadable(t *testing.T, out string) (packets int) {
	t.Helper()
	pcaps, _ := filepath.Glob(filepath.Join(out, "pcap", "*"))
	for _, path := range pcaps {
		data, err := os.ReadFile(path)
		must(t, err)
		if len(data) == 0 {
			continue
		}
		// The reader takes a cut-off block for the end, so check that the last one's two lengths agree.
		if size := int(binary.LittleEndian.Uint32(data[len(data)-4:])); size < 12 || size > len(data) ||
			!bytes.Equal(data[len(data)-size+4:][:4], data[len(data)-4:]) {
			t.Errorf("%s ends in half a block", path)
		}
		reader, err := pcapgo.NewNgReader(bytes.NewReader(data), pcapgo.DefaultNgReaderOptions)
		for err == nil {
			if _, _, err = reader.ZeroCopyReadPacketData(); err == nil {
				packets++
			}
		}
		if err != io.EOF {
			t.Errorf("%s: %v", path, err)
		}
	}
	events, _ := os.ReadFile(filepath.Join(out, "events.jsonl"))
	for line := range bytes.Lines(events) {
		if !json.Valid(line) {
			t.Errorf("%s has the event %q", out, line)
		}
	}
	return packets
}

// kill waits for a process of a kind to exist, lets it live a while, and kills it.
func (d *desk) kill(kind string, after time.Duration) {
	var victim *os.Process
	nodetest.Eventually(d.t, func() error {
		for pid, name := range d.processes() {
			if name == kind {
				victim, _ = os.FindProcess(pid)
				return nil
			}
		}
		return errors.New("there is no " + kind)
	})
	time.Sleep(after) // the random moment
	must(d.t, victim.Kill())
}

func TestKillingAnyProcessAtAnyMomentLeavesNothing(t *testing.T) {
	d, before := newDesk(t), hostState(t)

	// A stranger whose process and namespace are named as ours might be.
	namespace := fmt.Sprint("airbed-default-a", os.Getpid())
	must(t, exec.Command("ip", "netns", "add", namespace).Run())
	defer func() { must(t, exec.Command("ip", "netns", "delete", namespace).Run()) }()
	stranger := exec.Command("sleep", "3600")
	stranger.Args[0] = "airbed:daemon"
	must(t, stranger.Start())
	defer func() {
		must(t, stranger.Process.Signal(syscall.SIGTERM))
		if _ = stranger.Wait(); stranger.ProcessState.Sys().(syscall.WaitStatus).Signal() != syscall.SIGTERM {
			t.Errorf("the stranger ended by %v", stranger.ProcessState)
		}
	}()

	kinds := []string{
		"run", "up", "airbed:keeper", "airbed:daemon", "airbed:radio", "airbed:switch", "airbed:platform",
		"airbed:controller", "airbed:exec", "down",
	}
	random := rand.New(rand.NewPCG(7, 7))
	each := 5
	if testing.Short() {
		each = 2
	}
	for round := range each * len(kinds) {
		kind, out := kinds[round%len(kinds)], d.path(fmt.Sprint("out", round))
		moment := time.Duration(random.Float64() * random.Float64() * float64(500*time.Millisecond))
		t.Logf("killing %s after %v", kind, moment)
		verb := "up"
		if kind == "run" {
			verb = kind
		}
		client := d.command(verb, "line.yaml", "--duration", "1h", "--out", out)
		must(t, client.Start())
		switch kind {
		case "down", "airbed:exec":
			must(t, client.Wait())
			if client = d.command("exec", "a", "--", "sleep", "3600"); kind == "down" {
				client, moment = d.command("down"), moment/4
			}
			must(t, client.Start())
			fallthrough
		case "run", "up":
			time.Sleep(moment)
			must(t, client.Process.Kill())
		default:
			d.kill(kind, moment)
		}
		_ = client.Wait() // it may or may not have got through
		// Where the testbed cannot have survived, every other time the next one does the clearing.
		if fatal := kind == "run" || kind == "airbed:keeper" || kind == "airbed:daemon"; fatal && round/len(kinds)%2 == 0 {
			d.run("up", "line.yaml", "--out", out+"-next")
		}
		d.run("down")
		nodetest.Eventually(t, func() error {
			// One killed between its fork and the first message ends by itself, having made nothing.
			if left := d.processes(); len(left) > 0 {
				return fmt.Errorf("processes are left: %v", left)
			}
			return nil
		})
		d.expectNothingLeft()
		expectReadable(t, out)
	}
	if diff := cmp.Diff(before, hostState(t)); diff != "" {
		t.Errorf("the host has changed:\n%s", diff)
	}
	if mounts, _ := os.ReadFile("/proc/self/mountinfo"); bytes.Contains(mounts, []byte(d.dir)) {
		t.Errorf("mounts are left:\n%s", mounts)
	}
}

func TestDownEndsATestbedWhoseRecordNamesAStranger(t *testing.T) {
	d := newDesk(t)
	stranger := exec.Command("sleep", "3600")
	must(t, stranger.Start())
	defer func() { _ = stranger.Process.Kill(); _ = stranger.Wait() }()
	// As after a crash, when the init process's PID has gone to another process.
	dir := filepath.Join(d.runtime, "default")
	must(t, os.MkdirAll(dir, 0o700))
	must(t, os.WriteFile(filepath.Join(dir, "airbed-testbed"), nil, 0o600))
	must(t, os.WriteFile(filepath.Join(dir, "record.json"),
		fmt.Appendf(nil, `{"pid": %d, "identity": "another/1"}`, stranger.Process.Pid), 0o600))
	d.run("down")
	d.expectNothingLeft()
	if state, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", stranger.Process.Pid)); bytes.Contains(state, []byte(") Z ")) {
		t.Error("the stranger was ended")
	}
}

func TestCtrlCKeepsTheFilesAndLeavesNothing(t *testing.T) {
	d := newDesk(t)
	client := d.command("run", "line.yaml", "--duration", "1h", "--out", "out")
	must(t, client.Start())
	nodetest.Eventually(t, func() error {
		var status result.Status
		stdout, stderr, _ := d.try("status", "--json")
		if json.Unmarshal([]byte(stdout), &status) != nil || status.Flows[0].Sent == 0 {
			return errors.New("no packet yet: " + stderr)
		}
		return nil
	})
	must(t, client.Process.Signal(os.Interrupt))
	if _ = client.Wait(); client.ProcessState.ExitCode() != exitFailed {
		t.Errorf("an interrupted run ended with %v", client.ProcessState)
	}
	d.expectNothingLeft()
	summary, err := result.Load(d.path("out"))
	must(t, err)
	if f := summary.Flows[0]; f.Received != f.Sent || uint64(expectReadable(t, d.path("out"))) != summary.Capture.Packets {
		t.Errorf("summary %+v", summary)
	}
}
