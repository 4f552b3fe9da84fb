// Package round gives durations as the numbers that results and events hold.
package round

import (
	"math"
	"time"
)

// Seconds is to the millisecond.
func Seconds(d time.Duration) float64 { return math.Round(float64(d)/1e6) / 1e3 }

// Milliseconds is to the microsecond.
func Milliseconds(d time.Duration) float64 { return math.Round(float64(d)/1e3) / 1e3 }

// Microseconds is exact.
func Microseconds(d time.Duration) float64 { return float64(d) / 1e3 }
