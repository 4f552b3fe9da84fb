package rf

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestTextbookFigures(t *testing.T) {
	horizon, _ := Horizon(10_000, 0)
	for name, c := range map[string]struct{ got, want, within float64 }{
		"horizon, 4.12 km times the root of the height": {horizon, 412_000, 500},
		"gain of an isotropic antenna":                  {Gain(360), 0, 1e-9},
		"gain over a half space":                        {Gain(180), 3.01, 0.01},
		"loss over 1 km at 2.4 GHz":                     {PathLoss(1000, 2.4e9), 100.05, 0.01},
		"flight over 152,342 m in microseconds":         {float64(FlightTime(152_342).Microseconds()), 508, 0},
	} {
		if math.Abs(c.got-c.want) > c.within {
			t.Errorf("%s: got %g, want %g", name, c.got, c.want)
		}
	}
}

func TestOutageMatchesSimulatedFading(t *testing.T) {
	const draws = 1_000_000
	random := rand.New(rand.NewPCG(1, 2))
	direct, scatter := math.Sqrt(riceFactor/(riceFactor+1.0)), math.Sqrt(0.5/(riceFactor+1))
	faded := map[float64]float64{}
	for range draws {
		x, y := direct+scatter*random.NormFloat64(), scatter*random.NormFloat64()
		for _, margin := range []float64{0, 5, 10} {
			if x*x+y*y < ratio(-margin) {
				faded[margin]++
			}
		}
	}
	for _, margin := range []float64{0, 5, 10} {
		if want := outage(margin) * draws; math.Abs(faded[margin]-want) > 4*math.Sqrt(want) {
			t.Errorf("at %g dB, %g draws faded, and the model says %g", margin, faded[margin], want)
		}
	}
}

func TestLinksWorsenWithDistanceAndWidth(t *testing.T) {
	const top, reach = 1_000_000_000, 200_000
	if rate, loss, _ := Sized(top, reach, ReferenceBeamwidth).At(reach); rate != top || loss <= 0 || loss > 0.001 {
		t.Errorf("at its range a reference beam has rate %d and loss %g", rate, loss)
	}
	for width := 10.0; width < 360; width += 10 {
		for metres := 0.0; metres < reach; metres += 1000 {
			rate, loss, _ := Sized(top, reach, width).At(metres)
			for _, worse := range [][2]float64{{width + 10, metres}, {width, metres + 1000}} {
				if r, l, _ := Sized(top, reach, worse[0]).At(worse[1]); r > rate || l < loss {
					t.Fatalf("%v is better than %v", worse, [2]float64{width, metres})
				}
			}
		}
	}
}

func TestPoweredBudget(t *testing.T) {
	// 0 dBW, no gain, 100.05 dB lost, noise at -200 dBW/Hz and 70 dB of bit rate leave 29.95 dB.
	budget := Powered(10_000_000, 1, 2.4e9, 360)
	if rate, _, snr := budget.At(1000); rate != 10_000_000 || math.Abs(snr-29.95) > 0.06 {
		t.Errorf("at 1 km: %d bit/s and %g dB", rate, snr)
	}
	// 20 dB more loss is 5.05 dB short of the margin, so the rate falls by 6.
	if rate, _, _ := budget.At(10_000); rate != 2_511_886 {
		t.Errorf("at 10 km: %d bit/s", rate)
	}
}
