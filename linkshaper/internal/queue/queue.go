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
	"math/bits"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/linkshaper/internal/air"
	"github.com/airbed-net/airbed/linkshaper/internal/classify"
	"github.com/airbed-net/airbed/linkshaper/internal/tc"
	"github.com/airbed-net/airbed/nodes"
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

var sorter = sync.OnceValue(func() []bpf.RawInstruction {
	// HTB sends a frame classed as the qdisc itself at once.
	return classify.Priority(classify.Classes{Modem: uint32(root), Control: uint32(control), Lowest: uint32(lowest)})
})

// Queues are the queues of one aircraft. Changes take effect by Flush.
type Queues struct {
	conn   *tc.Conn
	buffer int
	beams  []beam
}

type beam struct {
	device  int
	rate    uint64 // 0 while the beam has no classes
	emptied int
	sorted  bool // whether it has its filter
}

// Open prepares an aircraft's beams. Only the root qdiscs are added now,
// because a device drops what it is given while its root is replaced.
func Open(aircraft *nodes.Aircraft, buffer int) (*Queues, error) {
	conn, err := tc.Dial(aircraft.Namespace)
	if err != nil {
		return nil, err
	}
	q := &Queues{conn: conn, buffer: buffer}
	for _, port := range aircraft.Beams {
		q.beams = append(q.beams, beam{device: port.Index})
		conn.HTB(tc.Place{Device: port.Index, Parent: tc.Root, Handle: root}, lowest)
	}
	if aircraft.Omni != nil {
		// This queue never fills. A new veth drops frames until a kernel worker
		// has noticed its carrier, or until it is given a qdisc.
		conn.FIFO(tc.Place{Device: aircraft.Omni.Index, Parent: tc.Root, Handle: root}, 1<<20)
	}
	if err := conn.Flush(); err != nil {
		conn.Close()
		return nil, err
	}
	return q, nil
}

// SetRate changes a beam's rate, in bits a second, and keeps what is queued.
func (q *Queues) SetRate(index int, rate uint64) {
	b := &q.beams[index]
	// Were rounding to leave the queues faster than the air, a backlog would grow there without end.
	rate = max(rate-rate>>12, 1)
	was := b.rate
	b.rate = rate
	if rate == was {
		return
	}
	if !b.sorted {
		b.sorted = true
		q.conn.Filter(b.device, root, tc.Filter{Program: sorter()})
	}
	q.conn.Class(tc.Place{Device: b.device, Parent: root, Handle: link}, tc.HTBClass{Rate: rate, Ceiling: rate, Burst: burst})
	// The rest follows the rate only to a power of two, so most changes are one request.
	if rough := powerOfTwo(rate); rough != powerOfTwo(was) {
		q.conn.Class(b.class(control), tc.HTBClass{Rate: rough, Ceiling: unlimited, Burst: burst})
		// TCP's segments cross a queue as one packet, which no priority can interrupt.
		bytes := min(int(float64(rough)/8*burst.Seconds()), q.buffer/4)
		q.conn.LimitSegments(b.device, min(max(bytes/air.MaxFrame, 1), 64))
	}
	if was == 0 {
		for p := range priorities {
			q.conn.Class(b.class(lowest+tc.Handle(p)), tc.HTBClass{Ceiling: unlimited, Burst: burst, Rank: priorities - 1 - p})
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
	// class. Classes are dear: for each one made or deleted, the kernel walks a
	// list of all that the host has. So they stay unless the wait would show.
	if b.rate > 0 && air.SendTime(air.MaxFrame, b.rate) > 2*air.SendTime(air.MaxFrame, max(rate, 1))+burst {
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
		handle := tc.Major(0x100<<(b.emptied%2) + int(class-root))
		q.conn.FIFO(tc.Place{Device: b.device, Parent: class, Handle: handle}, size)
	}
}

// Flush makes the changes.
func (q *Queues) Flush() error { return q.conn.Flush() }

// Load counts the frames dropped so far. Its backlog is the time that the fullest beam needs to send what it holds.
func (q *Queues) Load() (load air.Load, err error) {
	qdiscs, err := q.conn.Qdiscs()
	unsent, unsentErr := q.conn.Unsent()
	for _, qdisc := range qdiscs {
		i := slices.IndexFunc(q.beams, func(b beam) bool { return b.device == qdisc.Device })
		if i < 0 || qdisc.Handle != root {
			continue
		}
		load.Overflowed += qdisc.Dropped
		load.HostDropped += unsent[qdisc.Device]
		if rate := q.beams[i].rate; qdisc.Backlog > 0 && rate > 0 {
			// The first frame may still be waiting for the one before it.
			load.Backlog = max(load.Backlog, air.SendTime(qdisc.Backlog+air.MaxFrame, rate))
		}
	}
	return load, errors.Join(err, unsentErr)
}

// Offered counts by beam the frames that the queues were given: sent, dropped, or still waiting.
func (q *Queues) Offered() ([]uint64, error) {
	qdiscs, err := q.conn.Qdiscs()
	frames := make([]uint64, len(q.beams))
	for _, qdisc := range qdiscs {
		if i := slices.IndexFunc(q.beams, func(b beam) bool { return b.device == qdisc.Device }); i >= 0 && qdisc.Handle == root {
			frames[i] = qdisc.Sent + qdisc.Dropped + qdisc.Waiting
		}
	}
	return frames, err
}

// Close lets go of the aircraft. The queues last as long as its beams.
func (q *Queues) Close() { q.conn.Close() }
