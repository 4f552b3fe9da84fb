package track

import (
	"math"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

const (
	degree  = math.Pi / 180
	gravity = 9.80665

	// Attitude is judged from the path this many seconds either way: one leg's
	// time, but enough to smooth GPS noise and no more than a turn takes.
	minReach, maxReach = 2.0, 15.0

	// A move in fewer seconds than this is a change of place, not a flight.
	instant = 1e-6

	// Below this speed in m/s nothing flies on wings, so the path says nothing of bank or pitch.
	flyingSpeed = 10.0
	// Below this speed in m/s the direction of motion is noise.
	movingSpeed = 0.05
	// A corner between waypoints would otherwise roll an aircraft on its side.
	maxBank = 60.0
)

// A path is fixes in order of time. Leg i runs from fix i to the next.
type path struct {
	Fixes         []record.Fix
	Start, End    float64
	Before, After bool    // present before Start, and after End
	Gap           float64 // a longer leg is an absence
	Stepwise      bool    // each position holds until a second before the next
}

// flown reports whether the aircraft is present along a leg.
func (p *path) flown(leg int) bool {
	if leg < 0 || leg+1 >= len(p.Fixes) {
		return false
	}
	next := &p.Fixes[leg+1]
	return next.Flags&record.Break == 0 && next.T-p.Fixes[leg].T <= p.Gap
}

// find gives the last fix at or before t, or else the first.
func (p *path) find(t float64) (leg int, present bool) {
	if len(p.Fixes) == 0 {
		return 0, false
	}
	for n := len(p.Fixes); n > 1; {
		half := n / 2
		if p.Fixes[leg+half].T <= t {
			leg += half
		}
		n -= half
	}
	switch {
	case t < p.Start:
		return leg, p.Before
	case t > p.End:
		return leg, p.After
	}
	return leg, t <= p.Fixes[leg].T || leg == len(p.Fixes)-1 || p.flown(leg)
}

// fraction is how much of a flown leg lies behind at t.
func (p *path) fraction(leg int, t float64) float64 {
	from, to := p.Fixes[leg].T, p.Fixes[leg+1].T
	if p.Stepwise {
		from = max(from, to-1)
	}
	if t <= from {
		return 0
	}
	return min(1, (t-from)/(to-from))
}

func (p *path) position(leg int, t float64) geo.Position {
	a := p.Fixes[leg].Position
	if !p.flown(leg) {
		return a
	}
	b, f := p.Fixes[leg+1].Position, p.fraction(leg, t)
	// So short a leg, away from the poles, is within two metres of its great circle.
	if math.Abs(b.Lat-a.Lat) < 0.04 && math.Abs(b.Lon-a.Lon) < 0.06 && math.Abs(a.Lat) < 70 {
		return geo.Position{Lat: a.Lat + (b.Lat-a.Lat)*f, Lon: a.Lon + (b.Lon-a.Lon)*f, Alt: a.Alt + (b.Alt-a.Alt)*f}
	}
	return geo.Interpolate(a, b, f)
}

// toward follows the path from a leg to time t, but not into an absence. It
// gives the point reached and its time.
func (p *path) toward(leg int, t float64) (geo.Vector, float64) {
	for t < p.Fixes[leg].T && p.flown(leg-1) {
		leg--
	}
	for p.flown(leg) && t >= p.Fixes[leg+1].T {
		leg++
	}
	if t < p.Fixes[leg].T || !p.flown(leg) {
		t = p.Fixes[leg].T
	}
	return p.position(leg, t).ECEF(), t
}

func (p *path) pose(leg int, t float64) geo.Pose {
	pose := geo.Pose{Position: p.position(leg, t)}
	if t == p.Fixes[leg].T && !p.flown(leg) && p.flown(leg-1) {
		leg-- // at its last fix an aircraft still moves as it arrived
	}
	from, to, f := &p.Fixes[leg], &p.Fixes[leg], 0.0
	if p.flown(leg) && t >= from.T {
		to, f = &p.Fixes[leg+1], p.fraction(leg, t)
		p.move(&pose, leg, t)
	} else {
		pose.Heading = p.restingHeading(leg)
	}
	pose.Heading = math.Mod(blend(from.Heading, to.Heading, f, pose.Heading)+720, 360)
	pose.Pitch = blend(from.Pitch, to.Pitch, f, pose.Pitch)
	pose.Bank = math.Remainder(blend(from.Bank, to.Bank, f, pose.Bank), 360)
	return pose
}

// move gives pose the velocity of its leg, and the attitude of a coordinated turn along the path.
func (p *path) move(pose *geo.Pose, leg int, t float64) {
	here := pose.ECEF()
	start, end := p.Fixes[leg].T, p.Fixes[leg+1].T
	step := min(0.1, (end-start)/2)
	if t+step > end {
		step = -step
	}
	if math.Abs(step) >= instant {
		pose.Velocity = p.position(leg, t+step).ECEF().Sub(here).Scale(1 / step)
	}

	reach := min(max(end-start, minReach), maxReach)
	behind, since := p.toward(leg, t-reach)
	ahead, until := p.toward(leg, t+reach)
	east, north, up := pose.ENU()
	mean := ahead.Sub(behind).Scale(1 / (until - since))
	e, n := mean.Dot(east), mean.Dot(north)
	speed := math.Sqrt(e*e + n*n)
	if until-since < instant || speed < movingSpeed {
		pose.Heading = p.restingHeading(leg)
		return
	}
	pose.Heading = math.Atan2(e, n) / degree
	if speed < flyingSpeed || p.Stepwise && end-start > minReach {
		return
	}
	pose.Pitch = math.Atan(mean.Dot(up)/speed) / degree
	if t-since < 1e-3 || until-t < 1e-3 {
		return
	}
	change := ahead.Sub(here).Scale(1 / (until - t)).Sub(here.Sub(behind).Scale(1 / (t - since)))
	rightward := (change.Dot(east)*n - change.Dot(north)*e) / speed / ((until - since) / 2)
	pose.Bank = max(-maxBank, min(maxBank, math.Atan(rightward/gravity)/degree))
}

// restingHeading is the way that a stopped aircraft last moved, or north.
func (p *path) restingHeading(leg int) float64 {
	const lookBack = 16
	here := p.Fixes[leg].Position
	for i := leg - 1; i >= leg-lookBack && p.flown(i); i-- {
		if before := p.Fixes[i].Position; before.Lat != here.Lat || before.Lon != here.Lon {
			east, north, _ := here.ENU()
			moved := here.ECEF().Sub(before.ECEF())
			return math.Atan2(moved.Dot(east), moved.Dot(north)) / degree
		}
	}
	return 0
}

// blend turns from a to b the short way round. Where the file lacks either it gives derived.
func blend(a, b float32, f, derived float64) float64 {
	turn := float64(b) - float64(a)
	if math.IsNaN(turn) {
		return derived
	}
	return float64(a) + (turn-360*math.Round(turn/360))*f
}
