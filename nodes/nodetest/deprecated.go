// Package nodetest is not for users. It is kept so that programs written against the first release still compile.
//
// Deprecated: its code is in an internal package, and it will gain nothing.
package nodetest

import (
	"testing"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nodetest"
)

// Deprecated: not for users.
func Need(t testing.TB, feature string, probe error) {
	nodetest.Need(t, feature, probe)
}

// Deprecated: not for users.
func Plant(t testing.TB, spec fabric.Spec) *fabric.Fabric {
	return nodetest.Fabric(t, spec)
}

// Deprecated: not for users.
func Sample(t testing.TB, name string) string {
	return nodetest.Sample(t, name)
}

// Deprecated: not for users.
func Eventually(t testing.TB, check func() error) {
	nodetest.Eventually(t, check)
}
