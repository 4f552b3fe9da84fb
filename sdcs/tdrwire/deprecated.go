// Package tdrwire is not for users. It is kept so that programs written against the first release still compile.
//
// Deprecated: its code is in an internal package, and it will gain nothing.
package tdrwire

import (
	"time"

	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Deprecated: not for users.
type (
	Frame  = tdrwire.Frame
	Member = tdrwire.Member
	Motion = tdrwire.Motion
	Report = tdrwire.Report
	Route  = tdrwire.Route
	Socket = tdrwire.Socket
	Tally  = tdrwire.Tally
)

// Deprecated: not for users.
const (
	Port       = tdrwire.Port
	Period     = tdrwire.Period
	MaxTallies = tdrwire.MaxTallies
)

// Deprecated: not for users.
func RoundAt(t time.Time) uint32 {
	return tdrwire.RoundAt(t)
}

// Deprecated: not for users.
func Decode(data []byte, fleet int) (Frame, error) {
	return tdrwire.Decode(data, fleet)
}

// Deprecated: not for users.
func Listen(cfg onboard.Config, port int) (*Socket, error) {
	return tdrwire.Listen(cfg, port)
}
