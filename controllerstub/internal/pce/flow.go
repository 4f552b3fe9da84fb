package pce

import (
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/pcep"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// A demand is a flow as it was asked for.
type demand struct {
	northbound.Flow
	Ingress int
	Match   onboard.Match
	Asked   int64 // Unix nanoseconds; tells a flow from an earlier one of its name
	Foreign bool  // configured on a client from another vendor, which takes one path and no pcep.Note
}

// A removal waits until the ingress no longer holds the flow.
type removal struct {
	Ingress int
	Name    string
	Asked   int64
	sentTo  *peer
}

// A flow is a demand, what this controller wants for it, and what its ingress holds.
type flow struct {
	demand

	deciding bool // want is this controller's own; if not, it follows held
	want     plan
	booked   schedule.Reservation // want, as the network holds it
	placed   uint64               // the epoch in which the scheduler was last asked; 0 asks it at once
	reviewed uint64               // the last epoch whose changes elsewhere were weighed

	held      *report
	sent      *plan  // in this session; the same is never sent twice
	rejected  string // why the ingress turned that down
	announced plan   // what events last said

	updateState
}

// A report is what the ingress last reported (PCRpt) of a flow.
type report struct {
	plan
	id    uint32
	up    bool
	owner string
}

// A plan is a decision on a flow: paths, a refusal, or none yet.
type plan struct {
	Paths   []schedule.Path `json:"paths,omitempty"`
	Routed  bool            `json:"routed,omitempty"`
	Refusal string          `json:"refusal,omitempty"`

	segments [][]pcep.Segment // for each path, unless Routed
}

// detail is stored with a flow at its ingress, so that any controller can take it over from the ingress's report alone.
type detail struct {
	Flow northbound.Flow `json:"flow"`
	plan
}

func (p plan) decided() bool { return len(p.Paths) > 0 || p.Refusal != "" }

func (p plan) equal(q plan) bool { return p.near(q, 0) }

// near tells whether two plans are the same but for shares within the tolerance.
func (p plan) near(q plan, tolerance float64) bool {
	return p.Routed == q.Routed && p.Refusal == q.Refusal && sameLabels(p.segments, q.segments) &&
		slices.EqualFunc(p.Paths, q.Paths, func(a, b schedule.Path) bool {
			return math.Abs(a.Share-b.Share) <= tolerance && slices.Equal(a.Nodes, b.Nodes)
		})
}

func sameLabels(a, b [][]pcep.Segment) bool {
	return slices.EqualFunc(a, b, func(a, b []pcep.Segment) bool {
		return slices.EqualFunc(a, b, func(a, b pcep.Segment) bool { return a.Label == b.Label })
	})
}

// weightTotal is the resolution of a split.
const weightTotal = 1000

// weights gives the shares as the smallest whole numbers.
func (p plan) weights() []uint32 {
	weights, divisor := make([]uint32, len(p.segments)), uint32(0)
	for i := range weights {
		weights[i] = max(1, uint32(math.Round(p.Paths[i].Share*weightTotal)))
		for rest := weights[i]; rest != 0; {
			divisor, rest = rest, divisor%rest
		}
	}
	for i := range weights {
		weights[i] /= divisor
	}
	return weights
}

// lsp is the flow with a plan, as PCEP carries it.
func (f *flow) lsp(p plan) pcep.LSP {
	lsp := pcep.LSP{
		Name: f.Name, Source: addr.Aircraft(f.Ingress), Destination: f.Match.Dst,
		Bandwidth: float32(f.Rate) / 8, Delegated: true, Paths: p.segments,
	}
	if f.held != nil {
		lsp.ID = f.held.id
	}
	if !f.Foreign {
		// Only a number that is not finite fails here, and both flow and shares were checked.
		text, _ := json.Marshal(detail{f.Flow, p})
		lsp.Note = &pcep.Note{Match: f.Match, Asked: f.Asked, Weights: p.weights(), Detail: text}
	}
	return lsp
}

// read is the reverse of lsp.
func (c *Controller) read(ingress int, lsp pcep.LSP) (demand, *report, error) {
	d := demand{Ingress: ingress, Foreign: lsp.Note == nil}
	held := &report{id: lsp.ID, up: lsp.Up}
	if d.Foreign {
		d.Match.Dst, held.segments = lsp.Destination, lsp.Paths
		d.Flow = northbound.Flow{
			Name: lsp.Name, From: c.cfg.Names[ingress], To: lsp.Destination.String(),
			Rate: uint64(min(lsp.Bandwidth*8, maxRate)),
		}
		if lsp.Delegated {
			held.owner = c.cfg.Name()
		}
		return d, held, nil
	}
	var kept detail
	if err := json.Unmarshal(lsp.Note.Detail, &kept); err != nil {
		return d, nil, err
	}
	if kept.Flow.Name != lsp.Name || !kept.Routed && len(kept.Paths) != len(lsp.Paths) {
		return d, nil, fmt.Errorf("the note on %q is about other paths", lsp.Name)
	}
	for _, path := range kept.Paths {
		if len(path.Nodes) < 2 ||
			slices.ContainsFunc(path.Nodes, func(n int) bool { return n < 0 || n >= len(c.cfg.Names) }) {
			return d, nil, fmt.Errorf("a path of %q is not a list of aircraft", lsp.Name)
		}
	}
	d.Flow, d.Match, d.Asked = kept.Flow, lsp.Note.Match, lsp.Note.Asked
	held.plan, held.owner = kept.plan, lsp.Note.Owner
	if !kept.Routed {
		held.segments = lsp.Paths
	}
	return d, held, nil
}

func (c *Controller) find(ingress int, name string) *flow {
	for _, f := range c.flows {
		if f.Ingress == ingress && f.Name == name {
			return f
		}
	}
	return nil
}

// decide makes p the plan that is wanted for f, and books it.
func (c *Controller) decide(f *flow, p plan) {
	c.view.network.Release(&f.booked)
	egress, _ := c.view.egress(f.Match.Dst)
	f.want, f.booked = p, schedule.Reservation{Flow: f.toSchedule(egress), Paths: p.Paths}
	c.view.network.Reserve(&f.booked)
}

func (d demand) toSchedule(egress int) schedule.Flow {
	return schedule.Flow{
		Name: d.Name, From: d.Ingress, To: egress,
		Rate: float64(d.Rate), Priority: d.Priority, Reliability: d.Reliability, Class: d.Class,
	}
}

// drop forgets a flow. The bandwidth that it frees is a change that matters to others.
func (c *Controller) drop(f *flow, local bool) {
	c.view.network.Release(&f.booked)
	c.view.epoch++
	c.flows = slices.DeleteFunc(c.flows, func(other *flow) bool { return other == f })
	c.unsaved = c.unsaved || f.held == nil
	c.publish(northbound.Event{Kind: northbound.EventRemoved, Flow: f.Name}, local)
}
