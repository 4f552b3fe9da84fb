package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// A testbed is driven through the command line, as a user would, so every figure is that of the shipped program.
type testbed struct {
	*bench
	name, out string
	began     time.Time
	startup   time.Duration // of the whole command 'up'
	startCPU  float64       // seconds, of the whole machine meanwhile
	teardown  time.Duration // of the whole command 'down', and until the kernel has removed the rest
	summary   result.Summary
}

func output(cmd *exec.Cmd) ([]byte, error) {
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", strings.Join(cmd.Args, " "), err, bytes.TrimSpace(stderr.Bytes()))
	}
	return stdout, err
}

// withTestbed brings a testbed up, uses it, and takes it down whatever happens.
func (b *bench) withTestbed(ctx context.Context, args []string, use func(*testbed) error) (*testbed, error) {
	t := &testbed{bench: b, name: fmt.Sprint("bench-", os.Getpid()), out: filepath.Join(b.work, "run")}
	if err := os.RemoveAll(t.out); err != nil {
		return nil, err
	}
	removed, err := watchRemoval(context.WithoutCancel(ctx))
	if err != nil {
		return nil, err
	}
	busy := watchBusy()
	t.began = time.Now()
	_, err = output(t.command(ctx, "up", append([]string{"--out", t.out}, args...)...))
	if t.startup, t.startCPU = time.Since(t.began), busy(); err == nil {
		err = use(t)
	}
	released := func() error { return nil }
	if err == nil {
		released, err = t.watchNamespaces(ctx)
	}
	began := time.Now()
	downErr := errors.Join(t.ask(context.WithoutCancel(ctx), "down", &t.summary), released(), removed())
	t.teardown = time.Since(began)
	for pid := 1; pid > 0; {
		pid, _ = unix.Wait4(-1, nil, unix.WNOHANG, nil)
	}
	if err != nil {
		return nil, err
	}
	return t, downErr
}

// withScenario is withTestbed for a scenario given as text.
func (b *bench) withScenario(ctx context.Context, yaml string, use func(*testbed) error) (*testbed, error) {
	path := filepath.Join(b.work, "scenario.yaml")
	if err := os.WriteFile(path, []byte(yaml), 0o644); err != nil {
		return nil, err
	}
	t, err := b.withTestbed(ctx, []string{path}, use)
	if err == nil && t.summary.Stack == "sdabn" {
		b.note("%s, %s", t.summary.Shaper, t.summary.Dataplane)
	} else if err == nil {
		b.note("%s", t.summary.Shaper)
	}
	return t, err
}

func (t *testbed) command(ctx context.Context, verb string, args ...string) *exec.Cmd {
	return exec.CommandContext(ctx, t.airbed, slices.Concat(strings.Fields(verb), []string{"--name", t.name}, args)...)
}

func (t *testbed) on(ctx context.Context, aircraft string, argv ...string) *exec.Cmd {
	return t.command(ctx, "exec", append([]string{aircraft, "--"}, argv...)...)
}

func (t *testbed) ask(ctx context.Context, verb string, answer any) error {
	text, err := output(t.command(ctx, verb, "--json"))
	if err != nil {
		return err
	}
	return json.Unmarshal(text, answer)
}

// pids gives the daemon and all on-board processes, and the number of aircraft.
func (t *testbed) pids(ctx context.Context) (pids []int, aircraft int, _ error) {
	var status result.Status
	if err := t.ask(ctx, "status", &status); err != nil {
		return nil, 0, err
	}
	pids = []int{status.PID}
	for _, aircraft := range status.Aircraft {
		for _, process := range aircraft.Processes {
			if process.PID != 0 {
				pids = append(pids, process.PID)
			}
		}
	}
	return pids, len(status.Aircraft), nil
}

// watchNamespaces gives a function that waits until nothing, not even a closing socket, holds a namespace in
// which a process of the testbed runs. Each gets an ID in a namespace of ours, which lasts as long as it does.
func (t *testbed) watchNamespaces(ctx context.Context) (await func() error, err error) {
	await = func() error { return nil }
	pids, _, err := t.pids(ctx)
	if err != nil {
		return await, err
	}
	watcher, err := fabric.NewNamespace()
	if err != nil {
		return await, err
	}
	for id, pid := range pids {
		if failed := watcher.Netlink().SetNetNsIdByPid(pid, id); !errors.Is(failed, unix.EEXIST) {
			err = cmp.Or(err, failed)
		}
	}
	return func() error {
		defer watcher.Close()
		for {
			var held [][]byte
			err := watcher.Do(func() (err error) {
				request := nl.NewNetlinkRequest(unix.RTM_GETNSID, unix.NLM_F_DUMP)
				request.AddData(nl.NewRtGenMsg())
				held, err = request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWNSID)
				return err
			})
			if err != nil || len(held) == 0 {
				return err
			}
			if err := clock.Sleep(ctx, clock.Real{}, 10*time.Millisecond); err != nil {
				return err
			}
		}
	}, err
}

// memoryEach is the PSS of the daemon and all on-board processes, in megabytes for each aircraft.
func (t *testbed) memoryEach(ctx context.Context) (float64, error) {
	pids, aircraft, err := t.pids(ctx)
	if err != nil {
		return 0, err
	}
	var sum float64
	for _, pid := range pids {
		pss := megabytes(fmt.Sprintf("/proc/%d/smaps_rollup", pid), "Pss:")
		if pss == 0 {
			return 0, fmt.Errorf("the memory of process %d cannot be read", pid)
		}
		sum += pss
	}
	return sum / float64(aircraft), nil
}
