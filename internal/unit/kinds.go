package unit

import (
	"math"
	"strings"
	"time"
)

// The kinds of quantity in a scenario.
var (
	Rate = Kind{"rate", "10Mbit", []Unit{
		{Factor: "1e9", Spellings: "Gbit Gbit/s Gbps Gb/s"},
		{Factor: "1e6", Spellings: "Mbit Mbit/s Mbps Mb/s"},
		{Factor: "1e3", Spellings: "kbit kbit/s kbps kb/s"},
		{Factor: "1", Spellings: "bit bit/s bps b/s"},
	}, 1e15}
	Loss = Kind{"loss", "1%", []Unit{{Factor: "0.01", Spellings: "%"}}, 1}
	Size = Kind{"size", "256KiB", []Unit{
		{Factor: "1073741824", Spellings: "GiB"},
		{Factor: "1e9", Spellings: "GB"},
		{Factor: "1048576", Spellings: "MiB"},
		{Factor: "1e6", Spellings: "MB"},
		{Factor: "1024", Spellings: "KiB"},
		{Factor: "1e3", Spellings: "kB"},
		{Factor: "1", Spellings: "B byte bytes"},
	}, 1e15}
	Distance = Kind{"distance", "200km", []Unit{
		{Factor: "1852", Spellings: "NM nmi", ReadOnly: true},
		{Factor: "1e3", Spellings: "km"},
		{Factor: "1", Spellings: "m"},
		{Factor: "0.3048", Spellings: "ft", ReadOnly: true},
	}, 1e15}
	Speed = Kind{"speed", "200m/s", []Unit{
		{Factor: "1", Spellings: "m/s"},
		{Factor: "1852/3600", Spellings: "kt kn kts", ReadOnly: true},
		{Factor: "1000/3600", Spellings: "km/h", ReadOnly: true},
	}, 1e15}
	Power = Kind{"power", "10W", []Unit{
		{Factor: "1e3", Spellings: "kW"},
		{Factor: "1", Spellings: "W"},
		{Factor: "0.001", Spellings: "mW"},
	}, 1e15}
	Frequency = Kind{"frequency", "2.4GHz", []Unit{
		{Factor: "1e9", Spellings: "GHz"},
		{Factor: "1e6", Spellings: "MHz"},
		{Factor: "1e3", Spellings: "kHz"},
		{Factor: "1", Spellings: "Hz"},
	}, 1e15}
	Time = Kind{"time", "30s", []Unit{
		{Factor: "3600e9", Spellings: "h hour hours"},
		{Factor: "60e9", Spellings: "m min minute minutes"},
		{Factor: "1e9", Spellings: "s sec second seconds"},
		{Factor: "1e6", Spellings: "ms"},
		{Factor: "1e3", Spellings: "us µs"},
		{Factor: "1", Spellings: "ns"},
	}, 3600e9 * 1e6}
)

// ParseDuration reads a Time, also in several parts such as 1m30s.
func ParseDuration(text string) (time.Duration, error) {
	if d, err := time.ParseDuration(strings.ToLower(text)); err == nil && d >= 0 {
		return d, nil
	}
	nanoseconds, err := Time.Parse(text)
	return time.Duration(math.Round(nanoseconds)), err
}
