// Package flows runs a scenario's flows: it makes each sender follow the clock, and asks a controller for its paths.
package flows

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/internal/traffic"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
)

// An Endpoint is where a program or a socket can be: on an aircraft, or on a host behind one.
type Endpoint struct {
	*fabric.Namespace
	Aircraft int // itself, or its gateway
	Address  netip.Addr
}

// A Recorder takes a run's events and warnings, as a record.Folder does.
type Recorder interface {
	Event(kind string, fields ...any)
	Warn(key, format string, args ...any)
}

// A Set is a scenario's flows. One goroutine at a time calls Follow and Close.
type Set struct {
	clock    clock.Clock
	recorder Recorder
	flows    []*flow
}

type flow struct {
	*traffic.Flow
	spec     scenario.Flow
	from, to Endpoint
	port     uint16
	stop     time.Duration

	wasCurrent bool // at the last Follow
}

// Port is the UDP port of the flow with this index.
func Port(index int) uint16 { return uint16(traffic.FirstPort + index) }

// Open makes each flow's sockets. endpoints is by name.
func Open(s *scenario.Scenario, endpoints map[string]Endpoint, c clock.Clock, recorder Recorder) (*Set, error) {
	set := &Set{clock: c, recorder: recorder}
	for k, spec := range s.Flows {
		from, to := endpoints[spec.From], endpoints[spec.To]
		f := &flow{spec: spec, from: from, to: to, port: Port(k), stop: spec.Stop}
		if f.stop == 0 {
			f.stop = max(replay.Never, s.Duration)
		}
		var err error
		f.Flow, err = traffic.Open(traffic.Spec{
			Clock: c,
			From:  from.Namespace, Src: netip.AddrPortFrom(from.Address, f.port),
			To: to.Namespace, Dst: netip.AddrPortFrom(to.Address, f.port),
			Rate: uint64(spec.Rate), Size: spec.Size, Priority: spec.Priority,
		})
		if err != nil {
			return nil, fmt.Errorf("flow %s: %w", spec.Name, err)
		}
		set.flows = append(set.flows, f)
	}
	return set, nil
}

// current tells whether the scenario has the flow at a time.
func (f *flow) current(t time.Duration) bool { return f.spec.Start <= t && t < f.stop }

// Follow starts and stops the senders as the replay calls for. It tells whether a flow has begun or ended.
func (s *Set) Follow(r replay.State) (changed bool, _ error) {
	for _, f := range s.flows {
		current := f.current(r.At)
		changed, f.wasCurrent = changed || current != f.wasCurrent, current
		sends, end := r.Playing && current, r.When(min(f.stop, r.End))
		switch {
		case sends && f.Sending():
			f.SetEnd(end)
		case sends && r.At < r.End:
			if err := f.Start(r.When(max(f.spec.Start, r.Anchor)), end); err != nil {
				return changed, fmt.Errorf("flow %s: %w", f.spec.Name, err)
			}
			s.recorder.Event("flow_start", "flow", f.spec.Name)
		case f.Sending():
			f.Stop(s.clock.Now())
			s.recorder.Event("flow_stop", "flow", f.spec.Name)
		}
	}
	return changed, nil
}

// InFlight counts the packets that were sent and have not arrived, the lost ones too.
func (s *Set) InFlight() (count uint64) {
	for _, f := range s.flows {
		sent, received := f.Counts()
		count += sent - received
	}
	return count
}

// senderLateLimit is how far a sender may fall behind before the host, not the model, shapes its figures.
const senderLateLimit = 100 * time.Millisecond

// Close ends the receivers, and says how the host distorted the flows.
func (s *Set) Close() (warnings []string) {
	for _, f := range s.flows {
		f.Close()
		stats := f.Stats()
		if stats.HostDropped > 0 {
			warnings = append(warnings, fmt.Sprintf("flow %s: %d packets were dropped at a full socket, not by the network",
				f.spec.Name, stats.HostDropped))
		}
		if stats.Behind > senderLateLimit {
			warnings = append(warnings, fmt.Sprintf("flow %s: the sender fell up to %v behind its rate",
				f.spec.Name, stats.Behind.Round(time.Millisecond)))
		}
	}
	return warnings
}

// Results gives each flow's figures so far.
func (s *Set) Results() []result.Flow {
	results := []result.Flow{}
	for _, f := range s.flows {
		results = append(results, f.result())
	}
	return results
}

func (f *flow) result() result.Flow {
	s, ms := f.Stats(), round.Milliseconds
	interval := float64(f.spec.Size*8) * float64(time.Second) / float64(f.spec.Rate)
	r := result.Flow{
		Name: f.spec.Name, From: f.spec.From, To: f.spec.To, Port: f.port,
		Sent: s.Sent, Received: s.Received, NoRoute: s.NoRoute, HostDropped: s.HostDropped,
		Duplicates: s.Duplicates, Reordered: s.Reordered, Outage: ms(time.Duration(float64(s.LongestLoss) * interval)),
	}
	if s.Received > 0 {
		r.Delay = &result.Delay{P50: ms(s.P50), P99: ms(s.P99), Mean: ms(s.Mean), Max: ms(s.Max)}
	}
	return r
}
