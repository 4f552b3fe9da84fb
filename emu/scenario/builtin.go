package scenario

import (
	"math"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

const defaultAutoFlows = 3

// FromTracks is the scenario for track files alone: their aircraft, default radios and a few flows.
func FromTracks(sources ...track.Source) *Scenario {
	return &Scenario{Seed: defaultSeed, Tracks: sources, AutoFlows: defaultAutoFlows}
}

// Builtin is the setting of Chen et al. (doi 10.1109/ACCESS.2019.2930229, Table
// 2): ten aircraft on racetracks in a square of 600 km, at 10 km and 150 to 200 m/s.
func Builtin() *Scenario { return Fleet(10) }

// The paper gives no layout, and a range of 100 to 300 km. These are ours.
const (
	fleetSquare = 600_000
	fleetRange  = 250_000
	fleetLeg    = 40_000
	fleetRadius = 10_000
	// Seeds a layout whose ten aircraft span the square.
	// In it one flow loses a link and another gains one within 30 s.
	fleetLayout = 319
)

// Fleet is the built-in scenario with so many aircraft in the same square. Each
// orbit lies wholly in range of an earlier one, so all can always be connected.
func Fleet(aircraft int) *Scenario {
	const (
		stray = fleetLeg/2 + fleetRadius // from the orbit's centre
		tied  = 0.98*fleetRange - 2*stray
	)
	s := &Scenario{Seed: defaultSeed, Radio: Radio{Range: fleetRange}, AutoFlows: defaultAutoFlows}
	random := rand.New(rand.NewPCG(fleetLayout, 0))
	spacing := 0.65 * fleetSquare / math.Sqrt(float64(max(aircraft, 10)))
	centres := []geo.Vector{{}} // on a flat map; the control aircraft has the middle
	for len(centres) < aircraft {
		next := geo.Vector{X: random.Float64() - 0.5, Y: random.Float64() - 0.5}.Scale(fleetSquare - 2*stray)
		within := func(metres float64) bool {
			return slices.ContainsFunc(centres, func(c geo.Vector) bool { return c.Sub(next).Norm() < metres })
		}
		if !within(spacing) && within(tied) {
			centres = append(centres, next)
		}
	}
	for i, centre := range centres {
		at := geo.Offset(geo.Position{Lat: 47, Lon: 8, Alt: 10_000}, centre.X, centre.Y)
		s.Aircraft = append(s.Aircraft, Aircraft{Name: "n" + strconv.Itoa(i+1), Racetrack: &Racetrack{
			Lat: math.Round(at.Lat*1e3) / 1e3, Lon: math.Round(at.Lon*1e3) / 1e3, Alt: at.Alt,
			Heading: float64(random.IntN(360)), Length: fleetLeg, Radius: fleetRadius,
			Speed: Speed(150 + random.IntN(51)), Phase: float64(random.IntN(100)) / 100,
		}})
	}
	s.Aircraft[0].Role = RoleControl
	return s
}
