package linkshaper_test

import (
	"testing"
	"time"

	"github.com/airbed-net/airbed/internal/clock"
	"github.com/airbed-net/airbed/internal/fabric"
	"github.com/airbed-net/airbed/linkshaper"
)

// A slowClock runs slowdown times slower than the host's, and shows a date an hour behind it.
type slowClock struct {
	clock.Real
	began time.Time
}

const slowdown = 20

func (c slowClock) Now() time.Time { return c.FromWall(time.Now()) }

func (c slowClock) FromWall(wall time.Time) time.Time {
	return c.began.Add(wall.Sub(c.began)/slowdown - time.Hour)
}

func (c slowClock) Wall(t time.Time) time.Time {
	return c.began.Add((t.Sub(c.began) + time.Hour) * slowdown)
}

func TestRelayDelaysFramesByItsClock(t *testing.T) {
	const delay = 10 * time.Millisecond
	options := linkshaper.Options{Clock: slowClock{began: time.Now()}, OmniRate: 1e9}
	r := newRig(t, "relay", fabric.Spec{Aircraft: 2, Beams: 1, Omni: true}, options)
	r.join(0, 1, linkshaper.Channel{Rate: 1e9, Delay: delay})
	r.must(r.ApplyOmni([]linkshaper.Hearing{{A: 0, B: 1, Delay: delay}}))
	for name, open := range map[string]func(int) *tap{"beam": r.beam, "omni": r.omni} {
		from, to := open(0), open(1)
		from.send(1, sample{})
		if took := to.await(1)[0].delay(); took < slowdown*delay {
			t.Errorf("%s: the frame took %v of the host's time, want %v", name, took, slowdown*delay)
		}
	}
}
