package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/airbed-net/airbed/internal/doctest"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
)

// TestMain lets the test binary be the program, when it is called by that name.
func TestMain(m *testing.M) {
	if filepath.Base(os.Args[0]) == "airbed" {
		main()
	}
	os.Exit(m.Run())
}

const threeInALine = `duration: 1s
radio: {rate: 100Mbit, loss: 0%}
aircraft:
  - {name: a, role: control, at: {lat: 50, lon: 0, alt: 9000}}
  - {name: b, at: {lat: 50, lon: 1.85, alt: 9000}}
  - {name: c, at: {lat: 50, lon: 3.7, alt: 9000}}
flows: [{name: probe, from: a, to: c, rate: 500kbit}]
`

// A desk is a user's folder, with airbed on the PATH and line.yaml in it. Its testbeds are its own.
type desk struct {
	t       *testing.T
	dir     string
	runtime string
	user    *syscall.Credential
}

func newDesk(t *testing.T) *desk {
	nodetest.Fabric(t, fabric.Spec{})
	// Not t.TempDir, which is long for a socket and closed to other users.
	dir, err := os.MkdirTemp("", "desk")
	must(t, err)
	d := &desk{t: t, dir: dir, runtime: filepath.Join(dir, "live")}
	t.Cleanup(func() {
		testbeds, _ := os.ReadDir(d.runtime)
		for _, testbed := range testbeds {
			d.try("down", "--name", testbed.Name())
		}
		os.RemoveAll(dir)
	})
	self, err := os.Executable()
	must(t, err)
	must(t, errors.Join(os.Chmod(dir, 0o777), os.Mkdir(d.path("bin"), 0o755),
		os.WriteFile(d.path("line.yaml"), []byte(threeInALine), 0o644)))
	if os.Link(self, d.path("bin/airbed")) != nil {
		must(t, exec.Command("cp", self, d.path("bin/airbed")).Run())
	}
	return d
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (d *desk) path(name string) string { return filepath.Join(d.dir, name) }

func (d *desk) program(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.Dir, cmd.SysProcAttr = d.dir, &syscall.SysProcAttr{Credential: d.user}
	cmd.Env = append(os.Environ(), "AIRBED_RUNTIME_DIR="+d.runtime, "PATH="+d.path("bin")+":"+os.Getenv("PATH"))
	return cmd
}

func (d *desk) command(args ...string) *exec.Cmd { return d.program(d.path("bin/airbed"), args...) }

func (d *desk) try(args ...string) (stdout, stderr string, status int) {
	var out, errs bytes.Buffer
	cmd := d.command(args...)
	cmd.Stdout, cmd.Stderr = &out, &errs
	_ = cmd.Run()
	return out.String(), errs.String(), cmd.ProcessState.ExitCode()
}

func (d *desk) run(args ...string) string {
	d.t.Helper()
	stdout, stderr, status := d.try(args...)
	if status != 0 {
		d.t.Fatalf("airbed %s: status %d\n%s%s", strings.Join(args, " "), status, stdout, stderr)
	}
	return stdout
}

func (d *desk) decode(value any, args ...string) {
	d.t.Helper()
	must(d.t, json.Unmarshal([]byte(d.run(append(args, "--json")...)), value))
}

// processes gives the first argument of each process that descends from this desk's commands, by PID.
func (d *desk) processes() map[int]string { return doctest.Processes(d.runtime) }

func (d *desk) expectNothingLeft() {
	d.t.Helper()
	doctest.ExpectNothingLeft(d.t, d.runtime)
}
