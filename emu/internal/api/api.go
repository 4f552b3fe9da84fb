// Package api holds the messages between a testbed's daemon and its clients.
package api

import (
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/sdcs/onboard"
	"golang.org/x/net/bpf"
)

// The descriptors that the init process and the daemon inherit.
const (
	ParentFD = 3 // to the process that started the testbed
	LockFD   = 4 // see package rundir
)

// Launch is the first message from the parent, and comes with a file that holds the scenario's World.
// The daemon answers with Notices.
// It ends the testbed when that connection closes, unless it was sent Detach.
type Launch struct {
	Probe bool // only try each shaper and data plane

	Name, Dir, Out    string
	Shaper, Dataplane string
	Speed             float64
	Paused            bool
	Endless           bool      // the clock runs on past the duration
	Began             time.Time // when the user asked, from which ready_s counts
}

// Detach lets a ready testbed outlive the process that started it.
type Detach struct{ Detach bool }

// A Notice has one of its parts set.
type Notice struct {
	Progress string            `json:",omitempty"`
	Failed   string            `json:",omitempty"`
	Probed   map[string]string `json:",omitempty"` // why each does not work, or ""
	Ready    bool              `json:",omitempty"`
	Summary  *result.Summary   `json:",omitempty"`

	Unsupported bool `json:",omitempty"` // with Failed: this host cannot, and a stock kernel could
}

// An Op is what a Request asks.
type Op string

// The operations. Each takes a connection of its own.
const (
	OpStatus     Op = "status"
	OpSetLink    Op = "set-link"
	OpResetLink  Op = "reset-link"
	OpPlay       Op = "play"
	OpPause      Op = "pause"
	OpSeek       Op = "seek"
	OpSpeed      Op = "speed"
	OpWait       Op = "wait"     // answers when the clock reaches the end
	OpConverge   Op = "converge" // answers when the on-board software agrees with the links
	OpExec       Op = "exec"     // comes with three streams; takes Signals; answers with Exit
	OpSocket     Op = "socket"   // answers with a socket on the aircraft
	OpCapture    Op = "capture"  // comes with a file; answers at the start, and again after the client's half-close
	OpPing       Op = "ping"     // answers at once, unless the daemon is stuck
	OpStop       Op = "stop"
	OpKeepOutput Op = "keep-output" // comes with the terminal of a command that left jobs running
	OpAir        Op = "air"
	OpOffered    Op = "offered"
	OpRoutes     Op = "routes"
	OpController Op = "controller"
)

// ICMP is the Network of a raw socket for echoes.
const ICMP = "ip4:icmp"

// A Request uses the fields that its Op needs.
type Request struct {
	Op             Op
	Aircraft, Peer string
	Override       linkstate.Override
	T              time.Duration
	Speed          float64

	Argv, Env []string
	Dir       string
	Terminal  bool

	Network, Address string
	Listen           bool
	Peers            []string // whose Addresses are wanted

	Interface string
	Filter    []bpf.RawInstruction
	SnapLen   int
	MaxSize   int64
}

// A Signal is for the command of an OpExec.
type Signal struct{ Number int }

// A Reply answers a Request.
type Reply struct {
	Air      result.Air `json:",omitzero"`
	Error    string     `json:",omitempty"`
	BadInput bool       `json:",omitempty"`

	Addresses []netip.Addr     `json:",omitempty"`
	Offered   []result.Offered `json:",omitempty"`
	Routes    []onboard.Entry
	Status    *result.Status  `json:",omitempty"`
	Exit      int             `json:",omitempty"`
	Capture   *result.Capture `json:",omitempty"`
	Socket    string          `json:",omitempty"` // the controller's
}
