// Package queue gives each beam of an aircraft its rate, eight strict
// priorities with a buffer each, and a class for control traffic above them.
//
// It is all one HTB qdisc, since many kernels have no other with priorities.
// A priority's class has next to no rate of its own and borrows the link's, in
// order of rank. HTB has only eight ranks, but it serves a class within its
// own rate before any that borrows, and so the control class has a rate.
package queue

import (
	"errors"
	"fmt"
	"math"
	"math/bits"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/linkshaper/internal/air"
	"github.com/airbed-net/airbed/linkshaper/internal/classify"
	"github.com/airbed-net/airbed/linkshaper/internal/tc"
	"github.com/airbed-net/airbed/nodes/addr"
	"golang.org/x/net/bpf"
)

const (
	root    = tc.Handle(1 << 16)
	link    = root | 1
	lowest  = root | 0x10 // tc shows priority 5 as class 1:15
	control = lowest + priorities

	priorities = 8
	unlimited  = 1 << 43 // bits a second

	// burst is how far the queues may run ahead of the air, which hides a late
	// timer. It is also how long a frame may wait behind lower priorities.
	burst = 500 * time.Microsecond
	// A small data buffer must not cost a flood of link-state updates.
	minControlBuffer = 256 << 10
)

var classifier = sync.OnceValue(func() []bpf.RawInstruction {
	// HTB sends a frame classed as the qdisc itself at once.
	return classify.Priority(classify.Classes{Modem: uint32(root), Control: uint32(control), Lowest: uint32(lowest)})
})

// Queues are the queues of one aircraft. Changes take effect by Commit.
type Queues struct {
	conn   *tc.Conn
	buffer int
	ports  []beam // the beams, and then omni0
	beams  []beam // the first of ports
}

type beam struct {
	State
	device    int
	airEnd    int
	userOwned uint32 // a bit for the minor number of each class that another program has changed
	rate      uint64 // 0 while the beam has no classes
	emptied   int
	hasFilter bool
}

// Open prepares an aircraft's beams. Only the root qdiscs are added now,
// because a device drops what it is given while its root is replaced.
func Open(aircraft *fabric.Aircraft, buffer int) (*Queues, error) {
	conn, err := tc.Dial(aircraft.Namespace)
	if err != nil {
		return nil, err
	}
	q := &Queues{conn: conn, buffer: buffer}
	for _, port := range aircraft.Beams {
		q.ports = append(q.ports, beam{device: port.Index, airEnd: port.AirIndex})
		conn.HTB(tc.Place{Device: port.Index, Parent: tc.Root, Handle: root}, lowest)
	}
	if aircraft.Omni != nil {
		// This queue never fills. A new veth drops frames until a kernel worker
		// has noticed its carrier, or until it is given a qdisc.
		conn.FIFO(tc.Place{Device: aircraft.Omni.Index, Parent: tc.Root, Handle: root}, 1<<20)
		q.ports = append(q.ports, beam{device: aircraft.Omni.Index, airEnd: aircraft.Omni.AirIndex})
	}
	q.beams = q.ports[:len(aircraft.Beams)]
	if err := conn.Flush(); err != nil {
		conn.Close()
		return nil, err
	}
	return q, nil
}

// SetRate changes a beam's rate, in bits a second, and keeps what is queued.
func (q *Queues) SetRate(index int, rate uint64) {
	b := &q.beams[index]
	// If rounding left the queues faster than the air, a backlog would grow there without end.
	rate = max(rate-rate>>12, 1)
	was := b.rate
	b.rate = rate
	if was == 0 && b.Altered {
		b.userOwned = math.MaxUint32 // the other program has had the empty root to itself
	}
	if rate == was || !b.owns(link) {
		return
	}
	if !b.hasFilter {
		b.hasFilter = true
		q.conn.Filter(b.device, root, tc.Filter{Program: classifier()})
	}
	top := tc.Place{Device: b.device, Parent: root, Handle: link}
	q.conn.Class(top, tc.HTBClass{Rate: rate, Ceiling: rate, Burst: burst})
	// The rest follows the rate only to a power of two, so most changes are one request.
	if rough := powerOfTwo(rate); rough != powerOfTwo(was) {
		if b.owns(control) {
			q.conn.Class(b.class(control), tc.HTBClass{Rate: rough, Ceiling: unlimited, Burst: burst})
		}
		// TCP's segments cross a queue as one packet, which no priority can interrupt.
		bytes := min(int(float64(rough)/8*burst.Seconds()), q.buffer/4)
		q.conn.LimitSegments(b.device, min(max(bytes/air.MaxFrame, 1), 64))
	}
	if was == 0 {
		for p := range priorities {
			class := tc.HTBClass{Ceiling: unlimited, Burst: burst, Rank: priorities - 1 - p}
			q.conn.Class(b.class(lowest+tc.Handle(p)), class)
		}
		q.Empty(index)
	}
}

func powerOfTwo(atMost uint64) uint64 { return 1 << bits.Len64(atMost) >> 1 }

func (b *beam) class(handle tc.Handle) tc.Place {
	return tc.Place{Device: b.device, Parent: link, Handle: handle}
}

// Restart is SetRate for a beam that turns to a new neighbour: nothing queued stays.
func (q *Queues) Restart(index int, rate uint64) {
	b := &q.beams[index]
	// HTB still owes the time of its last frame, and forgets that only with the
	// class. Classes are costly: for each one made or deleted, the kernel walks a
	// list of all that the host has. So they stay unless the wait would show.
	if b.rate > 0 && !b.Altered && air.SendTime(air.MaxFrame, b.rate) > 2*air.SendTime(air.MaxFrame, max(rate, 1))+burst {
		q.deleteClasses(b)
	}
	q.Empty(index)
	q.SetRate(index, rate)
}

func (q *Queues) deleteClasses(b *beam) {
	b.rate = 0
	for class := lowest; class <= control; class++ {
		q.conn.DeleteClass(b.class(class))
	}
	q.conn.DeleteClass(tc.Place{Device: b.device, Parent: root, Handle: link})
}

// Empty drops what is queued on a beam, by giving each class a new buffer.
func (q *Queues) Empty(index int) {
	b := &q.beams[index]
	if b.rate == 0 {
		return
	}
	b.emptied++
	for class := lowest; class <= control; class++ {
		size := q.buffer
		if class == control {
			size = max(size, minControlBuffer)
		}
		if b.owns(class) {
			q.conn.FIFO(tc.Place{Device: b.device, Parent: class, Handle: b.buffer(class)}, size)
		}
	}
}

// buffer is the handle of the qdisc in a class.
func (b *beam) buffer(class tc.Handle) tc.Handle {
	return tc.Major(0x100<<(b.emptied%2) + int(class-root))
}

// Commit makes the changes. Pass any refusals to FirstUnexpected.
func (q *Queues) Commit() ([]tc.Refusal, error) { return q.conn.Commit() }

// Load counts the frames dropped so far. Its backlog is the time that the fullest beam needs to send what it holds.
func (q *Queues) Load() (load air.Load, err error) {
	qdiscs, err := q.conn.Qdiscs()
	unsent, unsentErr := q.conn.Unsent()
	for _, qdisc := range qdiscs {
		b := q.port(qdisc.Device)
		if b == nil || qdisc.Parent != tc.Root {
			continue
		}
		load.Overflowed += qdisc.Dropped
		if rate := b.rate; qdisc.Backlog > 0 && rate > 0 {
			// The first frame may still be waiting for the one before it.
			load.Backlog = max(load.Backlog, air.SendTime(qdisc.Backlog+air.MaxFrame, rate))
		}
	}
	load.Refused = map[int]uint64{}
	for _, b := range q.beams {
		load.Refused[b.airEnd] = unsent[b.device]
	}
	return load, errors.Join(err, unsentErr)
}

// Offered counts by beam the frames that the queues were given: sent, dropped, or still waiting.
func (q *Queues) Offered() ([]uint64, error) {
	qdiscs, err := q.conn.Qdiscs()
	frames := make([]uint64, len(q.beams))
	for i, b := range q.beams {
		if b.Replaced {
			return nil, fmt.Errorf("%s has no counters: its root qdisc was replaced or deleted", addr.BeamName(i))
		}
		for _, qdisc := range qdiscs {
			if qdisc.Device == b.device && qdisc.Handle == root {
				frames[i] = qdisc.Sent + qdisc.Dropped + qdisc.Waiting
			}
		}
	}
	return frames, err
}

// Close closes the netlink socket. The queues last as long as its beams.
func (q *Queues) Close() { q.conn.Close() }
