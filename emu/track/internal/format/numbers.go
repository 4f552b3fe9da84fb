package format

import (
	"math"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// degree is in radians.
const degree = math.Pi / 180

// orNaN is a parser's number, or NaN if it failed.
func orNaN(x float64, ok bool) float64 {
	if !ok {
		return math.NaN()
	}
	return x
}

// metres reads a length that may be in feet. It is NaN if s is no number.
func metres(s string, feet bool) float64 {
	x := orNaN(value.Plain(s))
	if feet {
		return x * value.Foot
	}
	return x
}

// leadingDigits counts the digits at the start of s.
func leadingDigits(s string) int { return len(s) - len(strings.TrimLeft(s, "0123456789")) }

// firstNumber is the first of xs that is not NaN.
func firstNumber(xs ...float64) float64 {
	for _, x := range xs {
		if !math.IsNaN(x) {
			return x
		}
	}
	return math.NaN()
}
