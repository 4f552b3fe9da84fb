// Package nodes is not for users. It is kept so that programs written against the first release still compile.
//
// Deprecated: its code is in an internal package, and it will gain nothing.
package nodes

import (
	"context"

	"github.com/airbed-net/airbed/internal/fabric"
)

// Deprecated: not for users.
type (
	Aircraft  = fabric.Aircraft
	Namespace = fabric.Namespace
	Plant     = fabric.Fabric
	Port      = fabric.Port
	Spec      = fabric.Spec
)

// Deprecated: not for users.
func NewNamespace() (*Namespace, error) {
	return fabric.NewNamespace()
}

// Deprecated: not for users.
func Build(ctx context.Context, spec Spec) (built *Plant, err error) {
	return fabric.Build(ctx, spec)
}
