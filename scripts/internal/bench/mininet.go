package main

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"syscall"
	"time"

	"github.com/airbed-net/airbed/linkshaper"
)

//go:embed with_mininet.py
var mininetDriver string

// measureMininet runs Mininet in namespaces of its own, so that nothing of it can outlive the row.
func measureMininet(ctx context.Context, b *bench) error {
	g := sharedGraph()
	task := map[string]any{"hosts": g.aircraft, "links": g.links(), "mbit": graphRate / 1e6, "delay": nil}
	if linkshaper.Probe("netem") == nil {
		task["delay"] = graphDelay.String()
	} else {
		b.note("links without delay, for want of netem")
	}
	input, err := json.Marshal(task)
	if err != nil {
		return err
	}
	return b.repeat(3, func() error {
		removed, err := watchRemoval(ctx)
		if err != nil {
			return err
		}
		// Debian's package is for the system's Python.
		cmd := exec.CommandContext(ctx, "sh", "-c",
			`mount -t proc proc /proc && exec /usr/bin/python3 -c "$0"`, mininetDriver)
		cmd.SysProcAttr = &syscall.SysProcAttr{
			Cloneflags: syscall.CLONE_NEWPID | syscall.CLONE_NEWNET, Unshareflags: syscall.CLONE_NEWNS,
		}
		var stderr bytes.Buffer
		cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &stderr
		text, err := cmd.Output()
		exited := time.Now()
		if err := errors.Join(err, removed()); err != nil {
			return fmt.Errorf("%w: %s", err, &stderr)
		}
		var figures struct {
			Version           string
			Up, Changes, Down float64
		}
		if err := json.Unmarshal(text, &figures); err != nil {
			return fmt.Errorf("%w in %q", err, text)
		}
		b.note("Mininet %s", figures.Version)
		b.add("up s", figures.Up)
		b.add("links/s", figures.Changes)
		b.add("down s", figures.Down+time.Since(exited).Seconds())
		return nil
	})
}
