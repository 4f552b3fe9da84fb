package capfile

import (
	"container/heap"
	"io"
)

// lookahead is how many frames of a file are sorted before the first is given.
// Two processors that stamp frames at once can write them in the other order.
const lookahead = 32

// A Stream gives the frames of several files in time order.
type Stream struct {
	Files []*File

	listener   Listener
	interfaces int
	waiting    queues
	given      bool // the first frame of waiting[0]
}

// A queue is the frames of one file that have been read, in time order.
type queue struct {
	file        *File
	ring        [lookahead]*Frame
	first, size uint
	drained     bool
}

// NewStream makes a stream of no files.
func NewStream(listener Listener) *Stream { return &Stream{listener: listener} }

// Add joins a file to the stream, before the first call of Next. It fails if the file is no capture.
func (s *Stream) Add(name string, r io.Reader) error {
	q := &queue{file: &File{Name: name, stream: s}}
	if err := q.file.open(r); err != nil {
		return err
	}
	s.Files = append(s.Files, q.file)
	for i := range q.ring {
		q.ring[i] = new(Frame)
	}
	if q.fill(); q.size > 0 {
		heap.Push(&s.waiting, q)
	}
	return nil
}

// Next gives the next frame, which holds until the next call, or nil at the end.
func (s *Stream) Next() *Frame {
	if s.given {
		q := s.waiting[0]
		q.first, q.size = q.first+1, q.size-1
		if q.fill(); q.size > 0 {
			heap.Fix(&s.waiting, 0)
		} else {
			heap.Pop(&s.waiting)
		}
	}
	if s.given = len(s.waiting) > 0; !s.given {
		return nil
	}
	return *s.waiting[0].at(0)
}

func (q *queue) at(i uint) **Frame { return &q.ring[(q.first+i)%lookahead] }

func (q *queue) fill() {
	for q.size < lookahead && !q.drained {
		if q.drained = !q.file.read(*q.at(q.size)); q.drained {
			break
		}
		for i := q.size; i > 0 && (*q.at(i)).Time < (*q.at(i - 1)).Time; i-- {
			*q.at(i), *q.at(i - 1) = *q.at(i - 1), *q.at(i)
		}
		q.size++
	}
	q.file.Done = q.size == 0
}

// queues is a heap by first frame.
type queues []*queue

func (h queues) Len() int      { return len(h) }
func (h queues) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *queues) Push(q any)   { *h = append(*h, q.(*queue)) }

func (h queues) Less(i, j int) bool {
	a, b := *h[i].at(0), *h[j].at(0)
	if a.Time != b.Time {
		return a.Time < b.Time
	}
	if a.Private != b.Private {
		return a.Private > b.Private // a packet queues before it leaves
	}
	if a.Direction != b.Direction {
		return a.Direction > b.Direction // a frame leaves before it arrives
	}
	return a.Interface.Index < b.Interface.Index
}

func (h *queues) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
