package motion

import (
	"math"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

const gravity = 9.80665

// A Racetrack is a level orbit of two straight legs and two half circles.
type Racetrack struct {
	alwaysFlying
	Centre         geo.Position
	Heading        float64 // of the first leg, in degrees
	Length, Radius float64 // of each leg and of the turns, in metres
	Speed          float64 // in metres a second
	Phase          float64 // the share of a lap already flown at time 0
	Left           bool    // it turns left
}

func (r *Racetrack) Clone() Source { return r }

func (r *Racetrack) At(seconds float64) (geo.Pose, bool) {
	length, radius, speed := r.Length, r.Radius, r.Speed
	half := length + math.Pi*radius
	flown := math.Mod(r.Phase*2*half+speed*seconds, 2*half)

	// On a map with the first leg going up and the turns to the right, the
	// second half of a lap is the first turned about the centre.
	side := 1.0
	if flown >= half {
		flown, side = flown-half, -1
	}
	turned := max(0, flown-length) / radius
	sin, cos := math.Sincos(turned)
	x, y := -side*radius*cos, side*(min(flown, length)-length/2+radius*sin)
	dx, dy := side*sin, side*cos
	var bank float64
	if flown >= length {
		bank = math.Atan(speed*speed/(radius*gravity)) / degree
	}
	if r.Left {
		x, dx, bank = -x, -dx, -bank
	}

	sin, cos = math.Sincos(r.Heading * degree)
	onGlobe := func(x, y float64) geo.Position {
		return geo.Offset(r.Centre, x*cos+y*sin, y*cos-x*sin)
	}
	pose := geo.Pose{Position: onGlobe(x, y)}
	pose.Velocity = onGlobe(x+dx, y+dy).ECEF().Sub(pose.ECEF()).Scale(speed) // over the next metre
	east, north, _ := pose.ENU()
	pose.Heading = heading(pose.Velocity.Dot(east), pose.Velocity.Dot(north))
	pose.Bank = bank
	return pose, true
}
