// Package examples holds the test that runs each example's README.
package examples

import (
	"context"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/doctest"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
)

func TestExamples(t *testing.T) {
	nodetest.Fabric(t, fabric.Spec{})
	checkout, err := filepath.Abs("..")
	must(t, err)
	dependOn(t, checkout)
	t.Setenv("GOFLAGS", goFlags(t))

	bin := t.TempDir()
	if out, err := exec.Command("go", "build", "-o", bin, "../cmd/airbed").CombinedOutput(); err != nil {
		t.Fatalf("building airbed: %v\n%s", err, out)
	}
	t.Setenv("PATH", bin+":"+os.Getenv("PATH"))
	t.Setenv("AIRBED_CHECKOUT", checkout)

	// The group ends only after its parallel tests, so they all see this environment.
	t.Run("folder", func(t *testing.T) {
		for _, name := range folders(t) {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				runExample(t, name)
			})
		}
	})
}

func TestTheIndexListsEveryExample(t *testing.T) {
	index, err := os.ReadFile("README.md")
	must(t, err)
	for _, name := range folders(t) {
		if !strings.Contains(string(index), "]("+name+"/README.md)") {
			t.Errorf("README.md has no link to %s/README.md", name)
		}
	}
}

func runExample(t *testing.T, name string) {
	// Not t.TempDir, whose path is too long for a socket.
	dir, err := os.MkdirTemp("", "example")
	must(t, err)
	defer os.RemoveAll(dir)
	folder, runtime := filepath.Join(dir, name), filepath.Join(dir, "live")
	must(t, os.CopyFS(folder, os.DirFS(name)))

	command := func(program string, args ...string) *exec.Cmd {
		// The limit only ends an example that hangs.
		ctx, cancel := context.WithTimeout(t.Context(), 8*time.Minute)
		t.Cleanup(cancel)
		cmd := exec.CommandContext(ctx, program, args...)
		cmd.Dir, cmd.SysProcAttr = folder, &syscall.SysProcAttr{Setpgid: true}
		cmd.Env = append(cmd.Environ(), "AIRBED_RUNTIME_DIR="+runtime)
		cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
		return cmd
	}
	defer func() { // an example that failed has not reached its own airbed down
		testbeds, _ := os.ReadDir(runtime)
		for _, testbed := range testbeds {
			_ = command("airbed", "down", "--name", testbed.Name()).Run()
		}
	}()

	shown := 0
	for _, step := range doctest.Run(t, filepath.Join(name, "README.md"), command) {
		shown += len(step.Shown)
		if err := step.Check(); err != nil {
			t.Error(err)
		}
	}
	if shown == 0 {
		t.Error("the README shows no output to check")
	}
	doctest.ExpectNothingLeft(t, runtime)
}

func folders(t *testing.T) []string {
	entries, err := os.ReadDir(".")
	must(t, err)
	var names []string
	for _, entry := range entries {
		if entry.IsDir() && !strings.HasPrefix(entry.Name(), ".") {
			names = append(names, entry.Name())
		}
	}
	if len(names) == 0 {
		t.Fatal("there are no examples")
	}
	return names
}

// goFlags adds this test's own -race and -tags to GOFLAGS, so that airbed and the Go examples are built as it was.
func goFlags(t *testing.T) string {
	out, err := exec.Command("go", "env", "GOFLAGS").Output()
	must(t, err)
	flags := strings.Fields(string(out))
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			if setting.Key == "-race" || setting.Key == "-tags" {
				flags = append(flags, setting.Key+"="+setting.Value)
			}
		}
	}
	return strings.Join(flags, " ")
}

// dependOn lists the checkout's folders. That makes go test run again when a file in one changes: it cannot see that
// this test builds airbed, and would repeat a cached pass.
func dependOn(t *testing.T, checkout string) {
	must(t, filepath.WalkDir(checkout, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && (entry.Name() == ".git" || entry.Name() == "node_modules") {
			return filepath.SkipDir
		}
		return nil
	}))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
