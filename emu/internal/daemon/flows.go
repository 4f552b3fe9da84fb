package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/internal/traffic"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
)

// A flow is one of the scenario's.
type flow struct {
	*traffic.Flow
	spec     scenario.Flow
	from, to place
	port     uint16
	stop     time.Duration

	requested, settled bool // of the controller; guarded by the daemon's mu
}

func flowPort(index int) uint16 { return uint16(traffic.FirstPort + index) }

func (d *daemon) openFlows() error {
	for k, spec := range d.scenario.Flows {
		from, to := d.places[spec.From], d.places[spec.To]
		f := &flow{spec: spec, from: from, to: to, port: flowPort(k), stop: spec.Stop}
		if f.stop == 0 {
			f.stop = max(replay.Never, d.scenario.Duration)
		}
		var err error
		f.Flow, err = traffic.Open(traffic.Spec{
			From: from.Namespace, Src: netip.AddrPortFrom(from.address, f.port),
			To: to.Namespace, Dst: netip.AddrPortFrom(to.address, f.port),
			Rate: uint64(spec.Rate), Size: spec.Size, Priority: spec.Priority,
		})
		if err != nil {
			return fmt.Errorf("flow %s: %w", spec.Name, err)
		}
		d.flows = append(d.flows, f)
	}
	return nil
}

// current tells whether the scenario has the flow at the time of the links in force.
func (d *daemon) current(f *flow) bool {
	at := d.player.State().At
	return f.spec.Start <= at && at < f.stop
}

// driveFlows makes each sender follow the clock.
func (d *daemon) driveFlows() error {
	r := d.player.State()
	for _, f := range d.flows {
		if d.current(f) != f.requested {
			d.changed.flash()
		}
		sends := r.Playing && d.current(f)
		end := r.When(min(f.stop, r.End))
		switch {
		case sends && f.Sending():
			f.SetEnd(end)
		case sends && r.At < r.End:
			if err := f.Start(r.When(max(f.spec.Start, r.Anchor)), end); err != nil {
				return fmt.Errorf("flow %s: %w", f.spec.Name, err)
			}
			d.event("flow_start", "flow", f.spec.Name)
		case f.Sending():
			d.stopFlow(f)
		}
	}
	return nil
}

func (d *daemon) stopFlow(f *flow) {
	f.Stop(time.Now())
	d.event("flow_stop", "flow", f.spec.Name)
}

// drainLimit bounds the wait for a slow link's full queue, at the end of a run.
const drainLimit = 30 * time.Second

// drain waits for the flows' packets in flight, which are not losses. It is false if some may still be.
func (d *daemon) drain() bool {
	ctx, cancel := context.WithTimeout(forever, drainLimit)
	defer cancel()
	missing := func() (count uint64) {
		for _, f := range d.flows {
			sent, received := f.Counts()
			count += sent - received
		}
		return count
	}
	if d.scenario.OnOmni() {
		return d.awaitForwarders(missing)
	}
	// Other traffic may never let the air fall silent. But a packet finishes a hop
	// in each round, so one that has not come after as many as a path is long is lost.
	const settle = 5 * time.Millisecond
	silent, left := 0, missing()
	for round := 0; left > 0 && silent < 3 && round < min(len(d.names), 64)+3; round++ {
		stats, err := d.shaper.Stats()
		if err != nil {
			d.warn("drain", "the queues could not be read at the end, so packets in flight may count as lost: %v", err)
		}
		if silent++; stats.Backlog > 0 {
			silent = 0
		}
		for until := time.Now().Add(stats.Backlog + 2*settle); left > 0 && time.Now().Before(until); left = missing() {
			select {
			case <-ctx.Done():
				return false
			case <-time.After(settle):
			}
		}
	}
	return true
}

func (f *flow) result() (result.Flow, traffic.Stats) {
	s := f.Stats()
	interval := float64(f.spec.Size*8) * float64(time.Second) / float64(f.spec.Rate)
	r := result.Flow{
		Name: f.spec.Name, From: f.spec.From, To: f.spec.To, Port: f.port,
		Sent: s.Sent, Received: s.Received, NoRoute: s.NoRoute, HostDropped: s.HostDropped,
		Duplicates: s.Duplicates, Reordered: s.Reordered, Outage: round.Milliseconds(time.Duration(float64(s.LongestLoss) * interval)),
	}
	if s.Received > 0 {
		r.Delay = &result.Delay{P50: round.Milliseconds(s.P50), P99: round.Milliseconds(s.P99), Mean: round.Milliseconds(s.Mean), Max: round.Milliseconds(s.Max)}
	}
	return r, s
}
