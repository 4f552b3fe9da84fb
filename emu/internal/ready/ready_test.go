package ready

import (
	"context"
	"errors"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/emu/internal/linkstate"
	"github.com/airbed-net/airbed/emu/internal/notify"
	"github.com/airbed-net/airbed/internal/clock/clocktest"
	"github.com/airbed-net/airbed/linkshaper"
)

func beam(a, b int, loss float64) linkshaper.Link {
	return linkshaper.Link{
		A: linkshaper.End{Aircraft: a, Beam: b}, B: linkshaper.End{Aircraft: b, Beam: a},
		Channel: linkshaper.Channel{Loss: loss},
	}
}

func TestNobodyWaitsForABadLinkOrAUsersRouter(t *testing.T) {
	view := &linkstate.View{InForce: []linkshaper.Link{beam(0, 1, 0), beam(1, 2, 0.5)}}
	network := Network{RunsStack: []bool{true, true, true, true, false}}
	e := network.Expect(view)
	if e.Reachable(0) != 3 || e.Arcs(2) != 4 || e.Reachable(3) != 1 || !slices.Equal(e.Beams[1], []int{0, 2}) ||
		e.Agrees(4, 3) {
		t.Errorf("got %+v", e)
	}
	for _, doubtful := range []linkshaper.Link{beam(2, 3, 0.51), beam(2, 4, 0)} {
		e := network.Expect(&linkstate.View{InForce: append(view.InForce[:2:2], doubtful)})
		if e.Reachable(0) != 3 || !e.Agrees(4, 3) || e.Agrees(2, 3) {
			t.Errorf("with %+v: got %+v", doubtful, e)
		}
	}
}

func TestTheOmniChannelDecidesWhereItIsUsed(t *testing.T) {
	view := &linkstate.View{
		InForce:     []linkshaper.Link{beam(0, 1, 0), beam(1, 2, 0)},
		OmniInForce: []linkshaper.Hearing{{A: 0, B: 1, Loss: 0.45}, {A: 0, B: 3}},
	}
	all := []bool{true, true, true, true}
	if e := (Network{RunsStack: all, OmniControl: true}).Expect(view); !e.Controls(0, 1) || e.Controls(0, 2) ||
		e.Controls(0, 3) {
		t.Errorf("a controller needs both a view over beams and a session over omni: %+v", e)
	}
	if e := (Network{RunsStack: all, OnOmni: true}).Expect(view); e.Reachable(0) != 2 || !e.Controls(0, 3) ||
		e.Controls(0, 1) {
		t.Errorf("a stack on omni reaches only over good omni links: %+v", e)
	}
}

// start runs a Waiter's Start for 10 aircraft, and moves its clock a second whenever it sleeps.
func start(
	t *testing.T, notReady func(second int) int, unplaced func(second int) string, failed error,
) (int, []string, error) {
	var clock clocktest.Fake
	began := clock.Now()
	second := func() int { return int(clock.Now().Sub(began).Seconds()) }
	w := Waiter{
		Clock: &clock, Aircraft: 10, Changed: new(notify.Notifier),
		NotReady: func() (int, string) { return notReady(second()), "no adjacency" },
		Unplaced: func(context.Context) string { return unplaced(second()) },
	}
	var told []string
	done := make(chan error, 1)
	go func() {
		done <- w.Start(t.Context(), func(reason string) { told = append(told, reason) }, func() error { return failed })
	}()
	for ; len(done) == 0; runtime.Gosched() {
		if clock.Waiting() > 0 {
			clock.Advance(time.Second)
		}
	}
	return second(), told, <-done
}

func allPlaced(int) string { return "" }

func TestAStartWaitsForProcessesAndThenForFlows(t *testing.T) {
	took, told, err := start(t, func(second int) int { return max(0, 4-second) }, func(second int) string {
		if second < 7 {
			return "no path"
		}
		return ""
	}, nil)
	if want := []string{"no adjacency", "no path"}; err != nil || took != 7 || !slices.Equal(told, want) {
		t.Errorf("ready after %d s (%v), having said %q; want 7 s and %q", took, err, told, want)
	}
}

func TestAStartGivesUpOnlyWhenNothingImproves(t *testing.T) {
	if took, _, err := start(t, func(second int) int { return 5 - second/60 }, allPlaced, nil); err != nil || took != 300 {
		t.Errorf("a slow start ended after %d s with %v", took, err)
	}
	took, _, err := start(t, func(second int) int { return 2 + second%2 }, allPlaced, nil)
	if err != (Stall{"no adjacency"}) || took != 71 {
		t.Errorf("a stalled start ended after %d s with %v, want a stall after 71", took, err)
	}
	crashed := errors.New("crashed")
	if took, _, err := start(t, func(int) int { return 1 }, allPlaced, crashed); err != crashed || took != 0 {
		t.Errorf("a failed start ended after %d s with %v", took, err)
	}
}
