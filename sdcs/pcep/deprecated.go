// Package pcep is not for users. It is kept so that programs written against the first release still compile.
//
// Deprecated: its code is in an internal package, and it will gain nothing.
package pcep

import (
	"context"
	"net"
	"net/netip"

	"github.com/airbed-net/airbed/internal/pcep"
)

// Deprecated: not for users.
type (
	Capabilities = pcep.Capabilities
	Code         = pcep.Code
	LSP          = pcep.LSP
	Message      = pcep.Message
	Note         = pcep.Note
	Segment      = pcep.Segment
	Session      = pcep.Session
	Type         = pcep.Type
)

// Deprecated: not for users.
const (
	Request      = pcep.Request
	Reply        = pcep.Reply
	Failure      = pcep.Failure
	Report       = pcep.Report
	Update       = pcep.Update
	Initiate     = pcep.Initiate
	NotDelegated = pcep.NotDelegated
	UnknownLSP   = pcep.UnknownLSP
	NameInUse    = pcep.NameInUse
	Unacceptable = pcep.Unacceptable
)

// Deprecated: not for users.
func Open(ctx context.Context, conn net.Conn, own Capabilities) (*Session, error) {
	return pcep.Open(ctx, conn, own)
}

// Deprecated: not for users.
func Listen(ctx context.Context, local netip.Addr) (net.Listener, error) {
	return pcep.Listen(ctx, local)
}

// Deprecated: not for users.
func Dial(ctx context.Context, local, controller netip.Addr) (net.Conn, error) {
	return pcep.Dial(ctx, local, controller)
}
