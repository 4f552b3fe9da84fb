// Package netem carries frames in the kernel. A filter on the sender's end in
// the air redirects them to the receiver's end, where netem delays or loses
// them. Netem is the second band of a prio qdisc, and the modem has the first.
package netem

import (
	"errors"
	"math"
	"math/rand/v2"

	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/linkshaper/internal/air"
	"github.com/airbed-net/airbed/linkshaper/internal/classify"
	"github.com/airbed-net/airbed/linkshaper/internal/tc"
	"github.com/vishvananda/netlink"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

const (
	root       = tc.Handle(1 << 16)
	modemBand  = root | 1
	airBand    = root | 2
	modemQueue = tc.Handle(2 << 16)
	firstNetem = 0x10

	modemBuffer = 1 << 20
	// Only with a rate does netem keep frames in order when its delay shrinks.
	instant = 1 << 50
)

// Options say what netem has to do.
type Options struct {
	Devices []int // the air's end of every beam
	Seed    uint64
	// Fed means that something else brings frames to the receiver's end once
	// they have been sent in full, and leaves netem the delay and the loss.
	// A path with a Buffer is always fed.
	Fed bool
}

// A Netem is an air.Carrier.
type Netem struct {
	conn      *tc.Conn
	fed       bool
	seeds     *rand.Rand
	receivers map[int]*receiver

	byBand, crossesAir, dropUnlessModem []bpf.RawInstruction
}

type receiver struct {
	path    air.Path // zero while the beam is not pointed
	emptied int
}

// Probe tries every kind of request on the loopback device of a new namespace.
func Probe() error {
	const loopback = 1
	scratch, err := fabric.NewNamespace()
	if err != nil {
		return err
	}
	defer scratch.Close()
	n, err := open(scratch, Options{})
	if err != nil {
		return err
	}
	defer n.Close()
	// Netem alone goes first, so that the error names it where it is missing.
	n.conn.Netem(tc.Place{Device: loopback, Parent: tc.Root, Handle: tc.Major(firstNetem)}, tc.Netem{})
	n.prepare(loopback)
	return n.Set([]air.Path{{From: loopback, To: loopback}})
}

// Open prepares the air. No frame crosses it yet.
func Open(in *fabric.Namespace, options Options) (*Netem, error) {
	n, err := open(in, options)
	if err != nil {
		return nil, err
	}
	for _, device := range options.Devices {
		n.prepare(device)
	}
	if err := n.conn.Flush(); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

func open(in *fabric.Namespace, options Options) (*Netem, error) {
	conn, err := tc.Dial(in)
	if err != nil {
		return nil, err
	}
	return &Netem{
		conn:            conn,
		fed:             options.Fed,
		seeds:           rand.New(rand.NewPCG(options.Seed, 0)),
		receivers:       map[int]*receiver{},
		byBand:          classify.FromModem(uint32(modemBand), uint32(airBand)),
		crossesAir:      classify.ForModem(0, math.MaxUint32),
		dropUnlessModem: classify.ForModem(uint32(netlink.TC_ACT_OK), uint32(netlink.TC_ACT_SHOT)),
	}, nil
}

// prepare does what would drop the modem's frames if it were done later.
func (n *Netem) prepare(device int) {
	n.receivers[device] = new(receiver)
	n.conn.Prio(tc.Place{Device: device, Parent: tc.Root, Handle: root})
	n.conn.FIFO(tc.Place{Device: device, Parent: modemBand, Handle: modemQueue}, modemBuffer)
	n.conn.Filter(device, root, tc.Filter{Program: n.byBand})
	if !n.fed {
		n.conn.AddIngress(device)
	}
}

// Set implements air.Carrier.
func (n *Netem) Set(paths []air.Path) error {
	for _, p := range paths {
		r := n.receivers[p.To]
		state := tc.Netem{Rate: p.Rate, Delay: p.Delay, Loss: p.Loss}
		if n.fed || p.Buffer > 0 {
			state.Rate = instant
		}
		n.setNetem(p.To, state)
		switch {
		case n.fed:
		case p.Buffer > 0 && r.path.Buffer == 0:
			n.stopRedirect(p.From)
		case r.path.From != p.From:
			n.conn.Filter(p.From, tc.Ingress.Class(0), tc.Filter{Program: n.crossesAir, RedirectTo: p.To})
		}
		r.path = p
	}
	return n.commit()
}

// stopRedirect does not delete the filter, which would make the next one wait for an RCU grace period.
func (n *Netem) stopRedirect(device int) {
	n.conn.Filter(device, tc.Ingress.Class(0), tc.Filter{Program: n.dropUnlessModem, Verdicts: true})
}

// commit ignores a device that is gone, as it is when a user deletes the beam at its other end.
func (n *Netem) commit() error {
	refusals, err := n.conn.Commit()
	for _, r := range refusals {
		if !errors.Is(r.Err, unix.ENODEV) {
			return r.Err
		}
	}
	return err
}

// Cut implements air.Carrier.
func (n *Netem) Cut(paths []air.Path) error {
	for _, p := range paths {
		if !n.fed {
			n.stopRedirect(p.From)
		}
		r := n.receivers[p.To]
		r.path = air.Path{}
		r.emptied++
		n.setNetem(p.To, tc.Netem{Loss: 1})
	}
	return n.commit()
}

func (n *Netem) setNetem(device int, state tc.Netem) {
	// Every change restarts netem's generator: with one seed it would lose the same frames each time.
	state.Seed = n.seeds.Uint64()
	handle := tc.Major(firstNetem + n.receivers[device].emptied%2)
	n.conn.Netem(tc.Place{Device: device, Parent: airBand, Handle: handle}, state)
}

// Load implements air.Carrier. It reads the roots, whose counters outlive a netem that is replaced.
func (n *Netem) Load() (air.Load, error) {
	var load air.Load
	qdiscs, err := n.conn.Qdiscs()
	var modem tc.Qdisc
	for _, q := range qdiscs {
		r := n.receivers[q.Device]
		switch {
		case r == nil:
		case q.Handle == root:
			load.Carried += q.Sent
			load.Lost += q.Dropped
		case q.Handle == modemQueue:
			modem.Sent += q.Sent
			modem.Dropped += q.Dropped
		case q.Parent == airBand && q.Backlog > 0 && r.path.Rate > 0:
			load.Backlog = max(load.Backlog, r.path.Delay+air.SendTime(q.Backlog, r.path.Rate))
		}
	}
	unsent, unsentErr := n.conn.Unsent()
	load.Refused = map[int]uint64{}
	load.Carried -= min(load.Carried, modem.Sent)
	for device := range n.receivers {
		if frames := unsent[device]; frames > 0 {
			load.Refused[device] = frames
			load.Carried -= min(load.Carried, frames)
		}
	}
	load.Lost -= min(load.Lost, modem.Dropped)
	return load, errors.Join(err, unsentErr)
}

// Close implements air.Carrier. The qdiscs last as long as the beams.
func (n *Netem) Close() { n.conn.Close() }
