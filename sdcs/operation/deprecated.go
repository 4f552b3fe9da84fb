// Package operation is not for users. It is kept so that programs written against the first release still compile.
//
// Deprecated: its code is in an internal package, and it will gain nothing.
package operation

import (
	"context"
	"net/netip"

	"github.com/airbed-net/airbed/internal/operation"
)

// Deprecated: not for users.
type (
	Answer  = operation.Answer
	Queue   = operation.Queue
	Request = operation.Request
	Rule    = operation.Rule
	Socket  = operation.Socket
	Steer   = operation.Steer
)

// Deprecated: not for users.
const (
	Port       = operation.Port
	FirstLabel = operation.FirstLabel
	LastLabel  = operation.LastLabel
	QueueLabel = operation.QueueLabel
)

// Deprecated: not for users.
func Listen(ctx context.Context, port uint16) (Socket, error) {
	return operation.Listen(ctx, port)
}

// Deprecated: not for users.
func Receive[Message any](s Socket, take func(aircraft int, from netip.AddrPort, m Message)) {
	operation.Receive(s, take)
}
