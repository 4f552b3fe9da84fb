package daemon

import (
	"fmt"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/replay"
	"github.com/airbed-net/airbed/emu/internal/round"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock"
)

// newPlayer gives the scenario's replay, paused at 0.
func (d *daemon) newPlayer() *replay.Player {
	s := d.scenario
	config := replay.Config{
		Clock: clock.Real{}, Source: replay.Timeline{Timeline: d.world.Timeline()}, Testbed: played{d},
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

func (d *daemon) now() time.Duration { return d.player.Now() }

// event records something that happens now.
func (d *daemon) event(kind string, fields ...any) { d.folder.event(d.now(), kind, fields...) }

func (d *daemon) lockedEvent(kind string, fields ...any) { d.event(kind, fields...) }

// played is the daemon as a replay.Testbed.
type played struct{ *daemon }

func (d played) Apply(s scenario.Snapshot, jumped bool) (time.Time, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if jumped {
		for _, a := range d.aircraft {
			a.radio.hurry()
		}
	}
	err := d.enforce(s)
	return d.links.since, err
}

// Fire records an event. The timeline has already done those on links and aircraft.
func (d played) Fire(event int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	e := d.scenario.Events[event]
	change := api.Override{Delay: e.Delay, Loss: (*float64)(e.Loss), Down: e.Down}
	if e.Rate != 0 {
		change.Rate = new(uint64(e.Rate))
	}
	switch i, _ := d.world.Index(e.Node); {
	case e.Run != "":
		name := fmt.Sprint("event", event+1)
		d.folder.event(e.At, "run", "node", e.Node, "process", name, "command", e.Run)
		d.startForeign(d.aircraft[i], name, false, shell(e.Run)...)
	case e.Node != "":
		d.folder.event(e.At, "node_set", append([]any{"node", e.Node}, overrideFields(change)...)...)
	default:
		d.folder.event(e.At, "link_set", append([]any{"a", e.Link[0], "b", e.Link[1]}, overrideFields(change)...)...)
	}
}

func (d played) Stepped() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.driveFlows()
}

func (d played) ClockChanged() error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.load.measure(d.player.State().Playing)
	d.recordMap(d.now())
	d.changed.flash()
	return d.driveFlows()
}

func (d played) Event(kind string, fields ...any) { d.event(kind, fields...) }

func (d played) FellBehind(by time.Duration) {
	d.event("late", "late_ms", round.Milliseconds(by))
	go d.progress("warning: this machine is not keeping up: steps are up to %v late", by.Round(time.Millisecond))
}

func microseconds(d time.Duration) float64 { return round.Microseconds(d) }
