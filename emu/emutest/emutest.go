// Package emutest makes a testbed inside a Go test. It is for users' tests.
package emutest

import (
	"crypto/rand"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/scenario"
)

// Start runs a scenario until the test ends. Without a name in the options,
// the testbed gets one of its own, so tests may run in parallel.
//
// The test is skipped on a host that cannot run the testbed, unless the
// environment variable CI is set: there it fails.
func Start(t testing.TB, s *scenario.Scenario, options emu.Options) *emu.Testbed {
	t.Helper()
	world, err := scenario.Resolve(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	if options.Name == "" {
		options.Name = "test-" + strings.ToLower(rand.Text()[:10])
	}
	testbed, err := emu.Start(t.Context(), world, options)
	if _, strict := os.LookupEnv("AIRBED_MAY_SKIP"); errors.Is(err, emu.ErrUnsupported) && !strict && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := testbed.Close(); err != nil {
			t.Error(err)
		}
	})
	return testbed
}

// StartYAML is Start for a scenario written as in a file.
func StartYAML(t testing.TB, yaml string, options emu.Options) *emu.Testbed {
	t.Helper()
	s, err := scenario.Parse(t.Name(), []byte(yaml))
	if err != nil {
		t.Fatal(err)
	}
	return Start(t, s, options)
}
