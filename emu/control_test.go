package emu_test

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/emutest"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/nodetest"
	"golang.org/x/sys/unix"
)

func TestTheClockPlaysPausesAndSeeks(t *testing.T) {
	ctx := t.Context()
	testbed := emutest.StartYAML(t, parting+"stack: none\nflows: [{from: a, to: b, rate: 1Mbit, start: 6s}]",
		emu.Options{Paused: true})
	expect := func(state string, at float64, links int) {
		t.Helper()
		if s := status(t, testbed); s.State != state || s.T != at || len(s.Links) != links {
			t.Fatalf("%s at %v with %d links, want %s at %v with %d", s.State, s.T, len(s.Links), state, at, links)
		}
	}
	expect(result.Paused, 0, 3)
	check(t, testbed.Seek(ctx, 6*time.Second))
	expect(result.Paused, 6, 2)
	check(t, testbed.Seek(ctx, 1050*time.Millisecond))
	expect(result.Paused, 1.05, 3)
	awaitPing(t, testbed, "a", "c")
	if sent := status(t, testbed).Flows[0].Sent; sent > 0 {
		t.Errorf("the flow sent %d packets while the clock stood", sent)
	}
	check(t, testbed.SetSpeed(ctx, 20))
	check(t, testbed.Play(ctx))
	check(t, testbed.Wait(ctx))
	expect(result.Ended, 7, 2)
	for _, err := range []error{testbed.Play(ctx), testbed.Seek(ctx, time.Hour), testbed.SetSpeed(ctx, 0)} {
		if !errors.Is(err, emu.ErrBadInput) {
			t.Errorf("got %v, want bad input", err)
		}
	}
	if steps := stop(t, testbed).Replay.Steps; steps != 60 {
		t.Errorf("%d steps from 1.05 s to 7 s, want 60", steps)
	}
}

func TestAClockThatCannotKeepUpSaysSo(t *testing.T) {
	s := playOut(t, emutest.StartYAML(t, line+"stack: none\nduration: 100s\nstep: 1ms", emu.Options{Speed: 1000}))
	if s.Replay.KeptUp || s.Replay.Skipped == 0 || s.Replay.Steps != 100000 ||
		!strings.Contains(strings.Join(s.Warnings, "\n"), "did not keep up") {
		t.Errorf("a step every microsecond gave %+v and %q", s.Replay, s.Warnings)
	}
}

func TestOverridesAddUpAndReset(t *testing.T) {
	ctx := t.Context()
	testbed := emutest.StartYAML(t, line+"stack: none", emu.Options{})
	model := status(t, testbed).Links[0]
	check(t, testbed.SetLink(ctx, "a", "b", emu.Override{Delay: new(30 * time.Millisecond)}))
	check(t, testbed.SetLink(ctx, "b", "a", emu.Override{Rate: new(uint64(2e6))}))
	if link := status(t, testbed).Links[0]; link.Rate != 2e6 || link.Delay != 30e3 || !link.Overridden {
		t.Errorf("link %+v", link)
	}
	if trip := awaitPing(t, testbed, "a", "b"); trip < 60*time.Millisecond {
		t.Errorf("a round trip took %v over 30 ms each way", trip)
	}
	check(t, testbed.ResetLink(ctx, "a", "b"))
	if link := status(t, testbed).Links[0]; link != model {
		t.Errorf("after a reset the link is %+v, want %+v", link, model)
	}
	for want, err := range map[string]error{
		"no link now":     testbed.SetLink(ctx, "a", "c", emu.Override{Down: new(true)}),
		`no aircraft "z"`: testbed.SetLink(ctx, "a", "z", emu.Override{Down: new(true)}),
		"outside 0..1":    testbed.SetLink(ctx, "a", "b", emu.Override{Loss: new(2.0)}),
	} {
		if !errors.Is(err, emu.ErrBadInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want bad input with %q", err, want)
		}
	}
}

func TestCommandPassesOnStreamsFolderAndStatus(t *testing.T) {
	testbed := emutest.StartYAML(t, line+"stack: none", emu.Options{})
	cmd := testbed.Command(t.Context(), "b", "sh", "-c",
		`cat; pwd; ls /sys/class/net | grep -c beam; echo "$WORD" >&2; exit 7`)
	var stdout, stderr strings.Builder
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader("in\n"), &stdout, &stderr
	cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), "WORD=err")
	if _ = cmd.Run(); cmd.ProcessState.ExitCode() != 7 || stdout.String() != "in\n"+cmd.Dir+"\n6\n" ||
		stderr.String() != "err\n" {
		t.Errorf("%v, output %q, errors %q", cmd.ProcessState, &stdout, &stderr)
	}
	var exit *exec.ExitError
	if err := testbed.Command(t.Context(), "a", "no-such-program").Run(); !errors.As(err, &exit) || exit.ExitCode() != 127 {
		t.Errorf("a missing program gave %v", err)
	}
}

func TestTwoTestbedsWithTheSameNamesDoNotTouch(t *testing.T) {
	one, two := emutest.StartYAML(t, line, emu.Options{}), emutest.StartYAML(t, line, emu.Options{})
	for _, testbed := range []*emu.Testbed{one, two} {
		conn, err := testbed.ListenPacket(t.Context(), "c", ":9000")
		check(t, err)
		defer conn.Close()
	}
	check(t, one.SetLink(t.Context(), "a", "b", emu.Override{Down: new(true)}))
	awaitPing(t, two, "a", "c")
	if trips, _ := one.Ping(t.Context(), 100*time.Millisecond, "a", "c"); len(trips) > 0 {
		t.Error("a reaches c over a cut link")
	}
	stop(t, one)
	awaitPing(t, two, "c", "a")
}

func TestLiveCaptureFiltersThroughLabels(t *testing.T) {
	needTool(t, "tcpdump")
	testbed := emutest.StartYAML(t, line+"duration: 1h\nflows: [{from: a, to: c, rate: 1Mbit}]", emu.Options{})
	file, err := os.Create(filepath.Join(t.TempDir(), "live.pcapng"))
	check(t, err)
	defer file.Close()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stats, err := testbed.Capture(ctx, file,
		emu.CaptureOptions{Aircraft: "b", Interface: "beam0", Filter: "icmp[0] == 8", SnapLen: 40, Started: func() {
			output(t, testbed, "a", "ping -c 1 -w 60 c")
			cancel()
		}})
	check(t, err)
	got := tshark(t, file.Name(), "", "mpls.label", "frame.cap_len", "frame.len", "frame.packet_flags_direction")
	if len(got) == 0 || uint64(len(got)) != stats.Packets || len(got) > 60 ||
		!strings.HasPrefix(got[0], "1\t16003\t40\t102\t") || !strings.HasSuffix(got[0], "1") {
		t.Errorf("captured %q, %+v", got, stats)
	}
	if _, err := testbed.Capture(t.Context(), file,
		emu.CaptureOptions{Aircraft: "b", Filter: "icmp and"}); !errors.Is(err, emu.ErrBadInput) {
		t.Errorf("half a filter gave %v", err)
	}
}

func TestACaptureThatStopsEarlyLeavesReadableFiles(t *testing.T) {
	const busy = line + "stack: none\nduration: 1h\nflows: [{from: a, to: b, rate: 8Mbit}]\n"
	for reason, start := range map[string]func(t *testing.T, out string) *emu.Testbed{
		"cap of 100000 bytes": func(t *testing.T, out string) *emu.Testbed {
			return emutest.StartYAML(t, busy+"capture: {max_size: 100kB}", emu.Options{Out: out})
		},
		"no space left": func(t *testing.T, out string) *emu.Testbed {
			nodetest.Need(t, "root", unix.Mount("tmpfs", out, "tmpfs", 0, "size=500k"))
			t.Cleanup(func() { check(t, unix.Unmount(out, unix.MNT_DETACH)) })
			return emutest.StartYAML(t, busy, emu.Options{Out: out})
		},
	} {
		t.Run(reason, func(t *testing.T) {
			out := t.TempDir()
			testbed := start(t, out)
			nodetest.Eventually(t, func() error {
				if status(t, testbed).Capture.Stopped == "" {
					return errors.New("the capture goes on")
				}
				return nil
			})
			awaitPackets(t, testbed, 10)
			stop(t, testbed)
			s, err := result.Load(out)
			check(t, err)
			frames := len(tshark(t, pcap(out, "a"), "")) + len(tshark(t, pcap(out, "b"), ""))
			if !strings.Contains(strings.Join(s.Warnings, "\n"), reason) || frames == 0 ||
				uint64(frames) > s.Capture.Packets {
				t.Errorf("tshark reads %d frames; capture %+v; warnings %q", frames, s.Capture, s.Warnings)
			}
		})
	}
}
