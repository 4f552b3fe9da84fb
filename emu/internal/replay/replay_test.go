package replay

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/clock/clocktest"
	"github.com/airbed-net/airbed/internal/nodetest"
)

const ms = time.Millisecond

// A rig is a Player on a fake clock, and a Testbed that notes what it is told.
type rig struct {
	*Player
	t     *testing.T
	clock clocktest.Fake
	// planStep is called for each step that any source plans.
	planStep func()

	mu   sync.Mutex
	told []string
}

func newRig(t *testing.T, c Config) *rig {
	r := &rig{t: t, planStep: func() {}}
	c.Clock, c.Source, c.Testbed, c.Step, c.Speed = &r.clock, &source{rig: r}, r, 100*ms, max(c.Speed, 1)
	r.Player = New(c)
	r.must(r.Begin())
	r.expect("links 0s")
	return r
}

// A source plans every step from 0, as a timeline does.
type source struct {
	rig *rig
	at  time.Duration
}

func (s *source) Plan(t time.Duration, more func(time.Duration) bool) time.Duration {
	if t < s.at {
		s.at = 0
	}
	for s.at+100*ms <= t {
		s.at += 100 * ms
		if s.rig.planStep(); s.at+100*ms <= t && !more(s.at) {
			return s.at
		}
	}
	return t
}

func (s *source) At(t time.Duration) scenario.Snapshot {
	if t < s.at || t >= s.at+100*ms {
		s.rig.t.Errorf("the links at %v were asked for, and the source was planned to %v", t, s.at)
	}
	return scenario.Snapshot{T: t}
}

func (s *source) Clone() Source { return new(*s) }

func (r *rig) note(format string, args ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.told = append(r.told, fmt.Sprintf(format, args...))
}

func (r *rig) Apply(s scenario.Snapshot, _ bool) (time.Time, error) {
	r.note("links %v", s.T)
	return r.clock.Now(), nil
}

func (r *rig) Fire(event int)              { r.note("event %d", event) }
func (r *rig) Stepped() error              { return nil }
func (r *rig) ClockChanged() error         { return nil }
func (r *rig) Event(kind string, _ ...any) { r.note("%s", kind) }
func (r *rig) FellBehind(time.Duration)    { r.note("behind") }

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

// pass lets time go by in the given amounts, and wakes the Player after each.
func (r *rig) pass(amounts ...time.Duration) {
	r.t.Helper()
	for _, d := range amounts {
		r.clock.Advance(d)
		_, err := r.advance()
		r.must(err)
	}
}

// expect checks what the Testbed was told since the last check.
func (r *rig) expect(want ...string) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	if !slices.Equal(r.told, want) {
		r.t.Errorf("the testbed was told %q, want %q", r.told, want)
	}
	r.told = nil
}

func TestStepsEventsAndEdgesComeAtTheirTimes(t *testing.T) {
	r := newRig(t, Config{
		Duration: 250 * ms, Events: []time.Duration{0, 130 * ms, 130 * ms}, Edges: []time.Duration{170 * ms, 0},
	})
	r.pass(time.Hour)
	r.expect()
	r.must(r.Play())
	r.pass(0, 99*ms)
	r.expect("play", "links 0s", "event 0")
	r.pass(ms, 30*ms, 40*ms, 30*ms, 50*ms, time.Hour)
	r.expect("links 100ms", "links 130ms", "event 1", "event 2", "links 170ms", "links 200ms", "links 250ms", "end")
	want := result.Replay{Steps: 2, KeptUp: true, Speed: 1, Reached: 0.25, Duration: 0.25, Played: 0.25}
	if got := r.Result(); got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if err := r.Play(); !errors.As(err, new(Refusal)) {
		t.Errorf("playing after the end gave %v", err)
	}
}

func TestRunSleepsUntilEachDeadline(t *testing.T) {
	r := newRig(t, Config{Duration: 200 * ms})
	r.must(r.Play())
	go r.Run(t.Context())
	for range 2 {
		nodetest.Eventually(t, func() error {
			if r.clock.Waiting() == 0 {
				return errors.New("no timer is set")
			}
			return nil
		})
		r.clock.Advance(100 * ms)
	}
	r.must(r.Wait(t.Context()))
	r.expect("play", "links 100ms", "links 200ms", "end")
}

func TestPauseAndSpeedBendTheClock(t *testing.T) {
	r := newRig(t, Config{Duration: time.Minute})
	r.must(r.Play())
	r.pass(100*ms, 50*ms)
	r.must(r.Pause())
	r.pass(time.Hour)
	r.must(r.SetSpeed(10))
	r.must(r.Play())
	r.pass(5*ms, 10*ms)
	r.expect("play", "links 100ms", "pause", "speed", "play", "links 200ms", "links 300ms")
	if got := r.Result(); got.Played != 0.3 || got.LateMax != 0 {
		t.Errorf("got %+v, want 0.3 s played and nothing late", got)
	}
	if err := r.SetSpeed(0); !errors.As(err, new(Refusal)) {
		t.Errorf("speed 0 gave %v", err)
	}
}

func TestALateReplaySkipsToThePresentAndSaysSo(t *testing.T) {
	r := newRig(t, Config{Duration: time.Minute, Events: []time.Duration{250 * ms}})
	r.must(r.Play())
	r.pass(1050*ms, time.Second)
	r.expect("play", "links 1s", "behind", "event 0", "links 2s")
	if got := r.Result(); got.KeptUp || got.Steps != 20 || got.Skipped != 18 || got.LateMax != 950 {
		t.Errorf("got %+v", got)
	}
}

func TestAReplayThatCannotCatchUpStillTakesCommands(t *testing.T) {
	r := newRig(t, Config{Duration: 24 * time.Hour, Speed: 1000})
	r.planStep = func() { r.clock.Advance(catchUpLimit / 5) }
	r.must(r.Play())
	r.pass(time.Second)
	r.must(r.Pause())
	r.expect("play", "links 500ms", "behind", "links 1s", "pause")
	if got := r.Result(); got.Reached != 1 || got.Played != 1 {
		t.Errorf("got %+v, want the clock held where the links are", got)
	}
}

func TestSeekSkipsEventsAndIsNotCountedAsPlayed(t *testing.T) {
	r := newRig(t, Config{Duration: time.Hour, Events: []time.Duration{time.Second, time.Minute + 100*ms}})
	r.must(r.Play())
	r.pass(100 * ms)
	r.must(r.Seek(t.Context(), time.Minute))
	r.pass(100 * ms)
	r.expect("play", "links 100ms", "seek", "links 1m0s", "play", "links 1m0.1s", "event 1")
	r.must(r.Pause())
	r.must(r.Seek(t.Context(), time.Second))
	r.pass(time.Hour)
	r.expect("pause", "seek", "links 1s")
	r.must(r.Play())
	r.pass(0)
	r.expect("play", "links 1s", "event 0")
	if got := r.Result(); got.Played != 0.2 || got.Seeks != 2 || got.Reached != 1 || got.Steps != 2 {
		t.Errorf("got %+v, want 0.2 s played in 2 steps, with 2 seeks", got)
	}
	if err := r.Seek(t.Context(), 2*time.Hour); !errors.As(err, new(Refusal)) {
		t.Errorf("a seek past the end gave %v", err)
	}
}

func TestAFarSeekShowsProgressAndCanBeCancelled(t *testing.T) {
	r := newRig(t, Config{Duration: 24 * time.Hour})
	r.must(r.Play())
	ctx, cancel := context.WithCancel(t.Context())
	steps := 0
	r.planStep = func() {
		if steps++; steps != 11 {
			return
		}
		// In the middle of the seek, the replay goes on and takes commands.
		if got := r.Seeking(); got == nil || *got != (result.Seek{To: 82800, Planned: 1}) {
			t.Errorf("the seek's progress is %+v", got)
		}
		r.pass(100 * ms)
		r.must(r.SetSpeed(2))
		cancel()
	}
	if err := r.Seek(ctx, 23*time.Hour); !errors.Is(err, context.Canceled) || r.Seeking() != nil {
		t.Errorf("got %v and %+v, want a cancelled seek", err, r.Seeking())
	}
	r.pass(50 * ms)
	r.expect("play", "links 100ms", "speed", "links 200ms")
	if steps != 13 {
		t.Errorf("%d steps were planned, want the seek's 11 and the replay's 2", steps)
	}
}

func TestALaterSeekTakesThePlaceOfAnEarlierOne(t *testing.T) {
	r := newRig(t, Config{Duration: 24 * time.Hour})
	r.planStep = func() {
		r.planStep = func() {}
		r.must(r.Seek(t.Context(), time.Second))
	}
	if err := r.Seek(t.Context(), time.Hour); !errors.Is(err, errSuperseded) {
		t.Errorf("the earlier seek gave %v", err)
	}
	r.expect("seek", "links 1s")
}

func TestAStoppedReplayStaysStopped(t *testing.T) {
	r := newRig(t, Config{Duration: time.Second, Endless: true})
	r.must(r.Play())
	r.pass(2 * time.Second)
	r.must(r.Stop())
	if r.Play() == nil || r.Seek(t.Context(), 0) == nil || r.State().Playing || r.Now() != 2*time.Second {
		t.Errorf("after Stop the state is %+v", r.State())
	}
}
