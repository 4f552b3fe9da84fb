// Package geo is geometry on and above the WGS-84 ellipsoid. It is for users.
package geo

// A Position is a point in WGS-84: degrees north and east, and metres up.
type Position struct {
	Lat, Lon, Alt float64
}

// An Attitude is how an airframe is turned, in degrees: heading clockwise from
// true north, pitch nose up, and bank right wing down.
type Attitude struct {
	Heading, Pitch, Bank float64
}

// A Vector is in Earth-centred, Earth-fixed axes, in metres or metres a second.
type Vector struct {
	X, Y, Z float64
}

// A Pose is where an aircraft is and how it moves at one instant.
type Pose struct {
	Position
	Attitude
	Velocity Vector
}
