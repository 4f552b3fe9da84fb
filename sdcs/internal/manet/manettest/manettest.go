// Package manettest runs engines over a channel in memory, on a clock of its own.
package manettest

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/internal/manet"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// Start makes an engine.
type Start func(*manet.Host, time.Duration) manet.Engine

// A Fleet is aircraft on a channel of 2 Mbit/s, each of which waits while a neighbour sends.
type Fleet struct {
	Now      time.Duration
	Aircraft []*Aircraft
	Log      []Transmission

	t      testing.TB
	random *rand.Rand
	loss   map[[2]int]float64
}

// An Aircraft is an engine and what it has delivered.
type Aircraft struct {
	manet.Engine
	Host *manet.Host
	Got  []manet.Packet

	onAir *manet.Frame
	ends  time.Duration
}

// A Transmission is a frame that was sent.
type Transmission struct {
	From int
	manet.Frame
}

// New starts so many aircraft, joined by lossless links.
func New(t testing.TB, seed uint64, start Start, aircraft int, controllers []int, links ...[2]int) *Fleet {
	f := &Fleet{Now: time.Hour, t: t, random: rand.New(rand.NewPCG(seed, 0)), loss: map[[2]int]float64{}}
	for i := range aircraft {
		a := new(Aircraft)
		config := onboard.Config{
			Index: i, Names: make([]string, aircraft), Seed: seed, Controllers: controllers,
			Forwarding: onboard.Forwarding{Rate: 2e6},
		}
		a.Host = manet.NewHost(config, func(p []byte) { a.Got = append(a.Got, bytes.Clone(p)) })
		a.Engine = start(a.Host, f.Now)
		f.Aircraft = append(f.Aircraft, a)
	}
	for _, l := range links {
		f.Join(l[0], l[1], 0)
	}
	return f
}

// Join puts two aircraft in range. A loss of 1 parts them.
func (f *Fleet) Join(a, b int, loss float64) { f.loss[[2]int{a, b}], f.loss[[2]int{b, a}] = loss, loss }

// Packet is the packet of that size which Send makes.
func Packet(from, to, number, size int) manet.Packet {
	payload := make([]byte, size-28)
	var seed [32]byte
	seed[0], seed[1], seed[2] = byte(from), byte(to), byte(number)
	_, _ = rand.NewChaCha8(seed).Read(payload) // it cannot fail
	binary.BigEndian.PutUint32(payload, uint32(number))
	return manet.Datagram(addr.Aircraft(from), addr.Aircraft(to), 9, 64, payload)
}

// Send gives an aircraft a numbered packet.
func (f *Fleet) Send(from, to, number, size int) {
	f.Aircraft[from].Send(f.Now, to, Packet(from, to, number, size))
}

// Stream sends packets of 1000 bytes at 20 a second, numbered from first, and waits for them.
func (f *Fleet) Stream(from, to, first, count int) {
	for n := range count {
		f.Send(from, to, first+n, 1000)
		f.Run(50 * time.Millisecond)
	}
	f.Run(8 * time.Second)
}

// Arrived counts a flow's packets. One that came twice or changed fails the test.
func (f *Fleet) Arrived(from, to int) int {
	f.t.Helper()
	seen := map[int]bool{}
	for _, p := range f.Aircraft[to].Got {
		if payload, ok := p.UDP(9); ok && p.Src() == addr.Aircraft(from) {
			number := int(binary.BigEndian.Uint32(payload))
			if sent, _ := Packet(from, to, number, len(p)).UDP(9); seen[number] || !bytes.Equal(payload, sent) {
				f.t.Fatalf("packet %d from %d to %d came twice, or changed", number, from, to)
			}
			seen[number] = true
		}
	}
	return len(seen)
}

// Count adds up a counter over the fleet.
func (f *Fleet) Count(name string) (sum int) {
	for _, a := range f.Aircraft {
		sum += int(a.Host.Count[name])
	}
	return sum
}

// Run moves the clock on.
func (f *Fleet) Run(d time.Duration) {
	for end := f.Now + d; ; {
		next := end
		for i, a := range f.Aircraft {
			if a.onAir != nil && a.ends <= f.Now {
				f.land(i, a)
			}
		}
		for _, i := range f.random.Perm(len(f.Aircraft)) {
			a := f.Aircraft[i]
			if a.Tick(f.Now); f.mayStart(i) {
				if frame, ok := a.Next(f.Now); ok {
					if len(frame.Payload) > addr.BeamMTU {
						f.t.Fatalf("a frame of %d bytes is past the MTU", len(frame.Payload))
					}
					a.onAir, a.ends = &frame, f.Now+a.Host.AirTime(manet.EtherHeader+len(frame.Payload))
					f.Log = append(f.Log, Transmission{i, frame})
				}
			}
			if next = min(next, a.Tick(f.Now)); a.onAir != nil {
				next = min(next, a.ends)
			}
		}
		if f.Now == end {
			return
		}
		f.Now = next
	}
}

func (f *Fleet) mayStart(i int) bool {
	for j, other := range f.Aircraft {
		if loss, inRange := f.loss[[2]int{i, j}]; other.onAir != nil && (i == j || inRange && loss < 1) {
			return false
		}
	}
	return true
}

func (f *Fleet) land(from int, a *Aircraft) {
	frame, attempts := *a.onAir, 1
	if frame.To != manet.Broadcast {
		attempts = 7
	}
	missed := frame.To != manet.Broadcast
	for to, other := range f.Aircraft {
		loss, inRange := f.loss[[2]int{from, to}]
		for n := 0; n < attempts && inRange && (frame.To == to || frame.To == manet.Broadcast); n++ {
			if f.random.Float64() >= loss {
				heard := frame
				heard.Payload, missed = bytes.Clone(frame.Payload), false
				if err := other.Receive(f.Now, from, heard); err != nil {
					f.t.Fatalf("aircraft %d refused a frame of %d's: %v", to, from, err)
				}
				break
			}
		}
	}
	a.onAir = nil
	a.Sent(f.Now, missed)
}

// Mesh gives the links of a random connected network.
func Mesh(seed uint64, aircraft int) (links [][2]int) {
	random := rand.New(rand.NewPCG(seed, 1))
	for a := 1; a < aircraft; a++ {
		for range 3 {
			links = append(links, [2]int{a, max(0, a-1-random.IntN(4))})
		}
	}
	return links
}
