// Package pcep speaks the Path Computation Element Protocol (RFC 5440) between
// an aircraft and a controller: stateful (RFC 8231), with paths that the
// controller initiates (RFC 8281), for SR-MPLS (RFC 8408, RFC 8664) over IPv4.
package pcep

import (
	"encoding/json"
	"fmt"
	"net/netip"

	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A Type is a kind of message.
type Type uint8

// The messages that a Session passes on. It deals with the others itself.
const (
	Request  Type = 3  // PCReq: a client asks for paths
	Reply    Type = 4  // PCRep
	Failure  Type = 6  // PCErr
	Report   Type = 10 // PCRpt: a client tells the state of LSPs
	Update   Type = 11 // PCUpd: a controller changes LSPs that are delegated to it
	Initiate Type = 12 // PCInitiate: a controller creates or removes LSPs

	typeOpen      Type = 1
	typeKeepalive Type = 2
	typeNotify    Type = 5
	typeClose     Type = 7
)

// A Message is one PCEP message.
type Message struct {
	Type Type
	LSPs []LSP // in a Failure, only the Request of each is set
	Code Code  // of a Failure

	open        open
	closeReason uint8
}

// An LSP is what one message says about the paths of one flow.
type LSP struct {
	Request uint32 // ties an answer to its question: the SRP-ID, or the Request-ID in a Request and its Reply
	ID      uint32 // the client's PLSP-ID; a Report with 0 ends synchronisation
	Name    string

	Source, Destination netip.Addr
	Bandwidth           float32 // bytes a second

	Delegated bool // to the controller on this session
	Sync      bool // part of the state that a client sends when a session begins
	Remove    bool
	Created   bool // by a controller
	Up        bool // packets follow Paths

	Paths [][]Segment
	Note  *Note
}

// A Segment is a node SID, or an adjacency SID if it has a Remote.
type Segment struct {
	Label  uint32
	Local  netip.Addr // the router ID, or the near end of the link; may be unset
	Remote netip.Addr
}

// A Note holds what the RFCs above have no place for. It travels as JSON in a
// Vendor Information object (RFC 7470), on sessions whose client asked for Notes.
type Note struct {
	Match   onboard.Match `json:"match,omitzero"`
	Asked   int64         `json:"asked,omitempty"`   // when the flow, or its removal, was asked for: Unix nanoseconds
	Weights []uint32      `json:"weights,omitempty"` // one for each path

	// The client fills in the controller that it delegates to, and the one before.
	Owner  string `json:"owner,omitempty"`
	Former string `json:"former,omitempty"`

	// Detail is the controllers' own. The client keeps it and reports it back.
	Detail json.RawMessage `json:"detail,omitempty"`
}

// Capabilities are what one end announces when a session opens.
type Capabilities struct {
	MaxLabels uint8 // that a client can push; 0 is no limit
	Notes     bool  // a client takes Notes, and several paths in one LSP
}

type open struct {
	Capabilities
	keepalive, dead uint8 // seconds
	session         uint8
	stateful, sr    bool
}

// A Code is a PCEP error: its type in the high byte and its value in the low.
type Code uint16

// The errors that clients and controllers send.
const (
	NotDelegated Code = 19<<8 | 1
	UnknownLSP   Code = 19<<8 | 3
	NameInUse    Code = 23<<8 | 1
	Unacceptable Code = 24<<8 | 1

	badOpen          Code = 1<<8 | 1
	unsupported      Code = 2 << 8
	unknownObject    Code = 3<<8 | 1
	unsupportedType  Code = 4<<8 | 2
	missingRP        Code = 6<<8 | 1
	missingEndpoints Code = 6<<8 | 3
	missingLSP       Code = 6<<8 | 8
	missingSRP       Code = 6<<8 | 10
	badLabelFormat   Code = 10<<8 | 4
	mixedSubobjects  Code = 10<<8 | 5
	malformedObject  Code = 10<<8 | 11
	wrongSetupType   Code = 21<<8 | 2
)

func (c Code) Error() string { return fmt.Sprintf("PCEP error type %d, value %d", c>>8, c&0xff) }

// Object classes.
const (
	classOpen      = 1
	classRP        = 2
	classNoPath    = 3
	classEndpoints = 4
	classBandwidth = 5
	classERO       = 7
	classError     = 13
	classClose     = 15
	classLSP       = 32
	classSRP       = 33
	classVendor    = 34
)

// TLV types.
const (
	tlvVendor      = 7
	tlvStateful    = 16
	tlvName        = 17
	tlvIdentifiers = 18
	tlvSR          = 26
	tlvSetupType   = 28
	tlvSetupTypes  = 34
)

const (
	version    = 1 << 5
	headerSize = 4
	maxMessage = 1<<16 - 1

	flagProcess = 2 // in an object's header: the receiver must not ignore it
	setupSR     = 1
	// enterprise is the number that RFC 5612 sets aside for examples: airbed has none of its own.
	enterprise = 32473

	statefulUpdate   = 1
	statefulInitiate = 4

	lspDelegate    = 0x01
	lspSync        = 0x02
	lspRemove      = 0x04
	lspAdminUp     = 0x08
	lspOperational = 0x70
	lspUp          = 0x10
	lspActive      = 0x20
	lspCreated     = 0x80
	srpRemove      = 1

	subobjectSR  = 36
	srLabel      = 1
	srNoSID      = 4
	srNoNAI      = 8
	naiNode      = 1
	naiAdjacency = 3

	closeNoReason  = 1
	closeDead      = 2
	closeMalformed = 3
)
