package pce

import (
	"cmp"
	"context"
	"encoding/json"
	"log/slog"
	"math"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/nodes/addr"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

// watchTopology keeps the newest topology from the platform controller in latest.
func watchTopology(ctx context.Context, socket string, latest chan onboard.Topology) {
	const firstPause, maxPause = 10 * time.Millisecond, 250 * time.Millisecond
	for pause := firstPause; ; pause = min(2*pause, maxPause) {
		if conn, err := new(net.Dialer).DialContext(ctx, "unix", socket); err == nil {
			stop := context.AfterFunc(ctx, func() { conn.Close() })
			for lines := json.NewDecoder(conn); ; pause = firstPause {
				var topology onboard.Topology
				if err = lines.Decode(&topology); err != nil {
					break
				}
				select {
				case <-latest:
				default:
				}
				latest <- topology
			}
			if stop() {
				slog.Warn("lost the platform controller; keeping its last topology", "err", err)
				conn.Close()
			}
		}
		if clock.Sleep(ctx, clock.FromContext(ctx), pause) != nil {
			return
		}
	}
}

// A view is the network as this controller knows it.
type view struct {
	network *schedule.Network
	routers map[int]onboard.Router // by aircraft
	arcs    map[[2]int]arc         // by the aircraft at their ends
	epoch   uint64                 // counts the changes that could matter to a flow
}

type arc struct {
	onboard.Arc
	noted   onboard.Arc // as it was when it last changed enough to matter
	changed uint64      // the epoch of that change
}

func newView(size int) *view { return &view{network: schedule.NewNetwork(size, nil), epoch: 1} }

// aircraft gives the index of the aircraft that has an address.
func (v *view) aircraft(a netip.Addr) (int, bool) {
	index, ok := addr.Owner(a)
	return index, ok && index < v.network.Size()
}

func (v *view) has(aircraft int) bool {
	_, ok := v.routers[aircraft]
	return ok
}

// update replaces the view by an idle one, and tells whether aircraft or links came or went.
func (v *view) update(t onboard.Topology) (reshaped bool) {
	routers, changed := make(map[int]onboard.Router, len(t.Routers)), false
	for _, r := range t.Routers {
		if index, ok := v.aircraft(r.ID); ok {
			old, known := v.routers[index]
			routers[index], reshaped = r, reshaped || !known
			changed = changed || old.Label != r.Label || old.MaxLabels != r.MaxLabels ||
				!slices.Equal(old.Subnets, r.Subnets)
		}
	}
	arcs, links := make(map[[2]int]arc, len(t.Arcs)), make([]schedule.Link, 0, len(t.Arcs))
	for _, a := range t.Arcs {
		from, fromKnown := v.aircraft(a.From)
		to, toKnown := v.aircraft(a.To)
		ends := [2]int{from, to}
		if _, twice := arcs[ends]; twice || !fromKnown || !toKnown || a.Label == 0 {
			continue
		}
		now, known := v.arcs[ends]
		if now.Arc = a; !known || changedEnough(now.noted, a) {
			now.noted, now.changed, changed = a, v.epoch+1, true
		}
		arcs[ends], reshaped = now, reshaped || !known
		links = append(links, schedule.Link{
			From: from, To: to, Rate: float64(a.Rate), Delay: a.Delay, Loss: a.Loss, Cost: int(a.Cost), Leaving: a.Leaving,
		})
	}
	// Ties between paths must fall the same way in every run.
	slices.SortFunc(links, func(a, b schedule.Link) int { return cmp.Or(a.From-b.From, a.To-b.To) })
	reshaped = reshaped || len(routers) != len(v.routers) || len(arcs) != len(v.arcs)
	if reshaped || changed {
		v.epoch++
	}
	v.network, v.routers, v.arcs = schedule.NewNetwork(v.network.Size(), links), routers, arcs
	return reshaped
}

// changedEnough is the hysteresis that keeps flows still while metrics drift.
func changedEnough(was, is onboard.Arc) bool {
	beyond := func(was, is, share, floor float64) bool { return math.Abs(is-was) > max(share*was, floor) }
	return was.Leaving != is.Leaving || was.Label != is.Label || was.Cost != is.Cost ||
		beyond(float64(was.Rate), float64(is.Rate), 0.1, 0) ||
		beyond(was.Loss, is.Loss, 0.25, 0.002) ||
		beyond(was.Delay.Seconds(), is.Delay.Seconds(), 0.25, 0.001)
}

// A condition sums up the links under some paths.
type condition struct {
	broken, leaving bool
	changed         uint64 // the last epoch in which one of them did
}

func (v *view) condition(paths []schedule.Path) (c condition) {
	for _, path := range paths {
		for i := 1; i < len(path.Nodes); i++ {
			a, exists := v.arcs[[2]int(path.Nodes[i-1:])]
			c = condition{c.broken || !exists, c.leaving || a.Leaving, max(c.changed, a.changed)}
		}
	}
	return c
}

// egress gives the aircraft at which packets for dst leave the backbone.
func (v *view) egress(dst netip.Addr) (aircraft int, ok bool) {
	if aircraft, ok = v.aircraft(dst); ok {
		return aircraft, true
	}
	longest := -1
	for index, router := range v.routers {
		for _, subnet := range router.Subnets {
			if subnet.Contains(dst) && (subnet.Bits() > longest || subnet.Bits() == longest && index < aircraft) {
				aircraft, longest = index, subnet.Bits()
			}
		}
	}
	return aircraft, longest >= 0
}
