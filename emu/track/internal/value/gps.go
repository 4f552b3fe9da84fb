package value

import "math"

// Week is in seconds.
const Week = 7 * Day

// gpsEpoch is 1980-01-06T00:00:00Z.
const gpsEpoch = 315964800

// leapSeconds are the Unix times at which UTC fell one more second behind GPS time.
var leapSeconds = [...]float64{
	362793600, 394329600, 425865600, 489024000, 567993600, 631152000, 662688000, 709948800, 741484800,
	773020800, 820454400, 867715200, 915148800, 1136073600, 1230768000, 1341100800, 1435708800, 1483228800,
}

// FromGPS turns seconds of GPS time, which has no leap seconds, into Unix time.
func FromGPS(seconds float64) float64 {
	t := seconds + gpsEpoch
	for _, leap := range leapSeconds {
		if t-1 >= leap {
			t--
		}
	}
	return t
}

// FromDegreesMinutes turns NMEA's ddmm.mmm into degrees.
func FromDegreesMinutes(x float64) (float64, bool) {
	degrees := math.Trunc(x / 100)
	minutes := x - 100*degrees
	return degrees + minutes/60, math.Abs(minutes) < 60
}

// FromHHMMSS turns a time of day such as 105958.5 into seconds since midnight.
func FromHHMMSS(x float64) (float64, bool) {
	hours, minutes, seconds := math.Floor(x/1e4), math.Mod(math.Floor(x/100), 100), math.Mod(x, 100)
	return hours*3600 + minutes*60 + seconds, x >= 0 && hours < 24 && minutes < 60 && seconds < 60
}
