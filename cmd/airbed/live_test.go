package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/creack/pty"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/doctest"
	"github.com/airbed-net/airbed/internal/nodetest"
)

var nobody = &syscall.Credential{Uid: 65534, Gid: 65534}

func expectIn(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("%q is not in:\n%s", want, text)
		}
	}
}

func TestBadInputIsRefusedBeforeAnythingIsBuilt(t *testing.T) {
	d := newDesk(t)
	must(t, os.MkdirAll(d.path("taken/pcap"), 0o755))
	for args, want := range map[string]string{
		"run line.yaml --out taken":            "never overwrites",
		"run line.yaml --set radio.range=200":  "unit",
		"run line.yaml --set flows.0.to=z":     "unknown aircraft",
		"run line.yaml --shaper tc":            "choose from auto, netem, relay",
		"run line.yaml --speed -1":             "outside",
		"run line.yaml --vm --set radio.rat=1": "rate",
		"up line.yaml --name ../x":             "cannot name a testbed",
		"run missing.yaml":                     "missing.yaml",
		"exec a ping -c 1 c":                   "put -- before",
		"link set a b --rate 10":               "unit",
	} {
		if _, stderr, status := d.try(strings.Fields(args)...); status != exitBadInput || !strings.Contains(stderr, want) {
			t.Errorf("%s: status %d, %q; want 2 and %q", args, status, stderr, want)
		}
	}
	if _, err := os.Stat(d.path("runs")); err == nil {
		t.Error("a refused run made a folder")
	}
	if _, stderr, status := d.try("status"); status != exitFailed || !strings.Contains(stderr, "airbed up") {
		t.Errorf("status without a testbed: %d, %q", status, stderr)
	}
	d.expectNothingLeft()
}

func needUserNamespaces(t *testing.T) {
	probe := exec.Command("unshare", "--user", "--map-root-user", "--net", "true")
	probe.SysProcAttr = &syscall.SysProcAttr{Credential: nobody}
	nodetest.Need(t, "userns", probe.Run())
}

func TestAnUnprivilegedUserRunsATestbed(t *testing.T) {
	d := newDesk(t)
	needUserNamespaces(t)
	d.user = nobody
	var summary result.Summary
	d.decode(&summary, "run", "line.yaml")
	if f := summary.Flows[0]; f.Sent == 0 || f.Received != f.Sent || expectReadable(t, summary.Out) == 0 {
		t.Errorf("summary %+v", summary)
	}
	d.run("up", "line.yaml")
	expectIn(t, d.run("exec", "a", "--", "ping", "-c", "1", "-w", "60", "c"), "1 received")
	d.run("down")
	d.expectNothingLeft()
}

func TestOnlyTheOwnerControlsATestbed(t *testing.T) {
	d := newDesk(t)
	d.run("up", "line.yaml")
	stranger := *d
	stranger.user = nobody
	for _, args := range []string{"status", "down", "exec a -- id", "link set a b --down", "flow list"} {
		if stdout, _, status := stranger.try(strings.Fields(args)...); status == 0 {
			t.Errorf("a stranger may %s: %s", args, stdout)
		}
	}
	if info, err := os.Stat(filepath.Join(d.runtime, "default")); err != nil || info.Mode().Perm() != 0o700 {
		t.Errorf("the folder of sockets is %v, %v", info, err)
	}
	if _, stderr, status := d.try("up", "line.yaml"); status != exitFailed || !strings.Contains(stderr, "is running") {
		t.Errorf("a second testbed of the same name: %d, %q", status, stderr)
	}
	expectIn(t, d.run("status"), "converged", "radio:ok")
}

func TestShellTakesCommandsFromStandardInput(t *testing.T) {
	d := newDesk(t)
	d.run("up", "line.yaml", "--paused")
	shell := d.command("shell")
	shell.Stdin = strings.NewReader("# a comment\r\npingall\r\na ping -c 1 -w 60 c\nb cat\n" +
		"link set a b --rate '7 Mbit'\nlinks\nroutes a\niperf a c --time 1\nflow list\nnobody ping a\nsh echo last")
	out, _ := shell.CombinedOutput()
	expectIn(t, string(out), "a -> b c", "(6/6 received)", "1 received", "7Mbit", "16003", "receiver", "a>b>c",
		`line 10: "nobody" is neither`, "last")
	if shell.ProcessState.ExitCode() != exitFailed {
		t.Errorf("a script with a bad line ended with %v", shell.ProcessState)
	}
}

// A screen is a terminal with a program on it.
type screen struct {
	t     *testing.T
	keys  *os.File
	mu    sync.Mutex
	shown bytes.Buffer
}

func (s *screen) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.shown.Write(p)
}

// answer waits for a text that has not been waited for yet, and then types.
func (s *screen) answer(text, keys string) {
	s.t.Helper()
	s.await(text)
	_, err := s.keys.WriteString(keys)
	must(s.t, err)
}

func (s *screen) await(text string) {
	s.t.Helper()
	nodetest.Eventually(s.t, func() error {
		s.mu.Lock()
		defer s.mu.Unlock()
		at := bytes.Index(s.shown.Bytes(), []byte(text))
		if at < 0 {
			return fmt.Errorf("the screen shows %q, not %q", s.shown.String(), text)
		}
		s.shown.Next(at + len(text))
		return nil
	})
}

func TestShellOnATerminal(t *testing.T) {
	d := newDesk(t)
	d.run("up", "line.yaml")
	shell := d.command("shell")
	shell.Env, shell.SysProcAttr = append(shell.Env, "TERM=xterm", "XDG_CACHE_HOME="+d.dir), nil
	keys, err := pty.StartWithSize(shell, &pty.Winsize{Rows: 31, Cols: 97})
	must(t, err)
	defer keys.Close()
	s := &screen{t: t, keys: keys}
	go func() { _, _ = keys.WriteTo(s) }()

	for _, keys := range []string{"ping\t\r", "\x1b[A\r"} { // completion, then history
		s.answer("airbed> ", keys)
		s.answer("(6/6 received)", "")
	}
	s.answer("airbed> ", "b stty size; ping c\r")
	s.answer("31 97", "")
	s.answer("icmp_seq=1", "\x03")
	s.answer("ping statistics", "")
	s.answer("airbed> ", "exit\r")
	must(t, shell.Wait())
}

// TestTutorial runs the sh blocks of the tutorial, and expects every line of its text blocks that has no number to change.
func TestTutorial(t *testing.T) {
	d := newDesk(t)
	varies := regexp.MustCompile(`…|\d\.\d+ ?m?s`)
	var out string
	var wants []string
	for _, step := range doctest.Run(t, "../../docs/start/tutorial.md", d.program) {
		out += step.Output
		wants = append(wants, slices.DeleteFunc(step.Shown, varies.MatchString)...)
	}
	if len(wants) < 5 {
		t.Fatalf("only %d lines to expect", len(wants))
	}
	expectIn(t, strings.Join(strings.Fields(out), " "), wants...)
	d.expectNothingLeft()
}

func TestUpHoldsNoneOfTheCallersFiles(t *testing.T) {
	d := newDesk(t)
	// The second flock fails if the testbed still has the first one's file open.
	out, err := d.program("/bin/sh", "-c",
		"(flock 9 && airbed up line.yaml) 9>lock && flock --nonblock lock true").CombinedOutput()
	if err != nil {
		t.Errorf("%v: %s", err, out)
	}
}
