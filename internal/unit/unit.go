// Package unit reads and writes numbers with units, exactly.
package unit

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strings"
	"sync"
)

// A Kind is a quantity and the units in which it may be written.
type Kind struct {
	Name    string
	Example string
	Units   []Unit  // largest first
	Most    float64 // in the base unit
}

// A Unit is a multiple of its Kind's base unit.
type Unit struct {
	Factor    string // a decimal or a fraction
	Spellings string // apart by spaces, read in any letter case; the first is written
	ReadOnly  bool
}

// Number is the pattern of the number before a unit.
const Number = `[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?`

var quantity = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(` + Number + `)[\s\pZ]*(.*)$`) })

const longest = 400 // characters

// Parse gives text's value in the base unit. Only 0 needs no unit.
func (k Kind) Parse(text string) (float64, error) {
	text = strings.TrimSpace(text)
	parts := quantity().FindStringSubmatch(text)
	if parts == nil || len(text) > longest {
		return 0, fmt.Errorf("%.40q is not a %s; write one like %s", text, k.Name, k.Example)
	}
	number, _ := new(big.Rat).SetString(parts[1])
	switch spelling := parts[2]; {
	case number.Sign() < 0:
		return 0, fmt.Errorf("%s is negative, which a %s cannot be", text, k.Name)
	case spelling == "" && number.Sign() == 0:
		return 0, nil
	case spelling == "":
		return 0, fmt.Errorf("%s has no unit; write a %s like %s (units: %s)", text, k.Name, k.Example, k.list())
	case strings.HasPrefix(spelling, ","):
		return 0, fmt.Errorf("%q has a comma; write decimals with a point, and thousands with nothing", text)
	}
	for _, u := range k.Units {
		for spelling := range strings.FieldsSeq(u.Spellings) {
			if !strings.EqualFold(spelling, parts[2]) {
				continue
			}
			value, _ := number.Mul(number, u.factor()).Float64()
			if value > k.Most {
				return 0, fmt.Errorf("%s is more than a %s can be; the most is %s", text, k.Name, k.Format(k.Most))
			}
			return value, nil
		}
	}
	return 0, fmt.Errorf("%q is not a unit of %s; use one of %s", parts[2], k.Name, k.list())
}

// Format writes a value briefly, and so that Parse gives the same value back.
func (k Kind) Format(value float64) string {
	if math.IsNaN(value) || math.IsInf(value, 0) {
		return fmt.Sprint(value)
	}
	var best string
	var smallest Unit
	for _, u := range k.Units {
		if u.ReadOnly {
			continue
		}
		smallest = u
		if factor, _ := u.factor().Float64(); value >= factor {
			if text := u.format(value); best == "" || len(text) < len(best) {
				best = text
			}
		}
	}
	if best == "" {
		return smallest.format(value)
	}
	return best
}

func (u Unit) format(value float64) string {
	scaled := new(big.Rat).SetFloat64(value)
	scaled.Quo(scaled, u.factor())
	for decimals := 0; ; decimals++ {
		text := scaled.FloatString(decimals)
		back, _ := new(big.Rat).SetString(text)
		if again, _ := back.Mul(back, u.factor()).Float64(); again == value {
			return text + u.name()
		}
	}
}

func (u Unit) name() string {
	name, _, _ := strings.Cut(u.Spellings, " ")
	return name
}

func (u Unit) factor() *big.Rat {
	factor, _ := new(big.Rat).SetString(u.Factor)
	return factor
}

func (k Kind) list() string {
	var names []string
	for _, u := range k.Units {
		names = append(names, u.name())
	}
	return strings.Join(names, ", ")
}
