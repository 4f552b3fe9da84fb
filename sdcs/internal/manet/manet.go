// Package manet is what the routing protocols of the omnidirectional channel
// share. Each is an Engine, which does no I/O and has no clock. Package
// forwarder runs one between a tun device and the radio.
package manet

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const (
	// Broadcast is the destination of a frame for all neighbours.
	Broadcast = -1
	// Never is later than any time.
	Never = time.Duration(math.MaxInt64)
	// QueueLimit is how many of the users' packets may wait for the channel, under any protocol.
	QueueLimit = 64
	// EtherHeader is the size of the Ethernet header, which a Frame's payload does not include.
	EtherHeader = 14
)

// A Frame is one transmission.
type Frame struct {
	To        int // an aircraft, which the radio then repeats the frame for, or Everyone
	Type      uint16
	Payload   []byte
	DataBytes int // how many of its bytes are users' packets
}

// An Engine is one aircraft's protocol. It may keep the slices that it is given.
type Engine interface {
	// Send takes an IPv4 packet of this aircraft's for another.
	Send(now time.Duration, to int, packet []byte)
	// Receive takes a frame. An error means that it was malformed, and changed nothing.
	Receive(now time.Duration, from int, frame Frame) error
	// Next gives the radio, which is free, a frame to send.
	Next(now time.Duration) (Frame, bool)
	// Sent tells that the radio is free again, and whether it gave up on the frame's addressee.
	Sent(now time.Duration, gaveUp bool)
	// Tick does what is due, and says when more will be. It is called after every event.
	Tick(now time.Duration) time.Duration

	Status() onboard.Status
	Table(now time.Duration) []onboard.Entry
}

// A Host is the aircraft that an Engine runs on.
type Host struct {
	onboard.Config
	Random *rand.Rand
	// Deliver hands a packet to the aircraft's kernel.
	Deliver func(packet []byte)
	// Count holds the counters that docs/how-it-works/omni-stacks.md lists.
	Count map[string]uint64
}

// NewHost makes a host whose draws follow the scenario's seed.
func NewHost(config onboard.Config, deliver func([]byte)) *Host {
	return &Host{config, rand.New(rand.NewPCG(config.Seed, uint64(config.Index))), deliver, map[string]uint64{}}
}

// AirTime is how long so many bytes take on the channel.
func (h *Host) AirTime(bytes int) time.Duration {
	return time.Duration(float64(bytes) * 8 / float64(h.Forwarding.Rate) * float64(time.Second))
}

// FrameTime is the AirTime of the longest frame, by which timers follow the channel's rate.
func (h *Host) FrameTime() time.Duration { return h.AirTime(EtherHeader + addr.BeamMTU) }

// Jitter is a random time below limit.
func (h *Host) Jitter(limit time.Duration) time.Duration {
	return time.Duration(h.Random.Float64() * float64(limit))
}

// Knows tells whether the scenario has such an aircraft.
func (h *Host) Knows(aircraft int) bool { return aircraft >= 0 && aircraft < len(h.Names) }

// Locate gives the aircraft that has an address, or leads to it.
func (h *Host) Locate(a netip.Addr) (aircraft int, ok bool) {
	if aircraft, ok = addr.Owner(a); ok {
		return aircraft, h.Knows(aircraft)
	}
	longest := -1
	for _, g := range h.Forwarding.Gateways {
		if g.Subnet.Contains(a) && g.Subnet.Bits() > longest {
			aircraft, longest = g.Aircraft, g.Subnet.Bits()
		}
	}
	return aircraft, longest >= 0 && !a.IsMulticast()
}

// DropsOnPurpose decides at random whether a misbehaving aircraft drops a packet that it should pass on.
func (h *Host) DropsOnPurpose() bool {
	if h.Drop == 0 || h.Random.Float64() >= h.Drop {
		return false
	}
	h.Count["dropped_on_purpose"]++
	return true
}

// Unreachable drops a packet of this aircraft's, and tells its sender.
func (h *Host) Unreachable(packet []byte) {
	h.Count["dropped_no_route"]++
	if icmp := ICMPError(addr.Aircraft(h.Index), HostUnreachable, packet); icmp != nil {
		h.Deliver(icmp)
	}
}

// TableEntry is a line of a Table, with one next hop or with candidates in order.
func TableEntry(to int, via ...int) onboard.Entry {
	entry := onboard.Entry{Prefix: netip.PrefixFrom(addr.Aircraft(to), 32)}
	for i, next := range via {
		entry.Via = append(entry.Via, onboard.Hop{Interface: addr.OmniName, Neighbour: addr.Aircraft(next)})
		if len(via) > 1 {
			entry.Via[i].Rank = i + 1
		}
	}
	return entry
}
