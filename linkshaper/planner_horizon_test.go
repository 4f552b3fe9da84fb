package linkshaper

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

const geostationary = 35_786_000

var boundless = Radio{Beams: 1, Beamwidth: 60, Range: 100e6, Rate: 1e9}

func parkedAt(lat, lon, alt float64) Aircraft {
	return Aircraft{true, geo.Pose{Position: geo.Position{Lat: lat, Lon: lon, Alt: alt}}}
}

// inSight also checks that beams and the omni channel agree.
func inSight(t *testing.T, a, b Aircraft) bool {
	t.Helper()
	linked, heard := len(planOnce(boundless, a, b)) == 1, len(Hearings([]Aircraft{a, b}, boundless.Range)) == 1
	if linked != heard {
		t.Fatalf("%v and %v: a beam links them: %t; they hear each other: %t", a.Position, b.Position, linked, heard)
	}
	return linked
}

// lowestAltitude searches the straight line between two aircraft.
func lowestAltitude(a, b Aircraft) float64 {
	from, line := a.ECEF(), b.ECEF().Sub(a.ECEF())
	altitude := func(share float64) float64 { return from.Add(line.Scale(share)).Position().Alt }
	low, high := 0.0, 1.0
	for range 60 {
		if third := (high - low) / 3; altitude(low+third) < altitude(high-third) {
			high -= third
		} else {
			low += third
		}
	}
	return altitude(low)
}

// lastInSight moves b away from a along a random great circle, and gives the two where they only just see each other.
func lastInSight(t *testing.T, random *rand.Rand, altA, altB float64) (a, b Aircraft) {
	t.Helper()
	a = parkedAt(math.Asin(2*random.Float64()-1)*180/math.Pi, 360*random.Float64()-180, altA)
	start := geo.Position{Lat: a.Lat, Lon: a.Lon}
	east, north := math.Sincos(2 * math.Pi * random.Float64())
	near, far := 0.0, 19.5e6
	for range 36 {
		middle := (near + far) / 2
		at := geo.Offset(start, east*middle, north*middle)
		if tried := parkedAt(at.Lat, at.Lon, altB); inSight(t, a, tried) {
			near, b = middle, tried
		} else {
			far = middle
		}
	}
	if !b.Present {
		t.Fatalf("%v sees nothing at %g m", a.Position, altB)
	}
	return a, b
}

func logUniform(random *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, random.Float64())
}

func TestGeostationaryFootprint(t *testing.T) {
	for lon, want := range map[float64]bool{0: true, 81.2: true, 81.5: false, 95: false, 180: false} {
		if got := inSight(t, parkedAt(0, lon, 10), parkedAt(0, 0, geostationary)); got != want {
			t.Errorf("in sight from %g° away: %t, want %t", lon, got, want)
		}
	}
	if satellite := parkedAt(0, 0, geostationary); !inSight(t, satellite, satellite) {
		t.Error("two satellites in one place do not see each other")
	}
}

func TestSatellitesSeeEachOtherUntilTheLineTouchesTheEarth(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	for range 200 {
		a, b := lastInSight(t, random, logUniform(random, 135e3, 40e6), logUniform(random, 135e3, 40e6))
		if lowest := lowestAltitude(a, b); math.Abs(lowest) > 1 {
			t.Fatalf("sight between %v and %v ends with the line at %.0f m", a.Position, b.Position, lowest)
		}
	}
}

// A refracted ray grazes the sea where the straight line is below it by up to a third of the lower end's altitude.
func TestOnlyRefractionTakesALineBelowTheSea(t *testing.T) {
	random := rand.New(rand.NewPCG(7, 8))
	for range 200 {
		low := logUniform(random, 2, 135e3)
		a, b := lastInSight(t, random, low, logUniform(random, 135e3, 40e6))
		if lowest := lowestAltitude(a, b); lowest > 1 || lowest < -0.35*min(low, 100e3) {
			t.Fatalf("sight between %v and %v ends with the line at %.0f m", a.Position, b.Position, lowest)
		}
	}
}

func TestTheAtmosphereHasTheFourThirdsHorizon(t *testing.T) {
	horizon := func(alt float64) float64 { return math.Sqrt(alt * (2*6_371_000*4.0/3 + alt)) }
	random := rand.New(rand.NewPCG(9, 10))
	for i := range 200 {
		a, b := lastInSight(t, random, logUniform(random, 2, 100e3), []float64{logUniform(random, 2, 100e3), 100e3}[i%2])
		if got, want := geo.Distance(a.Position, b.Position), horizon(a.Alt)+horizon(b.Alt); math.Abs(got-want) > 0.01 {
			t.Fatalf("sight between %v and %v ends at %.2f m, want %.2f", a.Position, b.Position, got, want)
		}
	}
}

func TestPlannerForeseesASatelliteSetting(t *testing.T) {
	const degreesASecond = 0.063
	orbit := func(s float64) Aircraft { return parkedAt(81.5+degreesASecond*s, 0, 550_000) }
	steps := planOver(boundless, time.Minute, func(s float64) []Aircraft {
		satellite := orbit(s)
		satellite.Velocity = orbit(s + 0.5).ECEF().Sub(orbit(s - 0.5).ECEF())
		return []Aircraft{parkedAt(60, 0, 10), satellite}
	})
	lasted := time.Duration(slices.IndexFunc(steps, func(links []Link) bool { return len(links) == 0 })) * planStep
	if lasted < 10*time.Second {
		t.Fatalf("the link lasted %v", lasted)
	}
	if foreseen := steps[0][0].EndsIn; (foreseen - lasted).Abs() > 2*planStep {
		t.Errorf("the link was to end in %v, and lasted %v", foreseen, lasted)
	}
}
