package clean

import (
	"math"
	"slices"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// Reachable reports whether any aircraft could have flown from a to b.
func Reachable(a, b record.Fix) bool {
	return distance(a, b) <= max(jumpDistance, jumpSpeed*math.Abs(b.T-a.T))
}

// Overlaps reports whether next begins with one of the fixes of before, and goes on after them.
func Overlaps(before, next []record.Fix) bool {
	i, found := slices.BinarySearchFunc(before, next[0], record.ByTime)
	return found && i > 0 && before[i].Lat == next[0].Lat && before[i].Lon == next[0].Lon &&
		next[len(next)-1].T > before[len(before)-1].T
}

// Seamless reports whether next begins within so many seconds of the end of
// before, and no farther away than the speed on either side explains.
func Seamless(before, next []record.Fix, within float64) bool {
	const slack = 20 // metres
	if len(before) < 2 || len(next) < 2 {
		return false
	}
	last, first := before[len(before)-1], next[0]
	speed := 0.0
	for _, leg := range [][]record.Fix{before[len(before)-2:], next[:2]} {
		if interval := leg[1].T - leg[0].T; interval > 0 {
			speed = max(speed, distance(leg[0], leg[1])/interval)
		}
	}
	pause := first.T - last.T
	return pause >= 0 && pause <= within && distance(last, first) <= slack+1.5*speed*pause &&
		!(math.Abs(first.Alt-last.Alt) > slack+jumpClimb*pause)
}
