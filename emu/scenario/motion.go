package scenario

import (
	"math"

	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// A motion gives an aircraft's pose so many seconds after the start of the
// tracks, and whether it is in the air. It is nil for one with no position.
type motion func(seconds float64) (pose geo.Pose, present bool)

func (w *World) motions() (motions []motion) {
	for i := range w.Scenario.Aircraft {
		motions = append(motions, w.motionOf(&w.Scenario.Aircraft[i], w.flown[i]))
	}
	return motions
}

// motionOf is for an aircraft and, if it flies one, its track.
func (w *World) motionOf(a *Aircraft, flown *track.Track) motion {
	switch {
	case flown != nil:
		return func(seconds float64) (geo.Pose, bool) { return flown.At(trackTime(flown, w.epoch+seconds)) }
	case a.At != nil:
		pose := geo.Pose{
			Position: geo.Position{Lat: a.At.Lat, Lon: a.At.Lon, Alt: a.At.Alt},
			Attitude: geo.Attitude{Heading: a.At.Heading, Pitch: a.At.Pitch, Bank: a.At.Bank},
		}
		return func(float64) (geo.Pose, bool) { return pose, true }
	case a.Racetrack != nil:
		return a.Racetrack.at
	case a.Wander != nil:
		return a.Wander.motion(a.Name, w.wandered)
	case len(a.Waypoints) > 0:
		return alongWaypoints(a)
	}
	return nil
}

// trackTime keeps rounding from taking an aircraft away at the very instant that its track begins or ends.
func trackTime(t *track.Track, at float64) float64 {
	start, end := t.Span()
	if within := min(max(at, start), end); math.Abs(within-at) < 1e-5 {
		return within
	}
	return at
}

func alongWaypoints(a *Aircraft) motion {
	fixes := make([]track.Fix, len(a.Waypoints))
	for i, w := range a.Waypoints {
		fixes[i] = track.Fix{T: w.T.Seconds(), Position: geo.Position{Lat: w.Lat, Lon: w.Lon, Alt: w.Alt}}
	}
	path := track.FromFixes(a.Name, fixes)
	start, end := path.Span()
	return func(seconds float64) (geo.Pose, bool) {
		pose, _ := path.At(min(max(seconds, start), end))
		if seconds > end {
			pose.Velocity, pose.Pitch, pose.Bank = geo.Vector{}, 0, 0
		}
		return pose, seconds >= start
	}
}

const (
	degree  = math.Pi / 180
	gravity = 9.80665
)

func (r *Racetrack) at(seconds float64) (geo.Pose, bool) {
	length, radius, speed := float64(r.Length), float64(r.Radius), float64(r.Speed)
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
	if r.Turn == "left" {
		x, dx, bank = -x, -dx, -bank
	}

	sin, cos = math.Sincos(r.Heading * degree)
	onGlobe := func(x, y float64) geo.Position {
		return geo.Offset(geo.Position{Lat: r.Lat, Lon: r.Lon, Alt: r.Alt}, x*cos+y*sin, y*cos-x*sin)
	}
	pose := geo.Pose{Position: onGlobe(x, y)}
	pose.Velocity = onGlobe(x+dx, y+dy).ECEF().Sub(pose.ECEF()).Scale(speed) // over the next metre
	east, north, _ := pose.ENU()
	pose.Heading = math.Mod(math.Atan2(pose.Velocity.Dot(east), pose.Velocity.Dot(north))/degree+360, 360)
	pose.Bank = bank
	return pose, true
}
