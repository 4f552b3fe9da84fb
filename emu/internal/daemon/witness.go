package daemon

import (
	"encoding/json"
	"io"
	"slices"
	"time"

	"github.com/airbed-net/airbed/sdcs/onboard"
	"github.com/airbed-net/airbed/sdcs/tdrwire"
)

// configureTDR tells an aircraft how it misbehaves itself, and how the fleet is clustered.
func (d *daemon) configureTDR(a *aircraft) {
	s := d.scenario
	if m := a.spec.Misbehave; m != nil {
		a.config.Drop, a.config.Lie = float64(m.Drop), m.Lie
	}
	if len(s.Links) == 0 {
		a.config.Range = float64(s.Radio.Range)
	}
	if s.Scheduler != onboard.TDR {
		return
	}
	names := []string{""}
	for _, other := range s.Aircraft {
		if !slices.Contains(names, other.Cluster) {
			names = append(names, other.Cluster)
		}
		a.config.Clusters = append(a.config.Clusters, slices.Index(names, other.Cluster))
	}
	a.config.Controllers = a.config.ControllersOf(a.config.Index)
}

// preferredBy gives the controllers in an aircraft's order, or for -1 in the scenario's.
func (d *daemon) preferredBy(aircraft int) []int {
	if aircraft < 0 {
		return d.world.Controllers()
	}
	return d.aircraft[aircraft].config.Controllers
}

// feedFixes is an aircraft's satellite receiver, for one life of its witness.
func (d *daemon) feedFixes(a *aircraft, to io.Writer, dead <-chan struct{}) {
	if !d.world.Positioned(a.config.Index) {
		return
	}
	var last onboard.Fix
	for encoder := json.NewEncoder(to); ; {
		d.mu.Lock()
		model, clock := d.links.model, d.player.State()
		d.mu.Unlock()
		if model.Aircraft == nil { // the first links are not yet in force
			time.Sleep(time.Millisecond)
			continue
		}
		pose := model.Aircraft[a.config.Index].Pose
		fix := onboard.Fix{Time: time.Now(), Position: pose.ECEF()}
		if clock.Playing {
			fix.Time, fix.Velocity = clock.When(model.T), pose.Velocity.Scale(clock.Speed)
		}
		if (fix.Position != last.Position || fix.Velocity != last.Velocity) && encoder.Encode(fix) != nil {
			return
		}
		last = fix
		select {
		case <-dead:
			return
		case <-time.After(tdrwire.Period):
		}
	}
}
