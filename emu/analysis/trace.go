package analysis

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/analysis/internal/capfile"
)

// A Choice picks the earliest packet that meets all of its parts. The zero value takes any.
type Choice struct {
	Flow  string         // its name
	Seq   *uint64        // the number that a scenario's flow or ping gave it; in other flows its place, from 0
	After *time.Duration // it was sent no earlier than this, in the times of a Result
	Lost  bool
	// Frame is the number that Wireshark gives one of its frames in the file of Aircraft, or in the only file.
	Frame    uint64
	Aircraft string
}

// A Fate is what became of a packet.
type Fate string

// The fates of a packet, as a Flow counts them.
const (
	Received   Fate = "received"
	Lost       Fate = "lost"
	Unobserved Fate = "unobserved"
)

// A Journey is one packet's hops and its fate.
type Journey struct {
	Flow     string   `json:"flow"`
	Seq      uint64   `json:"seq"`
	Size     int      `json:"size"` // of the IP packet
	Sent     float64  `json:"sent_s"`
	Hops     []Hop    `json:"hops"` // none if it never reached the air
	Path     []string `json:"path"`
	Fate     Fate     `json:"fate"`
	Delay    *float64 `json:"delay_ms"`
	Loss     *Loss    `json:"loss,omitempty"`
	Warnings []string `json:"warnings"`
}

// A Hop is one frame of a packet.
type Hop struct {
	T         float64  `json:"t"`
	Aircraft  string   `json:"aircraft"`
	Interface string   `json:"interface"`
	Event     string   `json:"event"` // queues (at its source), leaves, arrives, or in somebody else's capture passes
	Peer      string   `json:"peer,omitempty"`
	Labels    []uint32 `json:"labels"` // top first
	TTL       int      `json:"ttl"`
	Queue     *int     `json:"queue"` // the priority of the beam's queue that it leaves
	// Took is the time on board before it leaves, or in the air before it arrives, if that is known.
	Took  *float64 `json:"took_ms"`
	Frame uint64   `json:"frame"` // in its file; 0 where it queues
}

type tracer struct {
	Choice
	found *Journey
	sent  int64
}

// errFound ends the reading early.
var errFound = errors.New("found")

// Trace follows one packet through the captures that Analyze would read.
func Trace(ctx context.Context, paths []string, choice Choice) (*Journey, error) {
	a := newAnalyzer(Options{})
	a.tracer = &tracer{Choice: choice}
	defer a.close()
	if err := a.open(paths); err != nil {
		return nil, err
	}
	if choice.Frame != 0 && choice.Aircraft == "" && len(a.stream.Files) > 1 {
		return nil, fmt.Errorf("each of the %d files has a frame %d; name the aircraft too",
			len(a.stream.Files), choice.Frame)
	}
	err := a.run(ctx, func(*capfile.Frame) error {
		// By then every packet that was sent earlier has been classified.
		if a.tracer.found != nil && a.now-a.tracer.sent > historySpan {
			return errFound
		}
		return nil
	})
	if err != nil && err != errFound {
		return nil, err
	}
	if a.tracer.found == nil {
		return nil, cmp.Or(a.checkReadable(), a.noSuchPacket())
	}
	a.tracer.found.Warnings = append([]string{}, a.fileWarnings()...)
	return a.tracer.found, nil
}

func (a *analyzer) noSuchPacket() error {
	var names []string
	for _, f := range a.flows {
		names = append(names, f.name)
	}
	switch t := a.tracer; {
	case len(names) == 0:
		return errors.New("the captures hold no flow, only control traffic")
	case t.Flow != "" && !slices.Contains(names, t.Flow):
		return fmt.Errorf("there is no flow %q; there are %s", t.Flow, firstFew(names))
	case t.Aircraft != "" && !slices.ContainsFunc(a.nodes, func(n *node) bool { return n.captured && n.name == t.Aircraft }):
		return fmt.Errorf("there is no capture of %q", t.Aircraft)
	case t.Frame != 0:
		return fmt.Errorf("frame %d is past the end, is control traffic, or is not of a packet that fits", t.Frame)
	}
	return errors.New("no packet fits; 'airbed analyze' shows each flow's packets, times and losses")
}

func (a *analyzer) noteHop(p *packet, s *observation) {
	if t := a.tracer; t.Flow != "" && t.Flow != p.flow.name {
		return
	}
	hop := Hop{
		T: a.seconds(s.Time), Aircraft: s.tap.node.name, Interface: s.tap.name, Event: "passes", Peer: nameOf(s.peer),
		Labels: append([]uint32{}, s.header.Labels...), TTL: int(s.header.TTL), Frame: s.Number,
	}
	switch {
	case s.queued:
		hop.Event, hop.Interface = "queues", ""
	case s.dir == capfile.Outbound:
		if hop.Event = "leaves"; !s.tap.omni {
			hop.Queue = new(int(s.header.Priority))
		}
		if joined := p.joined(s.tap.node); joined != 0 {
			hop.Took = new(milliseconds(s.Time - joined))
		}
	case s.dir == capfile.Inbound:
		if hop.Event = "arrives"; p.state == inFlight && p.at == s.peer {
			hop.Took = new(milliseconds(s.Time - p.seen))
		}
	}
	p.hops = append(p.hops, hop)
}

// consider keeps a packet whose fate is known if it is the best fit so far.
func (a *analyzer) consider(p *packet, fate Fate, v lossReason) {
	t, seq := a.tracer, p.order-1
	if p.number >= 0 {
		seq = uint64(p.number)
	}
	hasFrame := func(h Hop) bool { return h.Frame == t.Frame && (t.Aircraft == "" || h.Aircraft == t.Aircraft) }
	switch {
	case t.found != nil && t.sent <= p.sent,
		t.Flow != "" && t.Flow != p.flow.name,
		t.Seq != nil && *t.Seq-seq >= p.count,
		t.After != nil && p.sent-a.origin < int64(*t.After),
		t.Lost && fate != Lost,
		t.Frame != 0 && !slices.ContainsFunc(p.hops, hasFrame):
		return
	case t.Seq != nil:
		seq = *t.Seq
	}
	j := &Journey{
		Flow: p.flow.name, Seq: seq, Size: p.size, Sent: a.seconds(p.sent),
		Hops: append([]Hop{}, p.hops...), Path: p.trail.names(), Fate: fate,
	}
	if fate == Lost {
		j.Loss = &Loss{v.at.name, nameOf(v.next), v.cause, 1, j.Sent, j.Sent}
	} else if fate == Received && p.timed && !p.ambiguous {
		j.Delay = new(milliseconds(p.seen - p.sent))
	}
	t.found, t.sent = j, p.sent
}
