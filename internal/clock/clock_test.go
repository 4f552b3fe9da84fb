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
