// Package record is what passes from the format readers to the cleaner: fixes
// as a file gives them, and an account of whatever could not be used.
package record

import (
	"cmp"
	"math"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

// A Fix is one reported position. Alt and the angles are NaN where the file
// has none. In a Cartesian file Lon, Lat and Alt hold x, y and z.
type Fix struct {
	T float64
	geo.Position
	Heading, Pitch, Bank float32
	Flags                Flags
	// MonthFirst is the days to add to T if a date such as 01/02/2024 proves to have its month first.
	MonthFirst int16
}

// Flags qualify a Fix.
type Flags uint8

const (
	Stale       Flags = 1 << iota // measured long before T
	Repeated                      // the same measurement as the aircraft's previous row
	Ground                        // on the ground, with no altitude of its own
	Break                         // the aircraft did not fly here from the fix before
	Derived                       // worked out by the reader, so not counted as read
	AboveGround                   // Alt is above take-off or the ground, in a file that is not all Relative
)

// NewFix is a fix without attitude.
func NewFix(t, lat, lon, alt float64) Fix {
	unknown := float32(math.NaN())
	return Fix{T: t, Position: geo.Position{Lat: lat, Lon: lon, Alt: alt}, Heading: unknown, Pitch: unknown, Bank: unknown}
}

// ByTime orders fixes for sorting.
func ByTime(a, b Fix) int { return cmp.Compare(a.T, b.T) }
