package vm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/creack/pty"
	"golang.org/x/term"

	"github.com/airbed-net/airbed/internal/nodetest"
)

// The test binary also serves as the guest's first process, and as a stand-in for the airbed command and for QEMU.
func TestMain(m *testing.M) {
	switch {
	case strings.HasPrefix(filepath.Base(os.Args[0]), "qemu-"):
		standInForQEMU()
	case len(os.Args) > 1 && os.Args[1] == "boot":
		status, err := Run(context.Background(), Options{
			Command: os.Args[3:], Writable: os.Args[2:3], MemoryMiB: 512,
			Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr,
		})
		if err != nil {
			panic(err)
		}
		os.Exit(status)
	}
	os.Exit(m.Run())
}

// command boots a guest from a fresh working folder, with the folder out writable too.
func command(t *testing.T, args ...string) (cmd *exec.Cmd, out string) {
	t.Parallel()
	support, err := Probe()
	if err == nil && (support.QEMU == "" || support.Kernel == "") {
		err = errors.New("run 'airbed vm' once to fetch QEMU and the kernel")
	}
	nodetest.Need(t, "vm", err)
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	out = filepath.Join(t.TempDir(), "new", "a b,c")
	cmd = exec.CommandContext(t.Context(), self, append([]string{"boot", out}, args...)...)
	cmd.Dir = t.TempDir()
	return cmd, out
}

// A transcript is output that a test can watch as it grows.
type transcript struct {
	mutex sync.Mutex
	text  []byte
}

func (s *transcript) Write(p []byte) (int, error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.text = append(s.text, p...)
	return len(p), nil
}

func (s *transcript) await(t *testing.T, want string) {
	t.Helper()
	nodetest.Eventually(t, func() error {
		s.mutex.Lock()
		defer s.mutex.Unlock()
		if !bytes.Contains(s.text, []byte(want)) {
			return fmt.Errorf("no %q in %q", want, s.text)
		}
		return nil
	})
}

func start(t *testing.T, cmd *exec.Cmd) {
	t.Helper()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
}

func wantFile(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); string(got) != want {
		t.Errorf("%s holds %q (%v), want %q", path, got, err, want)
	}
}

func TestCommandKeepsItsStreamsFilesAndStatus(t *testing.T) {
	hosts := filepath.Join(t.TempDir(), "host's file")
	if err := os.WriteFile(hosts, []byte("before\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	cmd, out := command(t, "sh", "-ec", `
		cat
		cat "$AIRBED_FILE" - </dev/null >&2
		echo after >"$AIRBED_FILE"
		ls /sys/class/net >interfaces
		echo "$AIRBED_IN_VM,$SECRET" >"$AIRBED_OUT/environment"
		unshare -Urnpf --mount-proc sh -c 'echo $$; cat /proc/sys/net/mpls/platform_labels' >nested
		sleep 1000 &
		exit 42`)
	input := make([]byte, 1<<20)
	rand.NewChaCha8([32]byte{}).Read(input)
	var stdout, stderr bytes.Buffer
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(input), &stdout, &stderr
	cmd.Env = append(os.Environ(), "AIRBED_FILE="+hosts, "AIRBED_OUT="+out, "SECRET=kept from the guest")
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != 42 || stderr.String() != "before\n" {
		t.Fatalf("got %v and %q on standard error, want status 42 and the host's file", err, &stderr)
	}
	if !bytes.Equal(stdout.Bytes(), input) {
		t.Errorf("the %d bytes that came back are not the %d sent", stdout.Len(), len(input))
	}
	wantFile(t, hosts, "before\n")
	wantFile(t, filepath.Join(cmd.Dir, "interfaces"), "lo\n")
	wantFile(t, filepath.Join(cmd.Dir, "nested"), "1\n0\n")
	wantFile(t, filepath.Join(out, "environment"), "1,\n")
}

func TestInterruptLetsTheCommandFinishItsFiles(t *testing.T) {
	cmd, out := command(t, "sh", "-c", `trap 'echo whole >result; exit 7' INT; echo waiting; while :; do sleep 1; done`)
	var output transcript
	// The endless input is never read, and must not hold up the signal.
	cmd.Stdin, cmd.Stdout, cmd.Stderr = rand.NewChaCha8([32]byte{}), &output, &output
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	start(t, cmd)
	output.await(t, "waiting")
	// As a terminal does, signal the whole group.
	if err := syscall.Kill(-cmd.Process.Pid, syscall.SIGINT); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 7 {
		t.Errorf("got %v, want status 7; output: %s", err, output.text)
	}
	wantFile(t, filepath.Join(cmd.Dir, "result"), "whole\n")
	if _, err := os.Stat(filepath.Dir(out)); err == nil {
		t.Error("the unused writable folder was left behind")
	}
}

func TestTerminalGivesAnInteractiveShell(t *testing.T) {
	cmd, _ := command(t, "sh")
	keyboard, err := pty.StartWithSize(cmd, &pty.Winsize{Rows: 31, Cols: 97})
	if err != nil {
		t.Fatal(err)
	}
	defer keyboard.Close()
	before, _ := term.GetState(int(keyboard.Fd()))
	var screen transcript
	go io.Copy(&screen, keyboard)
	screen.await(t, "# ")

	fmt.Fprint(keyboard, "stty size\r")
	screen.await(t, "31 97")
	if err := pty.Setsize(keyboard, &pty.Winsize{Rows: 40, Cols: 120}); err != nil {
		t.Fatal(err)
	}
	fmt.Fprint(keyboard,
		`sh -c 'until [ "$(stty size)" = "40 120" ]; do sleep 1; done; echo re""sized; exec sleep 1000'`+"\r")
	screen.await(t, "resized")
	fmt.Fprint(keyboard, "\x03")
	screen.await(t, "^C\r\n# ")
	fmt.Fprint(keyboard, "exit $?\r")
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != 130 {
		t.Errorf("got %v, want the interrupted program's status, 130", err)
	}
	if after, _ := term.GetState(int(keyboard.Fd())); *after != *before {
		t.Error("the terminal was left raw")
	}
}

func TestQEMUDiesWithItsParent(t *testing.T) {
	cmd, _ := command(t, "sleep", "1000")
	start(t, cmd)
	var qemu string
	nodetest.Eventually(t, func() error {
		files, _ := filepath.Glob("/proc/[0-9]*/cmdline")
		for _, file := range files {
			if line, _ := os.ReadFile(file); bytes.Contains(line, []byte("path="+cmd.Dir+",")) {
				qemu = file
				return nil
			}
		}
		return errors.New("QEMU has not started")
	})
	if err := cmd.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	_ = cmd.Wait()
	nodetest.Eventually(t, func() error {
		if line, _ := os.ReadFile(qemu); strings.Contains(string(line), cmd.Dir) {
			return errors.New("QEMU still runs")
		}
		return nil
	})
}
