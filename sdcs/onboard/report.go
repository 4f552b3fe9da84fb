package onboard

import (
	"encoding/json"
	"io"
	"sync"
)

// ReportFD is the descriptor on which a process reports to the emulator. The
// radio also reads its BeamStates there.
const ReportFD = 3

// TransmitFD is a radio's way into its beams' queues, with Config.EDLEP: a raw
// packet socket of protocol 0 that was opened in the aircraft's namespace.
const TransmitFD = 4

// SocketsFD is the first of a radio's sockets, with Config.Standby, which rules out EDLEP.
const SocketsFD = 4

// A Report is one line to the emulator, with one of its parts set.
type Report struct {
	Status *Status        `json:"status,omitempty"`
	Event  map[string]any `json:"event,omitempty"`
}

// Status is how far a process has come. It sends one on starting and after
// each change, with the fields that concern it.
type Status struct {
	Sessions int `json:"sessions,omitempty"` // radio and switch: DLEP; platform and controller: PCEP, synchronised

	Adjacent []int `json:"adjacent,omitempty"` // platform: the beams whose adjacency is full
	Routers  int   `json:"routers,omitempty"`  // platform: with routes installed, itself included. controller: in view
	Arcs     int   `json:"arcs,omitempty"`     // platform and controller: in view, with SID and metrics
}

// A Reporter writes Reports, from any goroutine. A nil one discards them.
type Reporter struct {
	mu  sync.Mutex
	out *json.Encoder
}

// NewReporter reports to w.
func NewReporter(w io.Writer) *Reporter { return &Reporter{out: json.NewEncoder(w)} }

// Status reports the process's whole present state.
func (r *Reporter) Status(s Status) { r.send(Report{Status: &s}) }

// Event asks for a line in events.jsonl. The emulator adds the time and, unless fields has one, the node.
func (r *Reporter) Event(kind string, fields map[string]any) {
	event := map[string]any{"kind": kind}
	for key, value := range fields {
		event[key] = value
	}
	r.send(Report{Event: event})
}

func (r *Reporter) send(report Report) {
	if r == nil {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	// A failed write means that the emulator is gone, and this process goes with it.
	_ = r.out.Encode(report)
}
