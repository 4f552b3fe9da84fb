package main

import (
	"bytes"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/cmd/airbed/internal/doctor"
	"github.com/airbed-net/airbed/internal/nodetest"
	"github.com/airbed-net/airbed/linkshaper"
)

func hostCommand(t *testing.T, args ...string) (stdout, stderr string, status int) {
	var out, errs bytes.Buffer
	root := newRoot()
	root.SetOut(&out)
	root.SetErr(&errs)
	root.SetArgs(args)
	status = execute(t.Context(), root)
	return out.String(), errs.String(), status
}

// scripts/test reads the first two columns to learn what may be skipped.
func TestDoctorTableAgreesWithTheKernel(t *testing.T) {
	nodetest.Need(t, "root", linkshaper.Probe("relay"))
	want := "netem ok"
	if linkshaper.Probe("netem") != nil {
		want = "netem missing"
	}
	stdout, stderr, status := hostCommand(t, "doctor")
	if status != 0 || !strings.Contains(strings.Join(strings.Fields(stdout), " "), want) {
		t.Errorf("status %d, want 0 and %q in:\n%s%s", status, want, stdout, stderr)
	}
}

func TestStockKernelHasEveryFeature(t *testing.T) {
	if os.Getenv("AIRBED_IN_VM") == "" {
		t.Skip("runs under airbed vm")
	}
	stdout, stderr, _ := hostCommand(t, "doctor", "--json", "--aircraft", "10")
	var report doctor.Report
	if err := json.Unmarshal([]byte(stdout), &report); err != nil {
		t.Fatal(err, stderr)
	}
	working := map[string]bool{}
	for _, check := range report.Checks {
		working[check.Name] = check.Status == doctor.OK
	}
	for _, name := range []string{"netem", "relay", "mpls", "ebpf", "user", "neighbours", "open-files"} {
		if !working[name] {
			t.Errorf("%s is not ok in %s", name, stdout)
		}
	}
}

func TestVMRefusesABadSize(t *testing.T) {
	t.Setenv("AIRBED_IN_VM", "")
	t.Setenv("AIRBED_VM_MEMORY", "2G")
	if _, stderr, status := hostCommand(t, "vm", "--", "true"); status != exitBadInput ||
		!strings.Contains(stderr, "AIRBED_VM_MEMORY") {
		t.Errorf("status %d and %q, want bad input that names the variable", status, stderr)
	}
}
