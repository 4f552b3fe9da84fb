package daemon

import (
	"math"

	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/nodes/addr"
)

func (d *daemon) status() *result.Status {
	d.warnOfChanges()
	unconverged, _ := d.unconverged()
	s := &result.Status{
		Name: d.Name, PID: d.host.OwnPID(), Out: d.out(), Shaper: d.shaper.Name(), Dataplane: d.dataplane, Stack: d.scenario.Stack,
		T: round.Seconds(d.now()), State: d.player.State().Phase(), Replay: d.player.Result(), Seek: d.player.Seeking(),
		Converged: unconverged == 0,
		Links:     []result.Link{}, Flows: []result.Flow{}, Warnings: d.warnings.list(),
	}
	for i := range d.aircraft {
		s.Aircraft = append(s.Aircraft, d.aircraftStatus(i))
	}
	for _, link := range d.links.model.Links {
		link, up := d.links.overridden(link)
		_, overridden := d.links.overrides[pairOf(link)]
		a, b := &s.Aircraft[link.A.Aircraft], &s.Aircraft[link.B.Aircraft]
		a.Beams[link.A.Beam].Peer, b.Beams[link.B.Beam].Peer = b.Name, a.Name
		s.Links = append(s.Links, result.Link{
			A: a.Name, B: b.Name, ABeam: addr.BeamName(link.A.Beam), BBeam: addr.BeamName(link.B.Beam),
			Distance: math.Round(link.Distance*10) / 10, Delay: microseconds(link.Delay), Rate: link.Rate, Loss: link.Loss,
			Down: !up, Overridden: overridden,
		})
	}
	for _, f := range d.flows {
		flow, _ := f.result()
		s.Flows = append(s.Flows, flow)
	}
	if d.recorder != nil {
		s.Capture = captureResult(d.recorder.Stats())
	}
	return s
}

func (d *daemon) aircraftStatus(i int) result.Aircraft {
	a, pose := d.aircraft[i], d.links.model.Aircraft[i]
	s := result.Aircraft{
		Name: a.spec.Name, Role: a.spec.Role, Address: addr.Aircraft(i), Label: addr.NodeLabel(i),
		Hosts: a.spec.Hosts, Present: pose.Present, Lat: pose.Lat, Lon: pose.Lon, Alt: pose.Alt, Heading: pose.Heading,
		NoPosition: !d.world.Positioned(i),
	}
	for b := range a.Beams {
		s.Beams = append(s.Beams, result.Beam{Name: addr.BeamName(b), Address: addr.Beam(i, b)})
	}
	for _, p := range a.processes {
		health, state := p.service.Health(), "running"
		if health.Finished {
			state = "exited"
		} else if p.idle.Load() {
			state = "standby"
		} else if health.PID == 0 {
			state = "restarting"
		}
		s.Processes = append(s.Processes, result.Process{Name: p.name, State: state, PID: health.PID, Restarts: health.Restarts})
	}
	return s
}
