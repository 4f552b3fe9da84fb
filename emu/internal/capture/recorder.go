package capture

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/emu/internal/pcapng"
	"github.com/airbed-net/airbed/emu/internal/sandbox"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/nodes/addr"
)

const (
	wholeFrame = 65535
	flushSize  = 128 << 10
	flushEvery = 200 * time.Millisecond
	// queuedLen is how much is kept of a packet that comes to its first queue: enough for the headers that ICMP quotes.
	queuedLen = 96
)

// Options bound a capture.
type Options struct {
	Clock   clock.Clock // the files' times are by this
	SnapLen int         // bytes of each frame; 0 keeps all
	MaxSize int64       // bytes of all outputs together; 0 sets no cap
	Filter  *Filter     // nil keeps every frame
	Buffer  int         // bytes of kernel memory
	// Stopped is called with the reason if the capture ends before it is closed.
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
	mirror *Mirror // whose port it is, or nil. Then iface is the aircraft's last
}

// A stream only ever writes whole blocks.
type stream struct {
	to      io.Writer
	pending []byte
	frames  uint64 // in pending
	written int64
}

// Start writes each output's preamble and begins to record.
func Start(air *fabric.Namespace, outputs []Output, options Options) (*Recorder, error) {
	options.SnapLen = cmp.Or(options.SnapLen, wholeFrame)
	r := &Recorder{options: options, ports: map[int]port{}, done: make(chan struct{})}
	low, high, mirrorSnapLen := math.MaxInt32, 0, 0
	for _, output := range outputs {
		s := &stream{to: output.To, pending: appendPreamble(nil, output.Source, options.SnapLen)}
		r.streams, r.size = append(r.streams, s), r.size+int64(len(s.pending)+len(appendMissed(nil, 0, 0, true)))
		for i, iface := range output.Interfaces {
			r.ports[iface.AirIndex] = port{stream: s, iface: i}
			low, high = min(low, iface.AirIndex), max(high, iface.AirIndex)
		}
		if m := output.Mirror; m != nil && len(output.Interfaces) > 0 {
			r.ports[m.airIndex] = port{s, len(output.Interfaces) - 1, m}
			mirrorSnapLen = etherHeader + 4*addr.MaxLabels + queuedLen
		}
	}
	kernelSnapLen := options.SnapLen
	if options.Filter != nil {
		kernelSnapLen = wholeFrame
	}
	var err error
	if r.ring, err = openRing(air, options.Buffer, kernelSnapLen, mirrorSnapLen, low, high); err != nil {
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
	sandbox.RaiseThreadPriority()
	var host clock.Real // how soon a reader sees a frame has nothing to do with the scenario's time
	for flushed := host.Now(); r.stopped == nil && !r.closing.Load(); {
		r.ring.readBlock(blockTimeout, r.record)
		if clock.Since(host, flushed) >= flushEvery {
			if r.ring.count(); r.ring.missed > r.Stats().Missed {
				r.noteMissed()
			}
			r.flushAll()
			flushed = host.Now()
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
	f.unixNano = r.options.Clock.FromWall(time.Unix(0, f.unixNano)).UnixNano()
	s, grown := p.stream, p.stream.pending
	if p.mirror != nil {
		grown = r.appendQueued(grown, p, f)
	} else {
		// Only a modem's whole messages tell which links there were.
		if len(f.data) > max(r.options.SnapLen, etherHeader) && binary.BigEndian.Uint32(f.data[6:])>>8 == modemPrefix {
			grown = appendPacket(grown, pcapng.BlockUncut, p.iface, f)
		}
		f.data = f.data[:min(len(f.data), r.options.SnapLen)]
		grown = appendPacket(grown, pcapng.BlockPacket, p.iface, f)
	}
	if r.size += int64(len(grown) - len(s.pending)); r.options.MaxSize > 0 && r.size > r.options.MaxSize {
		r.stopped = fmt.Errorf("it reached its cap of %d bytes", r.options.MaxSize)
		return
	}
	if s.pending, r.latest = grown, f.unixNano; p.mirror == nil {
		s.frames++
	}
	if len(s.pending) >= flushSize {
		r.flush(s)
	}
}

// appendQueued records a mirror's copy. Which beam will take it is not yet known, so it goes on the
// first interface, or on the last if it is for the omnidirectional channel.
func (r *Recorder) appendQueued(b []byte, p port, f frame) []byte {
	at := 0
	if !p.mirror.rawIP {
		if at = afterLabels(f.data); at == 0 {
			return b
		}
		if _, omni := addr.OmniOwner(f.data[6:12]); !omni {
			p.iface = 0
		}
	}
	if f.toAircraft {
		return b
	}
	// A snap length may be meant to keep payloads out of the files.
	end := min(len(f.data), at+queuedLen, max(at, r.options.SnapLen))
	f.data, f.length = f.data[at:end], f.length-at
	return appendPacket(b, pcapng.BlockQueued, p.iface, f)
}

func (r *Recorder) noteMissed() {
	// Readers take the last of these times as the end of what the capture saw.
	now := r.options.Clock.Now().UnixNano()
	if r.stopped != nil {
		now = r.latest
	}
	for _, s := range r.streams {
		before := len(s.pending)
		s.pending = appendMissed(s.pending, now, r.ring.missed, r.stopped != nil)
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
