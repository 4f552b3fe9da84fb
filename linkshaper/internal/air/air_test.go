package air

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestFinishAgreesWithCountingTicks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ticks := func(name string, least, most int) time.Duration {
			return time.Duration(rapid.IntRange(least, most).Draw(t, name))
		}
		start, need := ticks("start", 0, 100), ticks("need", 1, 50)
		slot, turn := ticks("slot", 0, 12), int(ticks("turn", 0, 1))
		want := start
		for left := need; left > 0; want++ {
			if slot == 0 || int(want/slot)%2 == turn {
				left--
			}
		}
		if got := Finish(start, need, slot, turn); got != want {
			t.Fatalf("finishes at %d, want %d", got, want)
		}
	})
}
