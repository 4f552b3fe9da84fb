package linkshaper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/internal/nlwatch"
	"github.com/airbed-net/airbed/linkshaper/internal/air"
	"github.com/airbed-net/airbed/linkshaper/internal/netem"
	"github.com/airbed-net/airbed/linkshaper/internal/omni"
	"github.com/airbed-net/airbed/linkshaper/internal/queue"
	"github.com/airbed-net/airbed/linkshaper/internal/relay"
	"golang.org/x/sync/errgroup"
)

// The names that Open and Probe take.
const (
	shaperAuto  = "auto"
	shaperNetem = "netem"
	shaperRelay = "relay"
)

// Options are what stays the same for as long as a Shaper lives. The zero value is valid.
type Options struct {
	Buffer     int           // bytes for each priority of each beam; 256 KiB if 0
	Slot       time.Duration // the two ends of a link send in alternate slots of this length; full duplex if 0
	Seed       uint64        // of the loss draws
	OmniRate   uint64        // bits a second on the omnidirectional channel; 2 Mbit/s if 0
	OmniBuffer int           // bytes that may wait for that channel on each aircraft; 64 KiB if 0
	// OmniLinkLayer makes that channel's radios repeat unicast frames, and answer each frame with a receipt.
	OmniLinkLayer bool
	// IdleRate, in bits a second, gives every beam its queues at once. Otherwise a beam
	// gets them when it is first pointed, which in a large fleet holds Apply up for milliseconds.
	IdleRate uint64
	// Clock times the frames in the air. It is for airbed's daemon: leave it nil for the host's clock.
	Clock clock.Clock
}

// A Shaper applies links to the frames of a fabric. Each beam's rate and
// priority queues are on its aircraft. The time to send a frame, the delay and
// the loss are in the air, where either netem or the relay carries it.
// Its methods are safe for any goroutine.
type Shaper struct {
	name    string
	fabric  *fabric.Fabric
	options Options

	mu       sync.Mutex
	queues   []*queue.Queues // by aircraft
	carriers []air.Carrier   // of beams, in the order that a frame meets them
	relay    *relay.Relay    // nil if netem does everything
	running  []air.Carrier   // the carriers, and a relay that has only the omnidirectional channel
	beams    [][]beamState   // by aircraft and beam
	round    uint64          // counts calls of Apply
	err      error           // once set, the kernel's state is unknown

	watcher  *nlwatch.Watcher // of what other programs do to the aircraft's interfaces
	watched  map[int]bool     // aircraft
	notified map[int]bool     // aircraft that adapt has yet to look at
	altered  map[int]bool     // aircraft with an Alteration
	impaired map[int]bool     // devices in the air whose aircraft's end has been down, gone or of another MTU
}

var errShaperClosed = errors.New("the shaper is closed")

// Probe tries a shaper, "auto", "netem" or "relay", on a fabric of its own and says why it does not work here.
func Probe(name string) error {
	network, err := fabric.Build(context.Background(), fabric.Spec{Aircraft: 2, Beams: 1})
	if err != nil {
		return err
	}
	defer network.Close()
	s, err := Open(name, network, Options{})
	if err != nil {
		return err
	}
	defer s.Close()
	return s.Apply([]Link{{A: End{Aircraft: 0}, B: End{Aircraft: 1}, Channel: Channel{Rate: 1e6}}})
}

// Open starts the shaper "netem" or "relay" with no beam pointed. With "auto"
// or "" it takes netem where the kernel has it. A fabric can only ever have one
// shaper, and should get it before anything is sent on a beam.
func Open(name string, network *fabric.Fabric, options Options) (*Shaper, error) {
	options, err := options.withDefaults()
	if err != nil {
		return nil, err
	}
	if name, err = chooseShaper(name); err != nil {
		return nil, err
	}
	s := &Shaper{name: name, fabric: network, options: options, queues: make([]*queue.Queues, len(network.Aircraft))}
	s.watched = map[int]bool{}
	s.notified, s.altered, s.impaired = map[int]bool{}, map[int]bool{}, map[int]bool{}
	if s.watcher, err = nlwatch.New(); err != nil {
		return nil, fmt.Errorf("start the %s shaper: %w", name, err)
	}
	var group errgroup.Group
	group.SetLimit(1 + runtime.NumCPU())
	group.Go(s.openAir)
	for i, aircraft := range network.Aircraft {
		s.beams = append(s.beams, make([]beamState, len(aircraft.Beams)))
		group.Go(func() error { return s.openQueues(i) })
	}
	if err := group.Wait(); err != nil {
		s.Close()
		return nil, fmt.Errorf("start the %s shaper: %w", name, err)
	}
	go s.followChanges()
	return s, nil
}

func (s *Shaper) openQueues(i int) error {
	aircraft := s.fabric.Aircraft[i]
	q, err := queue.Open(aircraft, s.options.Buffer)
	if err != nil {
		return err
	}
	if s.queues[i] = q; s.options.IdleRate > 0 {
		for beam := range aircraft.Beams {
			q.SetRate(beam, s.options.IdleRate)
		}
	}
	refusals, err := q.Commit()
	return cmp.Or(err, q.FirstUnexpected(refusals))
}

func (o Options) withDefaults() (Options, error) {
	o.Buffer = cmp.Or(o.Buffer, 256<<10)
	o.OmniBuffer = cmp.Or(o.OmniBuffer, 64<<10)
	o.OmniRate = cmp.Or(o.OmniRate, 2e6)
	if o.Clock == nil {
		o.Clock = clock.Real{}
	}
	for _, size := range []int{o.Buffer, o.OmniBuffer} {
		if size < minBuffer || size > math.MaxInt32 {
			return o, fmt.Errorf("a buffer of %d bytes is outside %d bytes (one full packet) to 2 GiB", size, minBuffer)
		}
	}
	if o.Slot < 0 {
		return o, fmt.Errorf("the slot length %v is negative; leave it out for full duplex", o.Slot)
	}
	return o, nil
}

const minBuffer = 1514

func chooseShaper(name string) (string, error) {
	switch name {
	case shaperRelay:
	case shaperNetem:
		if err := netem.Probe(); err != nil {
			return "", fmt.Errorf("this kernel cannot run the netem shaper: %w; "+
				"use the relay shaper, or a stock kernel through `airbed vm`", err)
		}
	case shaperAuto, "":
		if netem.Probe() != nil {
			return shaperRelay, nil
		}
		return shaperNetem, nil
	default:
		return "", fmt.Errorf("there is no shaper %q; choose auto, netem or relay", name)
	}
	return name, nil
}

func (s *Shaper) openAir() error {
	var beams, omnis []int
	for _, aircraft := range s.fabric.Aircraft {
		for _, port := range aircraft.Beams {
			beams = append(beams, port.AirIndex)
		}
		if aircraft.Omni != nil {
			omnis = append(omnis, aircraft.Omni.AirIndex)
		}
	}
	o := s.options
	// Netem's slots start whenever a frame comes, so two ends would not take
	// turns. The relay keeps the slots for it.
	feeding := s.name == shaperNetem && o.Slot > 0
	relayed := relay.Options{
		Clock: o.Clock, Slot: o.Slot, Seed: o.Seed, Feeding: feeding, OmniDevices: omnis,
		Omni: omni.Options{
			Aircraft: len(omnis), Rate: o.OmniRate, Buffer: o.OmniBuffer, Seed: o.Seed, LinkLayer: o.OmniLinkLayer,
		},
	}
	if s.name == shaperRelay || feeding {
		relayed.Beams = beams
	}
	if len(relayed.Beams)+len(omnis) > 0 {
		r, err := relay.Open(s.fabric.Air, relayed)
		if err != nil {
			return err
		}
		s.relay, s.running = r, append(s.running, r)
		if len(relayed.Beams) > 0 {
			s.carriers = append(s.carriers, r)
		}
	}
	if s.name == shaperNetem {
		n, err := netem.Open(s.fabric.Air, netem.Options{Devices: beams, Seed: o.Seed, Fed: feeding})
		if err != nil {
			return err
		}
		if !feeding {
			f := &feeder{clock: o.Clock, air: s.fabric.Air, beams: beams}
			s.carriers, s.running = append(s.carriers, f), append(s.running, f)
		}
		s.carriers, s.running = append(s.carriers, n), append(s.running, n)
	}
	return nil
}

// Name is "netem" or "relay".
func (s *Shaper) Name() string { return s.name }

// Close stops the relay and releases the fabric, whose own Close removes the rest.
func (s *Shaper) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.watcher.Close()
	for _, c := range s.running {
		c.Close()
	}
	for _, q := range s.queues {
		if q != nil {
			q.Close()
		}
	}
	s.running, s.queues, s.err = nil, nil, errShaperClosed
	return nil
}
