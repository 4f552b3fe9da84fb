package scenario

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/airbed-net/airbed/internal/unit"
)

// Quantities that a scenario writes with a unit.
type (
	// A Rate is bits a second, written like 10Mbit.
	Rate uint64
	// A Loss is a chance from 0 to 1, written like 1%.
	Loss float64
	// A Size is bytes, written like 256KiB.
	Size int64
	// A Distance is metres, written like 200km.
	Distance float64
	// A Speed is metres a second, written like 200m/s or 400kt.
	Speed float64
	// A Power is watts, written like 10W.
	Power float64
	// A Frequency is hertz, written like 2.4GHz.
	Frequency float64
)

// ParseRate reads a rate such as 10Mbit, 1.5 Gbit/s or 64kbps.
func ParseRate(text string) (Rate, error) {
	// Letter case is free, except where a capital B may well mean bytes.
	if text = strings.TrimSpace(text); strings.HasSuffix(text, "Bps") || strings.HasSuffix(text, "B/s") {
		return 0, fmt.Errorf("%.40q counts bytes; write a rate in bits, like 10Mbit", text)
	}
	value, err := unit.Rate.Parse(text)
	return Rate(math.Round(value)), err
}

// ParseLoss reads a percentage such as 0.5%.
func ParseLoss(text string) (Loss, error) {
	value, err := unit.Loss.Parse(text)
	return Loss(value), err
}

// ParseSize reads a size such as 256KiB or 100MB.
func ParseSize(text string) (Size, error) {
	value, err := unit.Size.Parse(text)
	return Size(math.Round(value)), err
}

// ParseDuration reads a time that is not negative, such as 100ms, 2 min or 1m30s.
func ParseDuration(text string) (time.Duration, error) { return unit.ParseDuration(text) }

func (r Rate) String() string { return unit.Rate.Format(float64(r)) }

// MarshalText writes r with its unit.
func (r Rate) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads a number with its unit.
func (r *Rate) UnmarshalText(text []byte) (err error) {
	*r, err = ParseRate(string(text))
	return err
}

func (l Loss) String() string { return unit.Loss.Format(float64(l)) }

// MarshalText writes l with its unit.
func (l Loss) MarshalText() ([]byte, error) { return []byte(l.String()), nil }

// UnmarshalText reads a number with its unit.
func (l *Loss) UnmarshalText(text []byte) (err error) {
	*l, err = ParseLoss(string(text))
	return err
}

func (s Size) String() string { return unit.Size.Format(float64(s)) }

// MarshalText writes s with its unit.
func (s Size) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a number with its unit.
func (s *Size) UnmarshalText(text []byte) (err error) {
	*s, err = ParseSize(string(text))
	return err
}

func (d Distance) String() string { return unit.Distance.Format(float64(d)) }

// MarshalText writes d with its unit.
func (d Distance) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText reads a number with its unit.
func (d *Distance) UnmarshalText(text []byte) error { return parseInto(d, unit.Distance, text) }

func (s Speed) String() string { return unit.Speed.Format(float64(s)) }

// MarshalText writes s with its unit.
func (s Speed) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a number with its unit.
func (s *Speed) UnmarshalText(text []byte) error { return parseInto(s, unit.Speed, text) }

func (p Power) String() string { return unit.Power.Format(float64(p)) }

// MarshalText writes p with its unit.
func (p Power) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads a number with its unit.
func (p *Power) UnmarshalText(text []byte) error { return parseInto(p, unit.Power, text) }

func (f Frequency) String() string { return unit.Frequency.Format(float64(f)) }

// MarshalText writes f with its unit.
func (f Frequency) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// UnmarshalText reads a number with its unit.
func (f *Frequency) UnmarshalText(text []byte) error { return parseInto(f, unit.Frequency, text) }

func parseInto[T ~float64](target *T, kind unit.Kind, text []byte) error {
	value, err := kind.Parse(string(text))
	*target = T(value)
	return err
}
