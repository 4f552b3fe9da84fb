// Package tdrwire is the UDP frames that aircraft and controllers exchange
// under TDR and MintRoute. docs/papers/tdr.md gives their layout.
package tdrwire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"
)

const (
	// Port is where controllers listen.
	Port = 4191
	// Period is the length of a round. Rounds follow the clock that all aircraft share.
	Period = 500 * time.Millisecond
	// MaxTallies is the most that one Report holds.
	MaxTallies = 512

	magic = "TDR1"
)

// RoundAt numbers the round that holds an instant. The number wraps round.
func RoundAt(t time.Time) uint32 { return uint32(t.UnixNano() / int64(Period)) }

// A Frame has one of Report, Summary and Route.
type Frame struct {
	Sender uint16 // an aircraft's index
	Round  uint32

	Report  *Report
	Summary []Member
	Route   *Route
}

// A Report is what an aircraft saw in a round, for its controllers.
type Report struct {
	Motion
	Partial bool // it missed frames, so the tallies prove nothing
	Tallies []Tally
}

// Motion is an aircraft's state at the end of a round, in Earth-centred axes,
// metres and metres a second. It is zero if the aircraft has no position.
type Motion struct{ Position, Velocity [3]float64 }

// A Tally counts the data packets of one source and destination that were exchanged with one neighbour.
type Tally struct {
	Neighbour   uint16
	Src, Dst    [4]byte
	Sent        uint32
	Handed      uint32 // of those sent: for the neighbour to pass on
	Heard       uint32
	HeardBytes  uint32 // of whole frames
	RoutedBytes uint32 // of IP packets that entered the backbone here and matched no flow
}

// A Member is what a cluster controller tells the collaborative controller of one of its aircraft.
type Member struct {
	Aircraft uint16
	Trust    float64
	Motion
}

// A Route is the collaborative controller's path for a flow between clusters.
type Route struct {
	Flow  string // up to 255 bytes
	Nodes []uint16
}

const (
	kindReport = iota + 1
	kindSummary
	kindRoute
)

type header struct {
	Magic       [4]byte
	Kind, Flags uint8
	Sender      uint16
	Round       uint32
	Count       uint16
}

// Encode gives the frame's bytes.
func (f Frame) Encode() []byte {
	h := header{Magic: [4]byte([]byte(magic)), Sender: f.Sender, Round: f.Round}
	var body []any
	switch {
	case f.Report != nil:
		h.Kind, h.Count, body = kindReport, uint16(len(f.Report.Tallies)), []any{f.Report.Motion, f.Report.Tallies}
		if f.Report.Partial {
			h.Flags = 1
		}
	case f.Route != nil:
		h.Kind, h.Count, body = kindRoute, uint16(len(f.Route.Nodes)), []any{f.Route.Nodes, []byte(f.Route.Flow)}
	default:
		h.Kind, h.Count, body = kindSummary, uint16(len(f.Summary)), []any{f.Summary}
	}
	var out []byte
	for _, part := range append([]any{h}, body...) {
		out, _ = binary.Append(out, binary.BigEndian, part) // fails only for a type without a fixed size
	}
	return out
}

// Decode reads a frame from a fleet of so many aircraft.
func Decode(data []byte, fleet int) (Frame, error) {
	r := reader{rest: data, fleet: fleet}
	var h header
	r.read(&h)
	r.require(string(h.Magic[:]) == magic, "it is not TDR's")
	r.require(h.Flags == 0 || h.Flags == 1 && h.Kind == kindReport, "it has unknown flags")
	r.require(int(h.Count) <= len(r.rest), "it is cut short")
	if r.aircraft(h.Sender); r.err != nil {
		return Frame{}, r.err
	}
	f := Frame{Sender: h.Sender, Round: h.Round}
	switch h.Kind {
	case kindReport:
		f.Report = r.report(h)
	case kindSummary:
		f.Summary = make([]Member, h.Count)
		r.read(f.Summary)
		for _, m := range f.Summary {
			r.aircraft(m.Aircraft)
			r.motion(m.Motion)
			r.require(m.Trust >= 0 && m.Trust <= 1, "a trust is outside 0..1")
		}
	case kindRoute:
		f.Route = r.route(h)
	default:
		return Frame{}, fmt.Errorf("its kind %d is unknown", h.Kind)
	}
	if r.require(len(r.rest) == 0, "bytes follow its end"); r.err != nil {
		return Frame{}, r.err
	}
	return f, nil
}

// A reader keeps the first fault that it finds.
type reader struct {
	rest  []byte
	fleet int
	err   error
}

func (r *reader) require(holds bool, reason string) {
	if !holds && r.err == nil {
		r.err = errors.New(reason)
	}
}

func (r *reader) read(into any) {
	n, err := binary.Decode(r.rest, binary.BigEndian, into)
	r.require(err == nil, "it is cut short")
	r.rest = r.rest[n:]
}

func (r *reader) aircraft(index uint16) {
	r.require(int(index) < r.fleet, "it names an aircraft that does not exist")
}

func (r *reader) motion(m Motion) {
	for _, value := range append(m.Position[:], m.Velocity[:]...) {
		r.require(math.Abs(value) < 1e9, "a position or velocity is out of range")
	}
}

func (r *reader) report(h header) *Report {
	r.require(h.Count <= MaxTallies, "it has too many tallies")
	report := &Report{Partial: h.Flags == 1, Tallies: make([]Tally, min(h.Count, MaxTallies))}
	r.read(&report.Motion)
	r.read(report.Tallies)
	r.motion(report.Motion)
	for _, t := range report.Tallies {
		r.aircraft(t.Neighbour)
		r.require(t.Neighbour != h.Sender, "its sender is its own neighbour")
		r.require(t.Handed <= t.Sent, "more was handed on than sent")
	}
	return report
}

func (r *reader) route(h header) *Route {
	route := &Route{Nodes: make([]uint16, h.Count)}
	r.read(route.Nodes)
	route.Flow, r.rest = string(r.rest), nil
	r.require(len(route.Flow) > 0 && len(route.Flow) <= math.MaxUint8, "its flow's name is empty or too long")
	distinct := len(slices.Compact(slices.Sorted(slices.Values(route.Nodes))))
	r.require(distinct >= 2 && distinct == len(route.Nodes), "its path is too short, or has a loop")
	for _, node := range route.Nodes {
		r.aircraft(node)
	}
	return route
}
