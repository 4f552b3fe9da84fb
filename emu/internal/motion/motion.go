// Package motion holds the sources of motion: the ways to tell where an aircraft is at a time.
//
// Times are in seconds from the start of the tracks, which is the scenario's time plus its `from`.
package motion

import (
	"math"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

// A Source moves one aircraft. It is used by one goroutine at a time.
type Source interface {
	// At gives the aircraft's pose, and whether it is in the air. Times may be asked for in any order.
	At(seconds float64) (pose geo.Pose, present bool)
	// Present is the second result of At. It is asked often while aircraft are chosen, so it must be cheap.
	Present(seconds float64) bool
	// Span gives when the flight begins and ends. It ends at 0 for an aircraft that never moves,
	// and at infinity for one that never stops.
	Span() (start, end float64)
	// Clone gives a source for another goroutine. A source that At does not change may return itself.
	Clone() Source
}

// Endless tells whether a source's flight has no end. A nil source is an aircraft with no position.
func Endless(s Source) bool {
	if s == nil {
		return false
	}
	_, end := s.Span()
	return math.IsInf(end, 1)
}

// Parked is an aircraft that stays where it is.
type Parked struct{ Pose geo.Pose }

func (p *Parked) At(float64) (geo.Pose, bool) { return p.Pose, true }
func (p *Parked) Present(float64) bool        { return true }
func (p *Parked) Span() (start, end float64)  { return 0, 0 }
func (p *Parked) Clone() Source               { return p }

// alwaysFlying is part of a source whose aircraft is in the air from the start, and never stops.
type alwaysFlying struct{}

func (alwaysFlying) Present(float64) bool       { return true }
func (alwaysFlying) Span() (start, end float64) { return 0, math.Inf(1) }

const degree = math.Pi / 180

// heading gives the direction of a velocity, in degrees clockwise from north.
func heading(east, north float64) float64 { return math.Mod(math.Atan2(east, north)/degree+360, 360) }
