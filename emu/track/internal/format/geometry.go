package format

import (
	"math"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

func withAlt(p geo.Position, alt float64) geo.Position {
	p.Alt = alt
	return p
}

// groundDistance is metres along the great circle, at a's altitude if that is known.
func groundDistance(a, b geo.Position) float64 {
	if math.IsNaN(a.Alt) {
		a.Alt = 0
	}
	diameter := 2 * (geo.EquatorRadius + a.Alt)
	return diameter * math.Asin(min(1, geo.Distance(a, withAlt(b, a.Alt))/diameter))
}

// bearing is the direction from a to b, in radians clockwise from north.
func bearing(a, b geo.Position) float64 {
	east, north, _ := a.ENU()
	way := withAlt(b, 0).ECEF().Sub(withAlt(a, 0).ECEF())
	return math.Atan2(way.Dot(east), way.Dot(north))
}

// along is the position so many metres from a start, on a bearing.
func along(start geo.Position, bearing, distance float64) geo.Position {
	east, north := math.Sincos(bearing)
	return geo.Offset(start, east*distance, north*distance)
}

// offsetPolygon moves each side of a polygon outward by a distance. It gives nil for what is no polygon.
func offsetPolygon(corners []geo.Position, distance float64) (wider []geo.Position) {
	n := len(corners)
	turning := 0.0
	turns, inward := make([]float64, n), make([]float64, n)
	for i, corner := range corners {
		inward[i] = bearing(corner, corners[(i+n-1)%n]) + math.Pi
		turns[i] = math.Remainder(bearing(corner, corners[(i+1)%n])-inward[i], 2*math.Pi)
		turning += turns[i]
	}
	if n < 3 || math.IsNaN(turning) {
		return nil
	}
	outward := -math.Copysign(math.Pi/2, turning) // to the left of a clockwise polygon
	for i, corner := range corners {
		wider = append(wider, along(corner, inward[i]+turns[i]/2+outward, distance/math.Cos(turns[i]/2)))
	}
	return wider
}
