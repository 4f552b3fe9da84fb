package capture

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/nodes"
)

const (
	wholeFrame = 65535
	flushSize  = 128 << 10
	flushEvery = 200 * time.Millisecond
)

// Options bound a capture.
type Options struct {
	SnapLen int     // bytes of each frame; 0 keeps all
	MaxSize int64   // bytes of all outputs together; 0 sets no cap
	Filter  *Filter // nil keeps every frame
	Buffer  int     // bytes of kernel memory
	// Stopped hears why the capture ended before it was closed.
	Stopped func(error)
}

// An Output is where a Source goes.
type Output struct {
	Source
	To io.Writer
}

// Stats counts frames.
type Stats struct {
	Written uint64
	Missed  uint64 // the kernel's buffer was full
	Stopped error  // why the capture ended early
}

// A Recorder writes pcapng streams until it is closed, its cap is reached or a write fails.
type Recorder struct {
	options Options
	ring    *ring
	streams []*stream
	ports   map[int]port // by index in the air
	size    int64
	latest  int64 // the time of the last frame recorded
	stopped error
	closing atomic.Bool
	done    chan struct{}

	mu    sync.Mutex
	stats Stats
}

type port struct {
	stream *stream
	iface  int
}

// A stream only ever writes whole blocks.
type stream struct {
	to      io.Writer
	pending []byte
	frames  uint64 // in pending
	written int64
}

// Start writes each output's preamble and begins to record.
func Start(air *nodes.Namespace, outputs []Output, options Options) (*Recorder, error) {
	options.SnapLen = cmp.Or(options.SnapLen, wholeFrame)
	r := &Recorder{options: options, ports: map[int]port{}, done: make(chan struct{})}
	low, high := math.MaxInt32, 0
	for _, output := range outputs {
		s := &stream{to: output.To, pending: appendPreamble(nil, output.Source, options.SnapLen)}
		r.streams, r.size = append(r.streams, s), r.size+int64(len(s.pending)+len(appendMissed(nil, 0, 0)))
		for i, iface := range output.Interfaces {
			r.ports[iface.AirIndex] = port{s, i}
			low, high = min(low, iface.AirIndex), max(high, iface.AirIndex)
		}
	}
	kernelSnapLen := options.SnapLen
	if options.Filter != nil {
		kernelSnapLen = wholeFrame
	}
	var err error
	if r.ring, err = openRing(air, options.Buffer, kernelSnapLen, low, high); err != nil {
		return nil, err
	}
	if r.flushAll(); r.stopped != nil {
		r.ring.close()
		return nil, r.stopped
	}
	go r.run()
	return r, nil
}

func (r *Recorder) run() {
	defer close(r.done)
	sandbox.Favour()
	for flushed := time.Now(); r.stopped == nil && !r.closing.Load(); {
		r.ring.readBlock(blockTimeout, r.record)
		if time.Since(flushed) >= flushEvery {
			if r.ring.count(); r.ring.missed > r.Stats().Missed {
				r.noteMissed()
			}
			r.flushAll()
			flushed = time.Now()
		}
	}
	r.ring.count()
	for r.stopped == nil && r.ring.read < r.ring.queued {
		if !r.ring.readBlock(40*blockTimeout, r.record) {
			r.ring.missed += r.ring.queued - r.ring.read
			break
		}
	}
	r.noteMissed()
	r.flushAll()
	r.mu.Lock()
	r.stats.Stopped = r.stopped
	r.mu.Unlock()
	if r.stopped != nil && r.options.Stopped != nil {
		r.options.Stopped(r.stopped)
	}
	// Closing a packet socket waits for the kernel's readers, and nobody needs to wait with it.
	go r.ring.close()
}

func (r *Recorder) record(f frame) {
	p, ok := r.ports[f.airIndex]
	if !ok || r.stopped != nil || !r.options.Filter.matches(f.data) {
		return
	}
	f.data = f.data[:min(len(f.data), r.options.SnapLen)]
	s := p.stream
	grown := appendPacket(s.pending, p.iface, f)
	if r.size += int64(len(grown) - len(s.pending)); r.options.MaxSize > 0 && r.size > r.options.MaxSize {
		r.stopped = fmt.Errorf("it reached its cap of %d bytes", r.options.MaxSize)
		return
	}
	s.pending, r.latest = grown, f.unixNano
	if s.frames++; len(s.pending) >= flushSize {
		r.flush(s)
	}
}

func (r *Recorder) noteMissed() {
	// Readers take the last of these times as the end of what the capture saw.
	now := time.Now().UnixNano()
	if r.stopped != nil {
		now = r.latest
	}
	for _, s := range r.streams {
		before := len(s.pending)
		s.pending = appendMissed(s.pending, now, r.ring.missed)
		r.size += int64(len(s.pending) - before)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.stats.Missed = r.ring.missed
}

func (r *Recorder) flushAll() {
	for _, s := range r.streams {
		r.flush(s)
	}
}

func (r *Recorder) flush(s *stream) {
	if len(s.pending) > 0 && s.to != nil {
		if _, err := s.to.Write(s.pending); err != nil {
			// A full disk takes part of a block. Cut that off, so the file still opens.
			if file, ok := s.to.(interface{ Truncate(int64) error }); ok {
				_ = file.Truncate(s.written)
			}
			s.to, r.stopped = nil, cmp.Or(r.stopped, err)
		} else {
			s.written += int64(len(s.pending))
			r.mu.Lock()
			r.stats.Written += s.frames
			r.mu.Unlock()
		}
	}
	s.pending, s.frames = s.pending[:0], 0
}

// Stats reports on the capture so far.
func (r *Recorder) Stats() Stats {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.stats
}

// Done is closed when the capture has ended.
func (r *Recorder) Done() <-chan struct{} { return r.done }

// Close writes every frame that was captured before the call. The outputs stay open.
func (r *Recorder) Close() Stats {
	r.closing.Store(true)
	<-r.done
	return r.Stats()
}
