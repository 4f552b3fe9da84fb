// Package relay carries frames in user space: a delay line for the beams, and
// the omnidirectional channel. A frame's time counts from when the kernel saw
// it arrive, so a relay that runs late adds its lateness once and never drifts.
package relay

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/packetsock"
	"github.com/airbed-net/airbed/linkshaper/internal/air"
	"github.com/airbed-net/airbed/linkshaper/internal/classify"
	"github.com/airbed-net/airbed/linkshaper/internal/omni"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	// The ring holds what arrives while the host keeps the relay from running:
	// on beams, a tenth of a second of TCP at 1 Gbit/s.
	beamSlots, omniSlots = 16384, 4096
	// maxInFlight bounds memory, at about half a gigabyte.
	maxInFlight = 1 << 18

	// headStart is how far queues that still work may run ahead of the air, besides a path's buffer.
	headStart = time.Millisecond

	never = time.Duration(math.MaxInt64)
)

// Options say what a relay carries. Devices are indexes in the air namespace.
type Options struct {
	Clock clock.Clock
	Beams []int
	Only  []int // if not empty, the few of Beams that will have paths
	Slot  time.Duration
	Seed  uint64
	// Feeding means that a qdisc on each beam applies the delay and the loss, and counts the frames.
	Feeding bool

	OmniDevices []int // by aircraft
	Omni        omni.Options
}

// A Relay is an air.Carrier.
type Relay struct {
	options Options
	epoch   time.Time // when it was opened
	socket  *socket
	timer   int // a timerfd, which is accurate to microseconds, unlike Go's timers
	stopped chan struct{}

	mu        sync.Mutex
	senders   map[int]*sender // by device
	medium    *omni.Medium    // nil without an omnidirectional channel
	inFlight  delayLine
	scheduled uint64
	sending   int           // frames taken from inFlight and not yet counted
	minDelay  time.Duration // of any path so far
	alarm     time.Duration // when the timer goes off
	load      air.Load
	lateness  Histogram
	closed    bool
	err       error
}

// A sender is a beam or an aircraft's omni0.
type sender struct {
	path     *path // nil while a beam is not pointed
	random   *rand.Rand
	omni     bool
	aircraft int
}

type path struct {
	air.Path
	since, until time.Duration
	busyUntil    time.Duration
	lastDue      time.Duration
}

// Open starts a relay.
func Open(in *fabric.Namespace, options Options) (*Relay, error) {
	r := &Relay{
		options: options, epoch: options.Clock.Now(), stopped: make(chan struct{}),
		senders: map[int]*sender{}, minDelay: never, alarm: never,
	}
	r.load.Refused = map[int]uint64{}
	for _, device := range options.Beams {
		// A generator for each beam keeps one link's losses independent of traffic on the others.
		r.senders[device] = &sender{random: rand.New(rand.NewPCG(options.Seed, uint64(device)))}
	}
	for i, device := range options.OmniDevices {
		r.senders[device] = &sender{omni: true, aircraft: i}
	}
	if len(options.OmniDevices) > 0 {
		r.medium = omni.New(options.Omni, func(to int, at time.Duration, frame []byte) {
			r.schedule(delivery{due: at, to: options.OmniDevices[to], frame: frame, receipt: omni.IsReceipt(frame)})
		})
	}
	slots := omniSlots
	if len(options.Beams) > 0 {
		slots = beamSlots
	}
	filter := r.filter(options.Only)
	err := in.Do(func() (err error) { r.socket, err = openSocket(filter, slots); return err })
	if err != nil {
		return nil, err
	}
	if r.timer, err = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_CLOEXEC); err != nil {
		r.socket.close()
		return nil, fmt.Errorf("make a timer: %w", err)
	}
	go r.run()
	return r, nil
}

func (r *Relay) filter(only []int) []bpf.RawInstruction {
	if len(only) > 0 && len(only) <= classify.MaxListed {
		return classify.OnListedDevices(only)
	}
	return classify.OnDevices(progression(slices.Concat(r.options.Beams, r.options.OmniDevices)))
}

// ListenOnly replaces Options.Only.
func (r *Relay) ListenOnly(beams []int) error { return packetsock.Filter(r.socket.fd, r.filter(beams)) }

// progression finds the sparsest arithmetic progression that holds all devices.
// It keeps the frames that netem carries out of a relay that has only the omnidirectional channel.
func progression(devices []int) (first, stride int) {
	if len(devices) == 0 {
		return math.MaxInt32, 1
	}
	first = slices.Min(devices)
	for _, device := range devices {
		for rest := device - first; rest != 0; {
			stride, rest = rest, stride%rest
		}
	}
	return first, max(stride, 1)
}

// change runs f once the frames that arrived under the old state have been dealt with.
func (r *Relay) change(f func(now time.Duration)) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.receive()
	f(r.now())
	if next := r.next(); next < r.alarm {
		r.setAlarm(next, r.now())
	}
	return r.err
}

// Set implements air.Carrier.
func (r *Relay) Set(paths []air.Path) error {
	return r.change(func(now time.Duration) {
		stretched := map[*path]stretch{}
		defer func() { r.retime(stretched) }()
		for _, p := range paths {
			if r.options.Feeding {
				p.Delay, p.Loss = 0, 0
			}
			s := r.senders[p.From]
			if s.path == nil {
				s.path = &path{since: now, until: never}
			}
			if was := s.path; was.Buffer > 0 && was.Rate != p.Rate && was.busyUntil > now {
				factor := float64(was.Rate) / float64(p.Rate)
				arrivals := stretch{now + was.Delay, factor}
				stretched[was] = arrivals
				was.busyUntil, was.lastDue = stretch{now, factor}.of(was.busyUntil), arrivals.of(was.lastDue)
			}
			s.path.Path = p
			r.minDelay = min(r.minDelay, p.Delay)
		}
	})
}

// A stretch scales the time after a moment.
type stretch struct {
	from   time.Duration
	factor float64
}

func (s stretch) of(t time.Duration) time.Duration {
	if t <= s.from {
		return t
	}
	return s.from + time.Duration(float64(t-s.from)*s.factor)
}

// retime makes the frames that wait in a path's buffer leave at its new rate.
func (r *Relay) retime(paths map[*path]stretch) {
	if len(paths) == 0 {
		return
	}
	old := r.inFlight
	r.inFlight = old[:0] // push never writes beyond the frame just read
	for _, f := range old {
		if s, ok := paths[f.path]; ok {
			f.due = s.of(f.due)
		}
		r.inFlight.push(f)
	}
}

// Cut implements air.Carrier.
func (r *Relay) Cut(paths []air.Path) error {
	return r.change(func(now time.Duration) {
		for _, p := range paths {
			s := r.senders[p.From]
			s.path.until = now
			s.path = nil
		}
		// Frames that were due already have only been kept waiting by the host.
		old := r.inFlight
		r.inFlight = make(delayLine, 0, len(old))
		for _, f := range old {
			if f.path != nil && f.due > f.path.until {
				r.load.Lost++
				f.recycle()
			} else {
				r.inFlight.push(f)
			}
		}
	})
}

// SetRange gives each aircraft's neighbours on the omnidirectional channel.
func (r *Relay) SetRange(neighbours [][]omni.Neighbour) error {
	return r.change(func(now time.Duration) {
		r.medium.SetRange(now, neighbours)
		r.minDelay = 0
	})
}

// Load implements air.Carrier.
func (r *Relay) Load() (load air.Load, err error) {
	failure := r.change(func(now time.Duration) {
		var overruns uint64
		overruns, err = r.socket.overruns()
		r.load.HostDropped += overruns
		load = r.load
		load.Refused = maps.Clone(load.Refused)
		if r.medium != nil {
			load.Lost += r.medium.Lost
			load.Overflowed += r.medium.Overflowed
			load.Backlog = r.medium.Backlog()
		}
		if len(r.inFlight)+r.sending > 0 {
			load.Backlog = max(load.Backlog, time.Millisecond) // even if they are overdue
		}
		for _, f := range r.inFlight {
			load.Backlog = max(load.Backlog, f.due-now)
		}
	})
	return load, errors.Join(failure, err)
}

// Lateness tells how long after their time the frames so far were sent.
func (r *Relay) Lateness() Histogram {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.lateness
}

// ForgetLateness resets Lateness.
func (r *Relay) ForgetLateness() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lateness = Histogram{}
}

// Close implements air.Carrier.
func (r *Relay) Close() {
	r.mu.Lock()
	r.closed = true
	r.setAlarm(0, r.now())
	r.mu.Unlock()
	<-r.stopped
	r.socket.close()
	unix.Close(r.timer)
}
