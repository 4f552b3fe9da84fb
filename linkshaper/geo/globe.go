package geo

import "math"

// The WGS-84 ellipsoid's radii, in metres.
const (
	EquatorRadius = 6378137.0
	PolarRadius   = EquatorRadius * (1 - flattening)
)

const (
	flattening    = 1 / 298.257223563
	eccentricity2 = flattening * (2 - flattening)
	degree        = math.Pi / 180
)

// primeRadius is the ellipsoid's radius of curvature from east to west.
func primeRadius(sinLat float64) float64 {
	return EquatorRadius / math.Sqrt(1-eccentricity2*sinLat*sinLat)
}

// ECEF is p in Earth-centred, Earth-fixed axes.
func (p Position) ECEF() Vector {
	sinLat, cosLat := math.Sincos(p.Lat * degree)
	sinLon, cosLon := math.Sincos(p.Lon * degree)
	n := primeRadius(sinLat)
	return Vector{(n + p.Alt) * cosLat * cosLon, (n + p.Alt) * cosLat * sinLon, (n*(1-eccentricity2) + p.Alt) * sinLat}
}

// Position undoes Position.ECEF. It takes one step of Bowring's method, which
// is good to a millimetre up to 100 km above the ground.
func (v Vector) Position() Position {
	axis := math.Hypot(v.X, v.Y)
	sin, cos := math.Sincos(math.Atan2(v.Z*EquatorRadius, axis*PolarRadius))
	lat := math.Atan2(v.Z+eccentricity2/(1-eccentricity2)*PolarRadius*sin*sin*sin,
		axis-eccentricity2*EquatorRadius*cos*cos*cos)
	sinLat, cosLat := math.Sincos(lat)
	alt := axis*cosLat + v.Z*sinLat - EquatorRadius*EquatorRadius/primeRadius(sinLat)
	return Position{lat / degree, math.Atan2(v.Y, v.X) / degree, alt}
}

// ENU gives the unit vectors of the local horizon at p.
func (p Position) ENU() (east, north, up Vector) {
	sinLat, cosLat := math.Sincos(p.Lat * degree)
	sinLon, cosLon := math.Sincos(p.Lon * degree)
	return Vector{-sinLon, cosLon, 0},
		Vector{-sinLat * cosLon, -sinLat * sinLon, cosLat},
		Vector{cosLat * cosLon, cosLat * sinLon, sinLat}
}

// Axes gives the airframe's unit vectors: through the nose, the right wing and the roof.
func (p Pose) Axes() (nose, right, roof Vector) {
	east, north, up := p.ENU()
	ahead, side := turn(north, east, p.Heading)
	nose, top := turn(ahead, up, p.Pitch)
	roof, right = turn(top, side, p.Bank)
	return nose, right, roof
}

// turn rotates two perpendicular axes so that a moves toward b.
func turn(a, b Vector, degrees float64) (Vector, Vector) {
	sin, cos := math.Sincos(degrees * degree)
	return a.Scale(cos).Add(b.Scale(sin)), b.Scale(cos).Sub(a.Scale(sin))
}

// Distance is the straight line from a to b in metres, as a radio wave travels.
func Distance(a, b Position) float64 { return a.ECEF().Sub(b.ECEF()).Norm() }

// Interpolate gives the point a fraction f of the way from a to b along the
// great circle, with altitude changing evenly. It works on surface normals, so
// the poles and the antimeridian are no special case.
func Interpolate(a, b Position, f float64) Position {
	alt := a.Alt + (b.Alt-a.Alt)*f
	switch {
	case f == 0 || a.Lat == b.Lat && a.Lon == b.Lon:
		return Position{a.Lat, a.Lon, alt}
	case f == 1:
		return b
	}
	_, north, from := a.ENU()
	_, _, to := b.ENU()
	cos := from.Dot(to)
	toward := to.Sub(from.Scale(cos))
	sin := toward.Norm()
	if sin < 1e-14 { // the same point or its antipode: any direction will do
		toward = north
	} else {
		toward = toward.Scale(1 / sin)
	}
	up, _ := turn(from, toward, math.Atan2(sin, cos)*f/degree)
	return withNormal(up, alt)
}

func withNormal(up Vector, alt float64) Position {
	return Position{math.Atan2(up.Z, math.Hypot(up.X, up.Y)) / degree, math.Atan2(up.Y, up.X) / degree, alt}
}

// Offset lays a flat map on the globe: it gives the point so many metres east
// and north of origin, at origin's altitude. Distances are measured at that
// altitude, and are true along lines through origin.
func Offset(origin Position, east, north float64) Position {
	if east == 0 && north == 0 {
		return origin
	}
	e, n, up := origin.ENU()
	prime := primeRadius(up.Z)
	meridian := prime * (1 - eccentricity2) / (1 - eccentricity2*up.Z*up.Z)
	arc := e.Scale(east / (prime + origin.Alt)).Add(n.Scale(north / (meridian + origin.Alt)))
	angle := arc.Norm()
	if angle == 0 {
		return origin
	}
	up, _ = turn(up, arc.Scale(1/angle), angle/degree)
	return withNormal(up, origin.Alt)
}
