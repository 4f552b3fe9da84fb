// Package beam decides which beams point at each other.
//
// A Geometry holds the positions at one instant. An Assigner carries links from one
// instant to the next: it keeps every link that still holds, joins groups that
// are apart, and gives the beams left over to the best neighbours.
package beam

import (
	"math"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

// The field of view under sector steering, in degrees. A link is held a little
// beyond the angles at which it can be made, so that it does not flap.
const (
	lowestMade    = -18 // below the plane of the wings
	lowestHeld    = -20
	sectorOverlap = 5
)

const (
	gravity      = 9.80665
	minTurnSpeed = 10 // m/s; a slower aircraft that banks is hovering, not turning
	degree       = math.Pi / 180
)

var never = math.Inf(1)

// A body is an aircraft in Earth-fixed axes.
type body struct {
	present                bool
	at, velocity           geo.Vector
	horizon, horizonGrowth float64
	inSpace                bool
	// Only under sector steering:
	nose, right, roof geo.Vector
	spin              geo.Vector // radians a second
}

// A Geometry is where all aircraft are at one instant.
type Geometry struct {
	reach  float64
	panels int
	bodies []body
	grid   grid
}

// NewGeometry is for radios that reach so many metres. With no panels a beam can
// point anywhere; otherwise each panel serves an equal sector around the nose.
func NewGeometry(aircraft int, reach float64, panels int) *Geometry {
	return &Geometry{reach: reach, panels: panels, bodies: make([]body, aircraft)}
}

// Place sets where an aircraft is, or that it is absent.
func (s *Geometry) Place(aircraft int, pose geo.Pose, present bool) {
	b := &s.bodies[aircraft]
	if b.present = present; !present {
		return
	}
	_, _, up := pose.ENU()
	b.at, b.velocity = pose.ECEF(), pose.Velocity
	b.setHorizon(pose.Alt, pose.Velocity.Dot(up))
	if s.panels == 0 {
		return
	}
	b.nose, b.right, b.roof = pose.Axes()
	b.spin = geo.Vector{}
	if speed := pose.Velocity.Norm(); speed > minTurnSpeed && math.Abs(pose.Bank) < 85 {
		b.spin = up.Scale(-gravity * math.Tan(pose.Bank*degree) / speed) // a level, coordinated turn
	}
}

// Separation gives the distance between two aircraft and how fast it grows.
func (s *Geometry) Separation(a, b int) (metres, growth float64) {
	line := s.bodies[b].at.Sub(s.bodies[a].at)
	if metres = line.Norm(); metres > 0 {
		growth = line.Dot(s.bodies[b].velocity.Sub(s.bodies[a].velocity)) / metres
	}
	return metres, growth
}

// InReach calls visit for every two aircraft in range and above each other's horizon, with a below b.
func (s *Geometry) InReach(visit func(a, b int, metres float64)) {
	s.grid.build(s, func(int) bool { return true })
	for a := range s.bodies {
		if !s.bodies[a].present {
			continue
		}
		s.grid.around(s.bodies[a].at, func(b int) {
			if a < b && s.inReach(a, b) {
				metres, _ := s.Separation(a, b)
				visit(a, b, metres)
			}
		})
	}
}

func (s *Geometry) limit(a, b int) float64 {
	return min(s.reach, sightLimit(&s.bodies[a], &s.bodies[b]))
}

func (s *Geometry) inReach(a, b int) bool {
	line, limit := s.bodies[b].at.Sub(s.bodies[a].at), s.limit(a, b)
	return line.Dot(line) <= limit*limit
}

// bearing gives the direction from one aircraft to another as the first one's
// airframe sees it: degrees right of the nose and above the wings.
func (s *Geometry) bearing(from, to int) (azimuth, elevation float64) {
	f := &s.bodies[from]
	line := s.bodies[to].at.Sub(f.at)
	ahead, aside := line.Dot(f.nose), line.Dot(f.right)
	return math.Atan2(aside, ahead) / degree, math.Atan2(line.Dot(f.roof), math.Sqrt(ahead*ahead+aside*aside)) / degree
}

// panelFacing gives the panel with which one aircraft can make a link to another.
func (s *Geometry) panelFacing(from, to int) (panel int, visible bool) {
	if s.panels == 0 {
		return 0, true
	}
	azimuth, elevation := s.bearing(from, to)
	return int(math.Round((azimuth+360)/s.sector())) % s.panels, elevation >= lowestMade
}

func (s *Geometry) sector() float64 { return 360 / float64(s.panels) }

// lifetime gives the seconds until a link ends if both aircraft keep their
// present motion, and whether it holds now.
func (s *Geometry) lifetime(ends, panels [2]int) (seconds float64, holds bool) {
	a, b := &s.bodies[ends[0]], &s.bodies[ends[1]]
	if !a.present || !b.present || !s.inReach(ends[0], ends[1]) {
		return 0, false
	}
	line, drift := b.at.Sub(a.at), b.velocity.Sub(a.velocity)
	seconds = min(timeToLeave(line, drift, s.reach, 0), timeInSight(a, b))
	if s.panels == 0 {
		return seconds, true
	}
	for side := range ends {
		inView, holds := s.timeInView(ends[side], ends[1-side], panels[side])
		if !holds {
			return 0, false
		}
		seconds = min(seconds, inView)
	}
	return seconds, true
}

// timeToLeave solves |line + drift·t| = radius + growth·t for a point inside the sphere.
func timeToLeave(line, drift geo.Vector, radius, growth float64) float64 {
	square := drift.Dot(drift) - growth*growth
	half := line.Dot(drift) - radius*growth
	room := max(0, radius*radius-line.Dot(line))
	// This form of the root keeps its precision when square is near 0.
	divisor := half + math.Sqrt(half*half+square*room)
	if !(divisor > 0) { // also when there is no real root
		return never
	}
	return room / divisor
}

// timeInView gives the seconds until a neighbour drifts out of a panel's sector, or sinks behind the airframe.
func (s *Geometry) timeInView(from, to, panel int) (seconds float64, holds bool) {
	f, t := &s.bodies[from], &s.bodies[to]
	inAirframe := func(v geo.Vector) geo.Vector {
		return geo.Vector{X: v.Dot(f.nose), Y: v.Dot(f.right), Z: v.Dot(f.roof)}
	}
	apart := t.at.Sub(f.at)
	line, drift := inAirframe(apart), inAirframe(t.velocity.Sub(f.velocity).Sub(f.spin.Cross(apart)))
	level := line.X*line.X + line.Y*line.Y
	swing := (line.X*drift.Y - line.Y*drift.X) / level / degree
	rise := (drift.Z - line.Z*line.Dot(drift)/line.Dot(line)) / math.Sqrt(level) / degree

	azimuth, elevation := s.bearing(from, to)
	if seconds = never; rise < 0 {
		seconds = (lowestHeld - elevation) / rise
	}
	if s.panels == 1 {
		return seconds, elevation >= lowestHeld
	}
	offCentre := math.Remainder(azimuth-float64(panel)*s.sector(), 360)
	edge := s.sector()/2 + min(sectorOverlap, s.sector()/4)
	if math.Abs(swing) > 0 { // which NaN, from straight above, is not
		seconds = min(seconds, (math.Copysign(edge, swing)-offCentre)/swing)
	}
	return seconds, elevation >= lowestHeld && math.Abs(offCentre) <= edge
}
