// Package dlep encodes and decodes the Dynamic Link Exchange Protocol (RFC 8175)
// and airbed's two private extensions. It does no I/O; package session does.
package dlep

import (
	"fmt"
	"net/netip"
)

// Port is DLEP's well-known port, for UDP and TCP.
const Port = 854

// Group is where routers send Peer Discovery.
var Group = netip.AddrFrom4([4]byte{224, 0, 0, 117})

// A SignalType names a UDP signal.
type SignalType uint16

// The signals of RFC 8175.
const (
	PeerDiscovery SignalType = 1 + iota
	PeerOffer
)

// A MessageType names a message of the TCP session.
type MessageType uint16

// The messages of RFC 8175.
const (
	SessionInit MessageType = 1 + iota
	SessionInitResponse
	SessionUpdate
	SessionUpdateResponse
	SessionTermination
	SessionTerminationResponse
	DestinationUp
	DestinationUpResponse
	DestinationAnnounce
	DestinationAnnounceResponse
	DestinationDown
	DestinationDownResponse
	DestinationUpdate
	LinkCharacteristicsRequest
	LinkCharacteristicsResponse
	Heartbeat
)

func (t MessageType) String() string {
	if g, ok := messageGrammar(t); ok {
		return g.name
	}
	return fmt.Sprintf("message %d", uint16(t))
}

// A Code says how a request went, or why a session ends.
type Code uint8

// The status codes of RFC 8175.
const (
	Success            Code = 0
	NotInterested      Code = 1
	RequestDenied      Code = 2
	InconsistentData   Code = 3
	UnknownMessage     Code = 128
	UnexpectedMessage  Code = 129
	InvalidData        Code = 130
	InvalidDestination Code = 131
	TimedOut           Code = 132
	ShuttingDown       Code = 255
)

// Terminates says whether the code ends the session. It follows table 2, which
// puts the boundary at 128 where the text of section 12.2 says 100.
func (c Code) Terminates() bool { return c >= UnknownMessage }

// Errorf makes an error that is also the Status with which to end the session.
func Errorf(code Code, format string, args ...any) error {
	return Status{Code: code, Text: fmt.Sprintf(format, args...)}
}

func (s Status) Error() string { return fmt.Sprintf("DLEP status %d: %q", s.Code, s.Text) }
