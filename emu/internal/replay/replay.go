// Package replay plays a scenario against a clock: it takes each step at its deadline, fires the events, and
// pauses, seeks and changes speed. It touches no kernel, and tells a Testbed what to do.
package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/airbed-net/airbed/emu/internal/notify"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock"
)

// Never is the end of an endless replay. It is far enough from overflow to divide by any speed.
const Never = 100 * 24 * time.Hour

// catchUpLimit is the longest that a late replay plans before it puts links in force and lets commands in.
const catchUpLimit = 500 * time.Millisecond

// A Source gives the world at a scenario time, as a scenario.Timeline does.
type Source interface {
	Plan(t time.Duration, more func(reached time.Duration) bool) (reached time.Duration)
	At(t time.Duration) scenario.Snapshot
	Clone() Source
}

// Timeline is the Source of a scenario.
type Timeline struct{ *scenario.Timeline }

func (t Timeline) Clone() Source { return Timeline{t.Timeline.Clone()} }

// A Testbed does what the replay calls for. Of the Player's methods, it may call only State, Now and Result.
type Testbed interface {
	// Apply puts a snapshot's links in force, and tells when the air had them. After a seek, jumped is true.
	Apply(s scenario.Snapshot, jumped bool) (time.Time, error)
	// Fire does the scenario's event with this index.
	Fire(event int)
	// Stepped follows each step and its events.
	Stepped() error
	// ClockChanged follows each play, pause, seek and change of speed.
	ClockChanged() error
	// Event records what the replay did, from keys and values in turn.
	Event(kind string, fields ...any)
	// FellBehind is called once, when steps begin to be late.
	FellBehind(by time.Duration)
}

// Config is what to play.
type Config struct {
	Clock   clock.Clock
	Source  Source
	Testbed Testbed

	Step, Duration time.Duration
	Endless        bool // the clock runs on past Duration
	Speed          float64
	Events         []time.Duration // when each of the scenario's events is due, in order
	Edges          []time.Duration // other times that need a step of their own, such as a flow's start
}

// A Refusal is a request that can never work as it is.
type Refusal struct{ error }

// CheckSpeed refuses a speed that the clock cannot keep.
func CheckSpeed(speed float64) error {
	if !(speed >= 0.01 && speed <= 1000) {
		return Refusal{fmt.Errorf("the speed %v is outside 0.01..1000; 1 is real time", speed)}
	}
	return nil
}

// A Player plays one scenario. Its methods are safe for any goroutine.
type Player struct {
	config  Config
	state   atomic.Pointer[State] // written under mu, and read without it
	seeking atomic.Pointer[seek]
	changed notify.Notifier
	stats   stats

	mu      sync.Mutex // held while the Testbed is told
	source  Source
	unfired int  // the first event that is still to come
	stopped bool // for good
}

// New makes a Player that is paused at 0.
func New(c Config) *Player {
	c.Edges = slices.Sorted(slices.Values(c.Edges))
	p := &Player{config: c, source: c.Source}
	end := c.Duration
	if c.Endless {
		end = max(Never, end)
	}
	p.state.Store(&State{Speed: c.Speed, End: end})
	return p
}

// State never waits.
func (p *Player) State() State { return *p.state.Load() }

// Now is the scenario's time.
func (p *Player) Now() time.Duration { return p.State().Time(p.config.Clock.Now()) }

// Begin puts the first links in force.
func (p *Player) Begin() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	_, err := p.config.Testbed.Apply(p.source.At(0), false)
	return err
}

// Run takes each step at its deadline, until ctx ends.
func (p *Player) Run(ctx context.Context) error {
	for ctx.Err() == nil {
		changed := p.changed.Changed()
		var due <-chan time.Time
		p.mu.Lock()
		_, err := p.advance()
		if s := p.State(); s.Playing {
			due = clock.After(p.config.Clock, clock.Until(p.config.Clock, s.When(p.next())))
		}
		p.mu.Unlock()
		if err != nil {
			return err
		}
		select {
		case <-ctx.Done():
		case <-changed:
		case <-due:
		}
	}
	return nil
}

// next is the first time after the links in force at which there is something to do.
func (p *Player) next() time.Duration {
	s, c := p.State(), &p.config
	next := min(s.At-s.At%c.Step+c.Step, s.End)
	if p.unfired < len(c.Events) {
		next = min(next, c.Events[p.unfired])
	}
	if i, _ := slices.BinarySearch(c.Edges, s.At+1); i < len(c.Edges) {
		next = min(next, c.Edges[i])
	}
	return next
}

// advance does what is due, and tells whether that brought the links up to the clock.
func (p *Player) advance() (caughtUp bool, err error) {
	s, c := p.State(), &p.config
	began := c.Clock.Now()
	now, target := s.Time(began), p.next()
	if !s.Playing || target > now {
		return true, nil
	}
	// A clock that has fallen behind goes straight to the present.
	if target = max(target, now-now%c.Step); now == s.End {
		target = now
	}
	t := p.source.Plan(target, func(time.Duration) bool { return clock.Since(c.Clock, began) < catchUpLimit })
	inForce, err := c.Testbed.Apply(p.source.At(t), false)
	if err != nil {
		return false, err
	}
	if late, first := p.stats.countSteps(s, t, c.Step, inForce); first {
		c.Testbed.FellBehind(late)
	}
	s.At = t
	p.state.Store(&s)
	for ; p.unfired < len(c.Events) && c.Events[p.unfired] <= t; p.unfired++ {
		c.Testbed.Fire(p.unfired)
	}
	if err := c.Testbed.Stepped(); err != nil || t < s.End {
		return t == target, err
	}
	defer c.Testbed.Event("end")
	return true, p.hold(t)
}

// setClock makes the clock show t, and tells everyone.
func (p *Player) setClock(t time.Duration, speed float64, playing bool) error {
	s := p.State()
	s.Anchor, s.anchorTime, s.Speed, s.Playing = t, p.config.Clock.Now(), speed, playing
	p.stats.publish(&p.state, s)
	defer p.changed.Notify()
	return p.config.Testbed.ClockChanged()
}

// hold stops the clock at t.
func (p *Player) hold(t time.Duration) error {
	if s := p.State(); s.Playing {
		return p.setClock(t, s.Speed, false)
	}
	return nil
}

// catchUp does what is due, and gives the time from which the clock goes on. That is the time of the links
// if they are still behind, so that they are never left stale.
func (p *Player) catchUp() (time.Duration, error) {
	caughtUp, err := p.advance()
	if !caughtUp {
		return p.State().At, err
	}
	return p.Now(), err
}

var errStopped = errors.New("the testbed is ending")

// Play runs the clock.
func (p *Player) Play() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.play()
}

func (p *Player) play() error {
	switch s := p.State(); {
	case p.stopped:
		return errStopped
	case s.Phase() == result.Ended:
		return Refusal{fmt.Errorf("the replay has ended at %v; seek to an earlier time first", s.End)}
	case !s.Playing:
		p.config.Testbed.Event("play", "speed", s.Speed)
		return p.setClock(s.Anchor, s.Speed, true)
	}
	return nil
}

// Pause holds the clock.
func (p *Player) Pause() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	now, err := p.catchUp()
	if err != nil || !p.State().Playing {
		return err
	}
	defer p.config.Testbed.Event("pause")
	return p.hold(now)
}

// SetSpeed changes how much faster than real time the clock runs.
func (p *Player) SetSpeed(speed float64) error {
	if err := CheckSpeed(speed); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	now, err := p.catchUp()
	if err != nil {
		return err
	}
	defer p.config.Testbed.Event("speed", "speed", speed)
	return p.setClock(now, speed, p.State().Playing)
}

// Ping returns once the Player is free, which shows that it is not stuck.
func (p *Player) Ping() {
	p.mu.Lock()
	defer p.mu.Unlock()
}

// Stop holds the clock for good.
func (p *Player) Stop() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stopped = true
	return p.hold(p.Now())
}

// Wait returns when the clock has reached the end.
func (p *Player) Wait(ctx context.Context) error {
	for {
		changed := p.changed.Changed()
		p.mu.Lock() // so that the last step is complete
		phase := p.State().Phase()
		p.mu.Unlock()
		if phase == result.Ended {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
