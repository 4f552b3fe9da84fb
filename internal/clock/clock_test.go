package clock_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/clock/clocktest"
)

func TestFakeTimersFireWhenTheClockReachesThem(t *testing.T) {
	var c clocktest.Fake
	began, called := c.Now(), make(chan struct{})
	early, stopped := c.NewTimer(time.Hour), c.NewTimer(time.Second)
	c.AfterFunc(time.Minute, func() { close(called) })
	if !early.Reset(time.Second) || !stopped.Stop() || stopped.Stop() {
		t.Error("Reset and Stop do not tell whether the timer was set")
	}
	if c.Advance(time.Second - 1); len(early.C()) > 0 {
		t.Error("a timer fired early")
	}
	c.Advance(1)
	if fired := <-early.C(); fired.Sub(began) != time.Second || len(stopped.C()) > 0 || c.Waiting() != 1 {
		t.Errorf("the timer fired after %v, and %d wait", fired.Sub(began), c.Waiting())
	}
	c.Advance(time.Minute)
	<-called
}

func TestSleepEndsWithItsContext(t *testing.T) {
	fake := new(clocktest.Fake)
	ctx, cancel := context.WithCancel(clock.NewContext(t.Context(), fake))
	if err := clock.Sleep(ctx, clock.FromContext(ctx), 0); err != nil {
		t.Error(err)
	}
	cancel()
	if err := clock.Sleep(ctx, clock.FromContext(ctx), time.Hour); !errors.Is(err, context.Canceled) || fake.Waiting() > 0 {
		t.Errorf("got %v, with %d timers left", err, fake.Waiting())
	}
}

// halfSpeed is a clock whose every second since start takes two real ones.
type halfSpeed struct {
	clock.Clock
	start time.Time
}

func (c halfSpeed) Now() time.Time                    { return c.FromWall(time.Now()) }
func (c halfSpeed) Wall(t time.Time) time.Time        { return c.start.Add(2 * t.Sub(c.start)) }
func (c halfSpeed) FromWall(wall time.Time) time.Time { return c.start.Add(wall.Sub(c.start) / 2) }

func TestDurationsAndUptimeFollowASlowClock(t *testing.T) {
	slow := halfSpeed{start: time.Now().Add(-time.Hour)}
	if got := clock.WallDuration(slow, time.Second); got != 2*time.Second {
		t.Errorf("a second takes %v", got)
	}
	if got := clock.FromWallDuration(slow, 2*time.Second); got != time.Second {
		t.Errorf("two real seconds count as %v", got)
	}
	uptime := func(c clock.Clock) time.Duration { return clock.Since(c, clock.Boot(c)) }
	if real, half := uptime(clock.Real{}), uptime(slow); real <= 0 || (real/2-half).Abs() > real/10 {
		t.Errorf("the machine has been up for %v, and at half speed for %v", real, half)
	}
}
