package update

import (
	"slices"
	"time"
)

// An operation is sent up to Attempts times. The first wait for its
// acknowledgement is Timeout plus the round trip, and so is each later one:
// a loss on these links says nothing of congestion.
const (
	Attempts = 5
	Timeout  = 100 * time.Millisecond
)

// Progress decides which of a plan's operations may be sent. It does no I/O, so
// the controller and a model of it keep the same order.
type Progress struct {
	ops      []Op
	waits    []int   // how many operations each still waits for
	blocks   [][]int // the reverse of After
	ready    []int   // wait for nothing but spare rate
	started  []bool
	spare    map[[2]int]float64
	inFlight int
	failed   bool
}

// NewProgress begins a plan whose After are all in range.
func NewProgress(plan Plan) *Progress {
	n := len(plan.Ops)
	p := &Progress{
		ops: plan.Ops, waits: make([]int, n), blocks: make([][]int, n),
		started: make([]bool, n), spare: map[[2]int]float64{},
	}
	p.credit(plan.Spare, 1)
	for i, op := range plan.Ops {
		if p.waits[i] = len(op.After); p.waits[i] == 0 {
			p.ready = append(p.ready, i)
		}
		for _, before := range op.After {
			p.blocks[before] = append(p.blocks[before], i)
		}
	}
	return p
}

func (p *Progress) credit(links []Link, sign float64) {
	for _, l := range links {
		p.spare[[2]int{l.From, l.To}] += sign * l.Rate
	}
}

// Start gives the operations to send now. The plan has ended once it gives none and all have finished.
func (p *Progress) Start() (ops []int) {
	start := func(i int) {
		p.credit(p.ops[i].Needs, -1)
		p.started[i], ops = true, append(ops, i)
		p.inFlight++
	}
	slices.Sort(p.ready)
	full := func(l Link) bool { return l.Rate*(1-1e-9) > p.spare[[2]int{l.From, l.To}] }
	for _, i := range p.ready {
		if !slices.ContainsFunc(p.ops[i].Needs, full) {
			start(i)
		}
	}
	switch {
	case p.inFlight > 0:
	case p.failed:
		// What is left cannot be done safely, but no flow may stay queued.
		for i, op := range p.ops {
			if op.Kind == Recover && !p.started[i] {
				start(i)
			}
		}
		p.ready = nil
	case len(p.ready) > 0:
		start(p.ready[0])
	}
	p.ready = slices.DeleteFunc(p.ready, func(i int) bool { return p.started[i] })
	return ops
}

// Finish ends an operation. If it was never acknowledged, those that wait for it are given up.
func (p *Progress) Finish(op int, acknowledged bool) {
	p.inFlight--
	if !acknowledged {
		p.failed = true
		return
	}
	p.credit(p.ops[op].Frees, 1)
	for _, i := range p.blocks[op] {
		if p.waits[i]--; p.waits[i] == 0 && !p.started[i] {
			p.ready = append(p.ready, i)
		}
	}
}
