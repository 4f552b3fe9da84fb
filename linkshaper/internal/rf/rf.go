// Package rf is the radio model: horizon, antenna gain, link budget and fading.
// docs/how-it-works/radio.md argues for its figures.
package rf

import (
	"math"
	"time"
)

const lightSpeed = 299_792_458 // metres a second

// FlightTime is how long a wave takes over so many metres. It is rounded to
// the microsecond, so that a link need not be reshaped at every step.
func FlightTime(metres float64) time.Duration {
	return time.Duration(math.Round(metres/lightSpeed*1e6)) * time.Microsecond
}

const (
	// The standard atmosphere bends a wave as if the Earth were a third larger.
	refractedRadius = 6_371_000 * 4.0 / 3
	// An antenna on the ground still stands this high.
	lowestAntenna = 2
	// AtmosphereTop is the altitude in metres above which nothing bends a wave.
	AtmosphereTop = 100_000
)

// Horizon gives the distance to the radio horizon from an altitude, and how
// fast it grows at a rate of climb. Two antennas see each other up to the sum
// of their horizons. It holds up to AtmosphereTop.
func Horizon(alt, climb float64) (metres, growth float64) {
	if alt < lowestAntenna {
		alt, climb = lowestAntenna, 0
	}
	metres = math.Sqrt(alt * (2*refractedRadius + alt))
	return metres, climb * (refractedRadius + alt) / metres
}

// Gain, in dBi, is that of an antenna which puts all its power evenly into a
// cone so many degrees across.
func Gain(beamwidth float64) float64 {
	return decibels(2 / (1 - math.Cos(beamwidth/2*math.Pi/180)))
}

// PathLoss, in dB, is Friis's loss in free space.
func PathLoss(metres, hertz float64) float64 {
	return 2 * decibels(4*math.Pi*metres*hertz/lightSpeed)
}

func decibels(ratio float64) float64 { return 10 * math.Log10(ratio) }
func ratio(decibels float64) float64 { return math.Pow(10, decibels/10) }

// The modem.
const (
	noiseDensity = -204 + 4 // dBW/Hz: thermal noise at 290 K and the receiver's noise figure
	threshold    = 5        // dB of Eb/N0 below which a frame is lost
	maxSlowdown  = 30       // dB: it gives up below a thousandth of its top rate

	// FadeMargin is the dB that the modem keeps above the threshold, by slowing down if it must.
	FadeMargin = 10
	// ReferenceBeamwidth is the beam for which a radio's range is quoted.
	ReferenceBeamwidth = 60
)

// A Budget gives the quality of a link from its length.
type Budget struct {
	topRate uint64
	edge    float64 // metres at which the top rate has just the fade margin
}

// Sized is the budget of a radio with just the power to carry its top rate over
// reach metres between two beams of the reference width. The frequency cancels out.
func Sized(topRate uint64, reach, beamwidth float64) Budget {
	return Budget{topRate, reach * ratio(Gain(beamwidth)-Gain(ReferenceBeamwidth))}
}

// Powered is the budget of a radio with a known power and frequency.
func Powered(topRate uint64, watts, hertz, beamwidth float64) Budget {
	received := decibels(watts) + 2*Gain(beamwidth) - PathLoss(1, hertz)
	spare := received - noiseDensity - decibels(float64(topRate)) - threshold - FadeMargin
	return Budget{topRate, ratio(spare / 2)}
}

// Reach is the longest link that closes at any rate, in metres.
func (b Budget) Reach() float64 { return b.edge * ratio(maxSlowdown/2) }

// At gives the rate of a link so many metres long, its chance of losing a
// frame, and the Eb/N0 in dB that it would have at the top rate.
func (b Budget) At(metres float64) (rate uint64, loss, snr float64) {
	spare := 2 * decibels(b.edge/max(metres, 1))
	snr = math.Round((threshold+FadeMargin+spare)*10) / 10
	// A sized radio at exactly its range must not slow down for a rounding error.
	if spare > -1e-9 {
		return b.topRate, outage(FadeMargin + max(spare, 0)), snr
	}
	// Whole decibels, so that the rate changes now and then rather than at every step.
	slower := float64(b.topRate) * ratio(math.Floor(spare))
	return uint64(max(1, math.Round(slower))), outage(FadeMargin), snr
}

// FadingLoss is the chance of losing a frame over so many metres, for a radio
// of one rate that has margin dB to spare at its reach.
func FadingLoss(metres, reach, margin float64) float64 {
	return outage(margin + max(2*decibels(reach/max(metres, 1)), 0))
}
