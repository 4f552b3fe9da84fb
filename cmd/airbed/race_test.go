package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu/result"
)

// The race stage of scripts/test would miss the races of a process that lacked its GORACE.
func TestEveryProcessInheritsTheRaceDetectorsOptions(t *testing.T) {
	options := cmp.Or(os.Getenv("GORACE"), "atexit_sleep_ms=0")
	t.Setenv("GORACE", options)
	d := newDesk(t)
	d.run("up", "line.yaml")
	var status result.Status
	d.decode(&status, "status")
	pids := map[string]int{"the daemon": status.PID}
	for _, a := range status.Aircraft {
		for _, p := range a.Processes {
			pids[a.Name+"'s "+p.Name] = p.PID
		}
	}
	if len(pids) < 1+3*3+1 {
		t.Fatalf("too few processes: %v", pids)
	}
	for name, pid := range pids {
		environment := stored(t, fmt.Sprintf("/proc/%d/environ", pid))
		if !slices.Contains(strings.Split(string(environment), "\x00"), "GORACE="+options) {
			t.Errorf("%s lacks GORACE", name)
		}
	}
}
