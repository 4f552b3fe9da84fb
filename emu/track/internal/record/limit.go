package record

import "fmt"

// The limits on input. A day of 3,000 aircraft reporting every ten seconds is
// 26 million fixes, or 5 GiB of OpenSky's CSV.
const (
	MaxBytes    = 64 << 30 // of one file, packed or unpacked
	MaxFixes    = 100_000_000
	MaxAircraft = 1_000_000 // in one file
	MaxFiles    = 1_000_000
	MaxLine     = 16 << 20  // also one XML element's text
	MaxValue    = 256 << 20 // a JSON value that must be held whole
	MaxColumns  = 10_000
	MaxDepth    = 64 // of JSON and XML
	MaxArchives = 4  // one inside another
	// A file may unpack to MaxRatio times its size, plus RatioGrace.
	MaxRatio   = 200
	RatioGrace = 32 << 20
)

// A LimitError refuses input that is past a limit.
type LimitError struct{ message string }

func (e *LimitError) Error() string { return e.message }

// Limit makes a LimitError.
func Limit(format string, args ...any) error { return &LimitError{fmt.Sprintf(format, args...)} }
