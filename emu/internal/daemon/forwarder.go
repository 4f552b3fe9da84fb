package daemon

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/sdcs/onboard"
	"golang.org/x/sync/errgroup"
)

// Forwarder is the one process of an aircraft whose stack runs on the omnidirectional channel.
const Forwarder = "forwarder"

// A pair that loses more than this may be taken for no link, so nobody waits for it.
const doubtfulOmniLoss = 0.4

func forwarding(s *scenario.Scenario) (f onboard.Forwarding) {
	if !s.OnOmni() {
		return f
	}
	f.Stack, f.Rate = s.Stack, uint64(s.Omni.Rate)
	for i, a := range s.Aircraft {
		for _, subnet := range a.Subnets {
			f.Gateways = append(f.Gateways, onboard.Gateway{Subnet: subnet, Aircraft: i})
		}
	}
	return f
}

// hearings are the model's, with the user's overrides where the stack has no other links.
func (d *daemon) hearings(model scenario.Snapshot) []linkshaper.Hearing {
	if !d.scenario.OnOmni() || len(d.links.overrides) == 0 {
		return model.Omni
	}
	var kept []linkshaper.Hearing
	for _, h := range model.Omni {
		if o := d.links.overrides[pair{h.A, h.B}]; o.Down == nil || !*o.Down {
			h.Delay, h.Loss = *cmp.Or(o.Delay, &h.Delay), *cmp.Or(o.Loss, &h.Loss)
			kept = append(kept, h)
		}
	}
	return kept
}

func (d *daemon) expectForwarders() *expectation {
	var pairs []pair
	for _, h := range d.hearings(d.links.model) {
		if h.Loss <= doubtfulOmniLoss && d.aircraft[h.A].spec.Router == "" && d.aircraft[h.B].spec.Router == "" {
			pairs = append(pairs, pair{h.A, h.B})
		}
	}
	count := len(d.aircraft)
	e := &expectation{group: groups(count, pairs), size: make([]int, count), arcs: make([]int, count)}
	for _, g := range e.group {
		e.size[g]++
	}
	return e
}

// forwarderLack is lack for a forwarder that has reported. AODV learns nothing until it is asked.
func (d *daemon) forwarderLack(e *expectation, a *aircraft, status onboard.Status) string {
	i, central := a.config.Index, d.scenario.Stack == scenario.StackCAORSD
	plans := d.scenario.Stack == scenario.StackCAOR || central && a.spec.Role == scenario.RoleControl
	if size := e.size[e.group[i]]; plans && status.Routers < size {
		return fmt.Sprintf("sees %d of %d aircraft", status.Routers, size)
	}
	for _, controller := range a.config.Controllers {
		if central && e.group[controller] == e.group[i] && status.Sessions == 0 {
			return "has found no controller"
		}
	}
	return ""
}

// forwarderCounts reads every forwarder's counters.
func (d *daemon) forwarderCounts() []map[string]uint64 {
	if !d.scenario.OnOmni() {
		return nil
	}
	all := make([]map[string]uint64, len(d.aircraft))
	var reading errgroup.Group
	reading.SetLimit(64)
	for i, a := range d.aircraft {
		if a.spec.Router != "" {
			continue
		}
		reading.Go(func() error {
			conn, err := net.Dial("unix", a.config.CountersSocket())
			if err == nil {
				defer conn.Close()
				_ = conn.SetDeadline(time.Now().Add(5 * time.Second))
				err = json.NewDecoder(conn).Decode(&all[i])
			}
			if err != nil {
				d.warn("counters "+a.spec.Name, "the forwarder on %s did not give its counters, so the totals leave it out: %v", a.spec.Name, err)
			}
			return nil
		})
	}
	_ = reading.Wait()
	return all
}

// forwarderTotals adds up what the forwarders have counted since the testbed was ready.
func (d *daemon) forwarderTotals() (totals map[string]uint64) {
	for i, counts := range d.forwarderCounts() {
		if totals == nil {
			totals = map[string]uint64{}
		}
		a, before := d.aircraft[i], d.countsAtReady[i]
		d.mu.Lock()
		p := a.process(Forwarder)
		d.mu.Unlock()
		if p == nil || before == nil {
			continue
		}
		if p.service.Health().Restarts > 0 {
			d.warn("counters "+a.spec.Name, "the forwarder on %s was restarted, so the totals lack what it counted before", a.spec.Name)
			before = nil
		}
		for name, count := range counts {
			if before[name] <= count {
				count -= before[name]
			}
			totals[name] += count
		}
	}
	return totals
}

// awaitForwarders is the part of drain for packets that the air knows nothing
// of: in a forwarder's queue, or waiting for a route or to be sent again.
func (d *daemon) awaitForwarders(missing func() uint64) bool {
	patience := 2*time.Second + time.Duration(64*1500*8*float64(time.Second)/float64(d.scenario.Omni.Rate))
	began, moved := time.Now(), time.Now()
	for left := missing(); left > 0 && time.Since(moved) < patience; time.Sleep(10 * time.Millisecond) {
		if time.Since(began) > drainLimit {
			return false
		}
		if now := missing(); now != left {
			left, moved = now, time.Now()
		}
	}
	return true
}
