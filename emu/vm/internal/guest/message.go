// Package guest is the virtual machine's first process, and the messages that it trades with the host.
package guest

import (
	"encoding/gob"
	"io"
	"sync"
	"syscall"
)

// PortName names the serial port that carries the messages.
const PortName = "airbed"

// Bin is the guest's folder for airbed itself and the module tools.
const Bin = "/run/airbed-vm/bin"

// A Job is the command to run.
type Job struct {
	Args, Env []string
	Dir       string
	Shares    []string // the writable folders, each under the tag ShareTag(index), parents first
	Terminal  [3]bool  // which of the standard streams are the terminal
	Size      Size
}

// Size is a terminal's.
type Size struct{ Rows, Columns uint16 }

// Kind says what a Message means.
type Kind int

// From the guest, then from the host.
const (
	Booted Kind = iota
	Stdout
	Stderr
	WantInput // one Stdin may follow; a command that does not read therefore never holds up a Signal
	Exited
	Failed // Data says why the job could not be set up

	Start
	Stdin // without Data at the end of input
	Signal
	Resize
)

// A Message has a Kind and the one field which that kind uses.
type Message struct {
	Kind   Kind
	Data   []byte
	Job    *Job
	Signal syscall.Signal
	Size   Size
	Status int
}

// A Conn carries messages. Any goroutine may send.
type Conn struct {
	sending sync.Mutex
	encoder *gob.Encoder
	decoder *gob.Decoder
}

// NewConn speaks over port.
func NewConn(port io.ReadWriter) *Conn {
	return &Conn{encoder: gob.NewEncoder(port), decoder: gob.NewDecoder(port)}
}

// Send sends m. A broken connection is left for Receive to report.
func (c *Conn) Send(m Message) {
	c.sending.Lock()
	defer c.sending.Unlock()
	_ = c.encoder.Encode(m)
}

// Receive waits for the next message.
func (c *Conn) Receive() (m Message, err error) {
	err = c.decoder.Decode(&m)
	return m, err
}
