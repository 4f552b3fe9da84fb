// Package omni models the omnidirectional channel as ideal carrier sense. An
// aircraft sends when none that it hears is sending, and never twice while one
// of them waits. Every aircraft in range draws its own loss. Nothing collides.
//
// The model does no I/O and has no clock: the caller says what time it is.
package omni

import (
	"cmp"
	"container/heap"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/airbed-net/airbed/linkshaper/internal/air"
)

// A Neighbour is an aircraft in range.
type Neighbour struct {
	Aircraft int
	Delay    time.Duration
	Loss     float64
}

// Options describe a medium.
type Options struct {
	Aircraft int
	Rate     uint64 // bits a second
	Buffer   int    // bytes that may wait at each sender
	Seed     uint64
	// LinkLayer repeats a unicast frame that its destination missed, and gives the sender a receipt for each frame.
	LinkLayer bool
}

// A Medium is the channel that all aircraft share.
type Medium struct {
	// Lost counts failed receptions, and Overflowed the frames that found their sender's buffer full.
	Lost, Overflowed uint64

	options    Options
	deliver    func(to int, at time.Duration, frame []byte)
	stations   []station
	sending    byEnd
	now        time.Duration
	tickets    uint64
	contenders []*station // scratch
}

type station struct {
	index      int
	attempts   byte // at sending the current frame
	neighbours []Neighbour
	random     *rand.Rand
	queue      [][]byte
	queued     int    // bytes
	frame      []byte // on the air
	end        time.Duration
	// Tickets order events that happen at one instant.
	waitingSince, lastStart uint64
}

// New makes a medium where nobody is in range yet. Deliver is told of each
// reception when the sender finishes, and must not change the frame.
func New(options Options, deliver func(to int, at time.Duration, frame []byte)) *Medium {
	m := &Medium{options: options, deliver: deliver, stations: make([]station, options.Aircraft)}
	for i := range m.stations {
		m.stations[i].index = i
		m.stations[i].random = rand.New(rand.NewPCG(options.Seed, ^uint64(i)))
	}
	return m
}

// SetRange gives each aircraft's neighbours from now on. If a has b, then b must have a.
func (m *Medium) SetRange(now time.Duration, neighbours [][]Neighbour) {
	m.Advance(now)
	for i := range m.stations {
		m.stations[i].neighbours = neighbours[i]
		m.enter(&m.stations[i])
	}
	m.contend()
}

// Send queues a frame, which the medium keeps.
func (m *Medium) Send(now time.Duration, from int, frame []byte) {
	m.Advance(now)
	s := &m.stations[from]
	if s.queued+len(frame) > m.options.Buffer {
		m.Overflowed++
		return
	}
	s.queue = append(s.queue, frame)
	s.queued += len(frame)
	if len(s.queue) == 1 && s.frame == nil {
		s.waitingSince = m.ticket()
		m.enter(s)
		m.contend()
	}
}

// Next is when Advance next has something to do.
func (m *Medium) Next() (at time.Duration, ok bool) {
	if len(m.sending) == 0 {
		return 0, false
	}
	return m.sending[0].end, true
}

// Advance plays the medium up to now. What happens does not depend on how often it is called.
func (m *Medium) Advance(now time.Duration) {
	for len(m.sending) > 0 && m.sending[0].end <= now {
		s := heap.Pop(&m.sending).(*station)
		m.now = s.end
		destination, awaited := m.destination(s.frame)
		for _, n := range s.neighbours {
			if s.random.Float64() < n.Loss {
				m.Lost++
			} else {
				m.deliver(n.Aircraft, s.end+n.Delay, s.frame)
				awaited = awaited && n.Aircraft != destination
			}
			m.enter(&m.stations[n.Aircraft])
		}
		m.endAttempt(s, !awaited)
		s.frame, s.waitingSince = nil, m.ticket()
		m.enter(s)
		m.contend()
	}
	m.now = max(m.now, now)
}

// Backlog estimates how long the frames now queued take to land: the most that
// any sender and its neighbours have to send between them.
func (m *Medium) Backlog() (longest time.Duration) {
	for i := range m.stations {
		s := &m.stations[i]
		bytes := s.queued + len(s.frame)
		if bytes == 0 {
			continue
		}
		var delay time.Duration
		for _, n := range s.neighbours {
			bytes += m.stations[n.Aircraft].queued + len(m.stations[n.Aircraft].frame)
			delay = max(delay, n.Delay)
		}
		longest = max(longest, air.SendTime(bytes, m.options.Rate)+delay)
	}
	return longest
}

func (m *Medium) ticket() uint64 {
	m.tickets++
	return m.tickets
}

func (s *station) waiting() bool { return s.frame == nil && len(s.queue) > 0 }

// enter puts a station into the next contention, if it has something to send.
func (m *Medium) enter(s *station) {
	if s.waiting() {
		m.contenders = append(m.contenders, s)
	}
}

// contend starts every contender that may send, the longest waiting first.
func (m *Medium) contend() {
	slices.SortFunc(m.contenders, func(a, b *station) int { return cmp.Compare(a.waitingSince, b.waitingSince) })
	for _, s := range m.contenders {
		if m.mustWait(s) {
			continue
		}
		s.frame, s.queue[0] = s.queue[0], nil
		s.queue = s.queue[1:]
		s.queued -= len(s.frame)
		s.lastStart = m.ticket()
		s.end = m.now + air.SendTime(m.airBytes(s.frame), m.options.Rate)
		heap.Push(&m.sending, s)
	}
	m.contenders = m.contenders[:0]
}

func (m *Medium) mustWait(s *station) bool {
	return slices.ContainsFunc(s.neighbours, func(n Neighbour) bool {
		other := &m.stations[n.Aircraft]
		// Without the second test, two senders hidden from each other would starve one between them.
		return other.frame != nil || other.waiting() && other.waitingSince < s.lastStart
	})
}

type byEnd []*station

func (h byEnd) Len() int           { return len(h) }
func (h byEnd) Less(i, j int) bool { return h[i].end < h[j].end }
func (h byEnd) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *byEnd) Push(s any)        { *h = append(*h, s.(*station)) }
func (h *byEnd) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
