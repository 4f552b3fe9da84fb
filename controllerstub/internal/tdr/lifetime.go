package tdr

import (
	"math"

	"github.com/airbed-net/airbed/internal/tdrwire"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// meanEpoch is 1/λ, the seconds for which an aircraft is expected to hold its course (Table 2).
const meanEpoch = 10.0

func vector(v [3]float64) geo.Vector { return geo.Vector{X: v[0], Y: v[1], Z: v[2]} }

// lifetime is T, the seconds until two aircraft that hold their courses are out of reach (equation 16).
func lifetime(a, b tdrwire.Motion, reach float64) float64 {
	apart, parting := vector(b.Position).Sub(vector(a.Position)), vector(b.Velocity).Sub(vector(a.Velocity))
	speed2, along, slack := parting.Dot(parting), apart.Dot(parting), reach*reach-apart.Dot(apart)
	if speed2 == 0 {
		return math.Inf(1)
	}
	return max(0, (math.Sqrt(max(0, along*along+speed2*slack))-along)/speed2)
}

// availableTime is MAT, T·P(T) (equation 19), with equation 18 read as
// P(T) = 1/(2λT) + e^(−2λT)·(λT/2 − 1/(2λT)). It tends to 1/(2λ).
func availableTime(lifetime float64) float64 {
	x := min(lifetime/meanEpoch, 100)
	return meanEpoch / 2 * (1 + math.Exp(-2*x)*(x*x-1))
}
