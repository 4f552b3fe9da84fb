package doctest

import (
	"bytes"
	"os"
	"strconv"
	"strings"
	"testing"
)

// Processes gives the first argument of each process whose AIRBED_RUNTIME_DIR is runtime, by PID.
func Processes(runtime string) map[int]string {
	found := map[int]string{}
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		environment, _ := os.ReadFile("/proc/" + entry.Name() + "/environ")
		if bytes.Contains(environment, []byte("AIRBED_RUNTIME_DIR="+runtime+"\x00")) {
			line, _ := os.ReadFile("/proc/" + entry.Name() + "/cmdline")
			found[pid], _, _ = strings.Cut(string(line), "\x00")
		}
	}
	return found
}

// ExpectNothingLeft ends the test if a process or a testbed's folder remains under that AIRBED_RUNTIME_DIR.
func ExpectNothingLeft(t testing.TB, runtime string) {
	t.Helper()
	if left := Processes(runtime); len(left) > 0 {
		t.Fatalf("processes are left: %v", left)
	}
	if left, _ := os.ReadDir(runtime); len(left) > 0 {
		t.Fatalf("%s still holds %v", runtime, left)
	}
}
