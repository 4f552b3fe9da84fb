package beam

import (
	"math"

	"github.com/airbed-net/airbed/linkshaper/geo"
	"github.com/airbed-net/airbed/linkshaper/internal/rf"
)

// toSphere stretches the polar axis until the ellipsoid is a sphere, which keeps lines straight and
// tangents tangent. From orbit, a sphere of the mean radius would let a line cut tens of kilometres into a pole.
func toSphere(v geo.Vector) geo.Vector {
	v.Z *= geo.EquatorRadius / geo.PolarRadius
	return v
}

// setHorizon takes the refracted horizon in the atmosphere, and the true one in space. That is never
// less than the one at the atmosphere's top, so that climbing out of it breaks no link.
func (b *body) setHorizon(alt, climb float64) {
	if b.inSpace = alt > rf.AtmosphereTop; !b.inSpace {
		b.horizon, b.horizonGrowth = rf.Horizon(alt, climb)
		return
	}
	b.horizon, b.horizonGrowth = rf.Horizon(rf.AtmosphereTop, 0)
	at := toSphere(b.at)
	if tangent := math.Sqrt(at.Dot(at) - geo.EquatorRadius*geo.EquatorRadius); tangent > b.horizon {
		b.horizon, b.horizonGrowth = tangent, at.Dot(toSphere(b.velocity))/tangent
	}
}

// sightLimit gives the distance at which the Earth comes between two bodies.
func sightLimit(a, b *body) float64 {
	limit := a.horizon + b.horizon
	if (a.inSpace || b.inSpace) && a.at != b.at {
		line := b.at.Sub(a.at)
		limit *= line.Norm() / toSphere(line).Norm()
	}
	return limit
}

// timeInSight gives the seconds until the Earth comes between two bodies that see each other.
func timeInSight(a, b *body) float64 {
	line, drift := b.at.Sub(a.at), b.velocity.Sub(a.velocity)
	if a.inSpace || b.inSpace {
		line, drift = toSphere(line), toSphere(drift)
	}
	return timeToLeave(line, drift, a.horizon+b.horizon, a.horizonGrowth+b.horizonGrowth)
}
