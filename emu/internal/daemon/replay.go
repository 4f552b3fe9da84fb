package daemon

import (
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/scenario"
)

// newPlayer gives the scenario's replay, paused at 0.
func (d *daemon) newPlayer() *replay.Player {
	s := d.scenario
	config := replay.Config{
		Clock: d.clock, Source: replay.Timeline{Timeline: d.world.Timeline()}, Testbed: played{d},
		Step: s.Step, Duration: s.Duration, Endless: d.Endless, Speed: d.Speed,
	}
	for _, e := range s.Events {
		config.Events = append(config.Events, e.At)
	}
	for _, f := range s.Flows {
		config.Edges = append(config.Edges, f.Start, f.Stop)
	}
	return replay.New(config)
}

// played is the daemon as a replay.Testbed.
type played struct{ *daemon }

func (d played) Apply(s scenario.Snapshot, jumped bool) (time.Time, error) {
	view, err := d.links.Update(linkstate.Model(s), jumped)
	if err != nil {
		return time.Time{}, err
	}
	return view.Since, nil
}

// Fire records an event. The timeline has already done those on links and aircraft.
func (d played) Fire(event int) {
	e := d.scenario.Events[event]
	change := linkstate.Stated(e.Rate, e.Delay, e.Loss, e.Down)
	switch i, _ := d.world.Index(e.Node); {
	case e.Run != "":
		name := fmt.Sprint("event", event+1)
		d.folder.EventAt(e.At, "run", "node", e.Node, "process", name, "command", e.Run)
		d.fleet.RunOnce(i, name, e.Run)
	case e.Node != "":
		d.folder.EventAt(e.At, "node_set", append([]any{"node", e.Node}, change.Fields()...)...)
	default:
		d.folder.EventAt(e.At, "link_set", append([]any{"a", e.Link[0], "b", e.Link[1]}, change.Fields()...)...)
	}
}

func (d played) Stepped() error {
	changed, err := d.flows.Follow(d.player.State())
	if changed {
		d.changed.Notify()
	}
	return err
}

func (d played) ClockChanged() error {
	d.load.Measure(d.player.State().Playing)
	d.links.Hold(func(view *linkstate.View) {
		d.tellRadios(view, true)
		d.recordMap(d.player.Now(), view)
	})
	d.changed.Notify()
	return d.Stepped()
}

func (d played) Event(kind string, fields ...any) { d.folder.Event(kind, fields...) }

func (d played) FellBehind(by time.Duration) {
	d.folder.Event("late", "late_ms", round.Milliseconds(by))
	go d.progress("warning: this machine is not keeping up: steps are up to %v late", by.Round(time.Millisecond))
}
