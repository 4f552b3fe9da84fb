package daemon

import (
	"fmt"
	"math"

	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
)

func (d *daemon) status() *result.Status {
	d.changes.Flush()
	notReady, _ := d.fleet.NotReady(d.expect())
	replay := d.player.Result()
	s := &result.Status{
		Name: d.Name, PID: d.host.OwnPID(), Out: d.out(),
		Shaper: d.shaper.Name(), Dataplane: d.dataplane, Stack: d.stack.Name,
		T: replay.Reached, State: d.player.State().Phase(), Replay: replay, Seek: d.player.Seeking(),
		Converged: notReady == 0, Links: []result.Link{}, Flows: d.flows.Results(), Warnings: d.folder.Warnings(),
	}
	view := d.links.View()
	for i, pose := range view.Aircraft {
		s.Aircraft = append(s.Aircraft, d.aircraftStatus(i, pose))
	}
	for link := range view.All() {
		a, b := &s.Aircraft[link.A.Aircraft], &s.Aircraft[link.B.Aircraft]
		a.Beams[link.A.Beam].Peer, b.Beams[link.B.Beam].Peer = b.Name, a.Name
		s.Links = append(s.Links, result.Link{
			A: a.Name, B: b.Name, ABeam: addr.BeamName(link.A.Beam), BBeam: addr.BeamName(link.B.Beam),
			Distance: math.Round(link.Distance*10) / 10, Delay: round.Microseconds(link.Delay),
			Rate: link.Rate, Loss: link.Loss, Down: link.Down, Overridden: link.Overridden,
		})
	}
	if d.recorder != nil {
		s.Capture = captureResult(d.recorder.Stats())
	}
	return s
}

func (d *daemon) aircraftStatus(i int, pose linkshaper.Aircraft) result.Aircraft {
	spec := &d.scenario.Aircraft[i]
	s := result.Aircraft{
		Name: spec.Name, Role: spec.Role, Address: addr.Aircraft(i), Label: addr.NodeLabel(i), Hosts: spec.Hosts,
		Present: pose.Present, Lat: pose.Lat, Lon: pose.Lon, Alt: pose.Alt, Heading: pose.Heading,
		NoPosition: !d.world.Positioned(i), Processes: d.fleet.Processes(i),
	}
	for b := range d.world.Beams[i] {
		s.Beams = append(s.Beams, result.Beam{Name: addr.BeamName(b), Address: addr.Beam(i, b)})
	}
	return s
}

// offered reads what each aircraft has tried to send.
func (d *daemon) offered() (all []result.Offered, _ error) {
	for i, name := range d.names {
		frames, err := d.shaper.Offered(i)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		all = append(all, result.Offered{At: d.clock.Now(), Frames: frames})
	}
	return all, nil
}
