package daemon

import (
	"context"
	"fmt"
	"math"
	"sort"
	"time"

	"github.com/airbed-net/airbed/emu/internal/api"
	"github.com/airbed-net/airbed/emu/internal/clock"
	"github.com/airbed-net/airbed/emu/internal/histogram"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
)

// replay is where the clock is, and how well it was kept.
type replay struct {
	clock    clock.Clock
	timeline *scenario.Timeline
	end      time.Duration
	at       time.Duration // the time of the links in force
	unfired  int           // the first of the scenario's events that is still to come
	moved    beacon        // flashes when someone changes the clock

	played     time.Duration // of scenario time, before the clock last began to play
	playedFrom time.Duration
	seeks      int

	lateness histogram.Histogram
	skipped  int
	overdue  int // steps that were in force only after the next was due
	warned   bool
	load     load
}

// never is the end of an endless replay. It is far enough from overflow to divide by any speed.
const never = 100 * 24 * time.Hour

// CheckSpeed refuses a speed that the clock cannot keep.
func CheckSpeed(speed float64) error {
	if !(speed >= 0.01 && speed <= 1000) {
		return fmt.Errorf("the speed %v is outside 0.01..1000; 1 is real time", speed)
	}
	return nil
}

// setClock puts the first links in force. The caller holds mu.
func (d *daemon) setClock() error {
	d.replay.clock.Speed, d.replay.timeline, d.replay.end = d.Speed, d.world.Timeline(), d.scenario.Duration
	if d.Endless {
		d.replay.end = max(never, d.replay.end)
	}
	d.links.overrides = map[pair]api.Override{}
	return d.enforce(d.replay.timeline.At(0))
}

// A reading is enough to tell the scenario's time.
type reading struct {
	clock clock.Clock
	end   time.Duration
}

// setTime is the one way to change the clock. The caller holds mu.
func (d *daemon) setTime(t time.Duration, speed float64, playing bool) {
	c := &d.replay.clock
	c.Set(t, time.Now())
	c.Speed, c.Playing = speed, playing
	d.reading.Store(&reading{*c, d.replay.end})
}

func (d *daemon) now() time.Duration {
	r := d.reading.Load()
	if r == nil {
		return 0
	}
	return min(r.clock.Now(time.Now()), r.end)
}

// event records something that happens now.
func (d *daemon) event(kind string, fields ...any) { d.folder.event(d.now(), kind, fields...) }

func (d *daemon) lockedEvent(kind string, fields ...any) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.event(kind, fields...)
}

func (r *replay) state() string {
	switch {
	case r.at >= r.end:
		return result.Ended
	case r.clock.Playing:
		return result.Playing
	}
	return result.Paused
}

// runClock takes each step at its deadline, until ctx ends.
func (d *daemon) runClock(ctx context.Context) error {
	for ctx.Err() == nil {
		moved := d.replay.moved.watch()
		d.mu.Lock()
		deadline, err := d.advance()
		d.mu.Unlock()
		if err != nil {
			return err
		}
		var due <-chan time.Time
		if !deadline.IsZero() {
			due = time.After(time.Until(deadline))
		}
		select {
		case <-ctx.Done():
		case <-moved:
		case <-due:
		}
	}
	return nil
}

// next is the first time after the links in force at which there is something to do.
func (d *daemon) next() time.Duration {
	r, step, events := &d.replay, d.scenario.Step, d.scenario.Events
	next := min(r.at-r.at%step+step, r.end)
	if r.unfired < len(events) {
		next = min(next, events[r.unfired].At)
	}
	for _, f := range d.flows {
		for _, edge := range []time.Duration{f.spec.Start, f.stop} {
			if edge > r.at {
				next = min(next, edge)
			}
		}
	}
	return next
}

// advance does what is due, and gives the next deadline unless the clock stands.
func (d *daemon) advance() (deadline time.Time, err error) {
	r, step := &d.replay, d.scenario.Step
	if now, t := d.now(), d.next(); r.clock.Playing && t <= now {
		// A clock that has fallen behind goes straight to the present.
		if t = max(t, now-now%step); now == r.end {
			t = now
		}
		if err := d.enforce(r.timeline.At(t)); err != nil {
			return deadline, err
		}
		d.countSteps(r.at, t)
		r.at = t
		d.fireEvents()
		if err := d.driveFlows(); err != nil {
			return deadline, err
		}
		if t == r.end {
			d.hold()
			d.event("end")
		}
	}
	if r.clock.Playing {
		deadline = r.clock.When(d.next())
	}
	return deadline, nil
}

// countSteps records how late each step after one time and up to another was put in force.
func (d *daemon) countSteps(from, to time.Duration) {
	r, step, now := &d.replay, d.scenario.Step, d.links.since
	for t := from - from%step + step; t <= to; t += step {
		r.lateness.Add(now.Sub(r.clock.When(t)))
		if t+step <= to {
			r.skipped++
		}
		if now.After(r.clock.When(t + step)) {
			r.overdue++
		}
	}
	if !r.warned && !r.keptUp() && r.overdue >= 3 {
		r.warned = true
		d.event("late", "late_ms", milliseconds(r.lateness.Max()))
		go d.progress("warning: this machine is not keeping up: steps are up to %v late", r.lateness.Max().Round(time.Millisecond))
	}
}

func (r *replay) keptUp() bool { return uint64(r.overdue)*100 <= r.lateness.Count() }

// fireEvents does the scenario's events that are due. The timeline has already done those on links and aircraft.
func (d *daemon) fireEvents() {
	r, events := &d.replay, d.scenario.Events
	for ; r.unfired < len(events) && events[r.unfired].At <= r.at; r.unfired++ {
		e := events[r.unfired]
		change := api.Override{Delay: e.Delay, Loss: (*float64)(e.Loss), Down: e.Down}
		if e.Rate != 0 {
			change.Rate = new(uint64(e.Rate))
		}
		switch i, _ := d.world.Index(e.Node); {
		case e.Run != "":
			name := fmt.Sprint("event", r.unfired+1)
			d.folder.event(e.At, "run", "node", e.Node, "process", name, "command", e.Run)
			d.startForeign(d.aircraft[i], name, false, shell(e.Run)...)
		case e.Node != "":
			d.folder.event(e.At, "node_set", append([]any{"node", e.Node}, overrideFields(change)...)...)
		default:
			d.folder.event(e.At, "link_set", append([]any{"a", e.Link[0], "b", e.Link[1]}, overrideFields(change)...)...)
		}
	}
}

func (d *daemon) play() error {
	r := &d.replay
	if r.state() == result.Ended {
		return badInput("the replay has ended at %v; seek to an earlier time first", r.end)
	}
	if r.clock.Playing {
		return nil
	}
	r.load.resume()
	r.playedFrom = d.now()
	d.setTime(d.now(), r.clock.Speed, true)
	d.event("play", "speed", r.clock.Speed)
	return d.clockMoved()
}

// hold stops the clock where it is.
func (d *daemon) hold() {
	r := &d.replay
	if r.clock.Playing {
		d.setTime(d.now(), r.clock.Speed, false)
		r.played += d.now() - r.playedFrom
		r.load.pause()
		d.recordMap(d.now())
		d.stopFlows()
		d.changed.flash()
	}
}

func (d *daemon) pause() error {
	if _, err := d.advance(); err != nil || !d.replay.clock.Playing {
		return err
	}
	d.hold()
	d.event("pause")
	return d.clockMoved()
}

func (d *daemon) seek(to time.Duration) error {
	r := &d.replay
	if to < 0 || to > r.end {
		return badInput("%v is outside the scenario, which lasts %v", to, r.end)
	}
	playing := r.clock.Playing
	d.hold()
	d.event("seek", "to", seconds(to))
	for _, a := range d.aircraft {
		a.radio.hurry()
	}
	if err := d.enforce(r.timeline.At(to)); err != nil {
		return err
	}
	r.at = to
	r.seeks++
	d.setTime(to, r.clock.Speed, false)
	r.unfired = sort.Search(len(d.scenario.Events), func(i int) bool { return d.scenario.Events[i].At >= to })
	if playing && to < r.end {
		return d.play()
	}
	return d.clockMoved()
}

func (d *daemon) setSpeed(speed float64) error {
	if err := CheckSpeed(speed); err != nil {
		return badInput("%v", err)
	}
	if _, err := d.advance(); err != nil {
		return err
	}
	d.setTime(d.now(), speed, d.replay.clock.Playing)
	d.event("speed", "speed", speed)
	return d.clockMoved()
}

func (d *daemon) clockMoved() error {
	d.recordMap(d.now())
	d.replay.moved.flash()
	d.changed.flash()
	return d.driveFlows()
}

func (d *daemon) replayResult() result.Replay {
	r := &d.replay
	played := r.played
	if r.clock.Playing {
		played += d.now() - r.playedFrom
	}
	return result.Replay{
		Played: seconds(played), Seeks: r.seeks,
		Steps: int(r.lateness.Count()), Skipped: r.skipped, KeptUp: r.keptUp(),
		LateP99: milliseconds(r.lateness.Percentile(99)), LateMax: milliseconds(r.lateness.Max()),
		Speed: r.clock.Speed, Reached: seconds(d.now()), Duration: seconds(d.scenario.Duration),
	}
}

func seconds(d time.Duration) float64      { return math.Round(float64(d)/1e6) / 1e3 }
func milliseconds(d time.Duration) float64 { return math.Round(float64(d)/1e3) / 1e3 }
func microseconds(d time.Duration) float64 { return float64(d) / 1e3 }
