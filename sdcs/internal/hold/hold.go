// Package hold keeps a flow's packets in the switch while an update needs the
// room on a link. It works above any data plane: a queued rule pushes
// operation.QueueLabel and its own label, and a filter on the beam leads such frames here.
package hold

import (
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/operation"
	"github.com/airbed-net/airbed/sdcs/internal/dataplane"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// maxBytes is the buffer for all queues of one switch. Frames past it are dropped.
	maxBytes = 16 << 20
	// A recovered backlog leaves this many times more slowly than it came, beside the
	// flow's new packets. All at once, it would overflow the link that the update spared.
	slowdown = 4
	// longestDrain is when the last of it leaves, at the latest.
	longestDrain = 2 * time.Second
)

// A Plane is a data plane that can queue.
type Plane struct {
	dataplane.Plane
	clock clock.Clock
	cfg   onboard.Config

	applying sync.Mutex
	tap      *tap // nil until a rule is first queued

	mu     sync.Mutex
	queues map[uint32]*queue // by the rule's label
	bytes  int
}

type queue struct {
	since   time.Time
	frames  [][]byte
	dropped int
}

// Wrap must be called, and the Plane used, in the aircraft's namespace.
func Wrap(clk clock.Clock, plane dataplane.Plane, cfg onboard.Config) *Plane {
	return &Plane{Plane: plane, clock: clk, cfg: cfg, queues: map[uint32]*queue{}}
}

func queued(l dataplane.LabelRoute) bool {
	return len(l.Via) > 0 && len(l.Via[0].Labels) > 0 && l.Via[0].Labels[0] == operation.QueueLabel
}

// Apply opens a queue before packets are led to it, and recovers it after they no longer are.
func (p *Plane) Apply(c dataplane.Change) (err error) {
	p.applying.Lock()
	defer p.applying.Unlock()
	if p.tap == nil && slices.ContainsFunc(c.Labels, queued) {
		if p.tap, err = openTap(p.clock, p.cfg, p.take); err != nil {
			return fmt.Errorf("prepare to queue a flow: %w", err)
		}
	}
	if p.tap == nil {
		return p.Plane.Apply(c)
	}
	stays := map[uint32]bool{}
	p.mu.Lock()
	for _, l := range c.Labels {
		if stays[l.Label] = queued(l); queued(l) && p.queues[l.Label] == nil {
			p.queues[l.Label] = &queue{since: p.clock.Now()}
		}
	}
	p.mu.Unlock()
	err = p.Plane.Apply(c)
	p.mu.Lock()
	defer p.mu.Unlock()
	for label, q := range p.queues {
		if stay, named := stays[label]; !stay && (named || c.Whole || slices.Contains(c.DropLabels, label)) {
			delete(p.queues, label)
			go p.drain(p.tap, label, q)
		}
	}
	return err
}

// Close drops what is queued.
func (p *Plane) Close() error {
	p.applying.Lock()
	defer p.applying.Unlock()
	if p.tap != nil {
		p.tap.close()
	}
	return p.Plane.Close()
}

func (p *Plane) take(t *tap, frame []byte) {
	label, frame, err := unwrap(frame)
	if err != nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch q := p.queues[label]; {
	case q == nil: // it was on its way here when the flow was recovered
		t.send(frame)
	case p.bytes+len(frame) > maxBytes:
		q.dropped++
	default:
		q.frames, p.bytes = append(q.frames, frame), p.bytes+len(frame)
	}
}

func (p *Plane) drain(t *tap, label uint32, q *queue) {
	began := p.clock.Now()
	held := began.Sub(q.since)
	slog.Info("recovering a flow", "label", label, "queued_for", held, "packets", len(q.frames), "dropped", q.dropped)
	for i, frame := range q.frames {
		due := began.Add(min(slowdown*held, longestDrain) * time.Duration(i) / time.Duration(len(q.frames)))
		if wait := clock.Until(p.clock, due); wait > 0 {
			<-clock.After(p.clock, wait)
		}
		t.send(frame)
		p.mu.Lock()
		p.bytes -= len(frame)
		p.mu.Unlock()
	}
}

// Offsets in a frame, and the parts of a label stack entry.
const (
	sourceMAC, etherType, payload = 6, 12, 14
	queueLabels                   = 8
	ipHeader                      = 20

	labelShift    = 12
	bottomOfStack = 1 << 8
)

// unwrap gives a copy of a frame as it would have left had its rule not been queued, and the rule's label.
func unwrap(frame []byte) (label uint32, plain []byte, _ error) {
	if len(frame) < payload+queueLabels+ipHeader {
		return 0, nil, errors.New("the frame is too short")
	}
	entry := binary.BigEndian.Uint32(frame[payload+4:])
	plain = slices.Concat(frame[:payload], frame[payload+queueLabels:])
	if entry&bottomOfStack != 0 {
		dataplane.SetTTL(plain[payload:], byte(entry)) // the IP header takes over the TTL
		binary.BigEndian.PutUint16(plain[etherType:], 0x0800)
	}
	return entry >> labelShift, plain, nil
}
