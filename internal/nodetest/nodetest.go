// Package nodetest holds what airbed's own kernel tests share.
package nodetest

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/fabric"
)

// Need ends the test when probing for a feature gave an error. It skips on a
// developer's machine. Where AIRBED_MAY_SKIP is set, as it is in CI, only the
// features in that comma-separated list skip and any other fails the test.
func Need(t testing.TB, feature string, probe error) {
	t.Helper()
	if probe == nil {
		return
	}
	allowed, strict := os.LookupEnv("AIRBED_MAY_SKIP")
	if strict && !slices.Contains(strings.Split(allowed, ","), feature) {
		t.Fatalf("%s must work here: %v", feature, probe)
	}
	t.Skipf("needs %s: %v", feature, probe)
}

// Fabric builds namespaces and beams that last until the test ends.
func Fabric(t testing.TB, spec fabric.Spec) *fabric.Fabric {
	t.Helper()
	probe, err := fabric.NewNamespace()
	Need(t, "root", err)
	probe.Close()
	network, err := fabric.Build(t.Context(), spec)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(network.Close)
	return network
}

// Sample gives the path of a file under AIRBED_SAMPLES, and skips without that folder.
func Sample(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("AIRBED_SAMPLES")
	if dir == "" {
		t.Skip("AIRBED_SAMPLES is not set")
	}
	return filepath.Join(dir, name)
}

// Eventually waits until check returns nil. The limit only ends a test that
// would hang, so it is long enough for a guest without KVM.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(90 * time.Second)
	for {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
		time.Sleep(10 * time.Millisecond)
	}
}
