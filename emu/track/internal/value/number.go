// Package value parses numbers, coordinates and times as people and their programs write them.
package value

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
)

const (
	Foot = 0.3048        // in metres
	Knot = 1852.0 / 3600 // in metres a second
)

// Missing reports whether s is one of the usual ways to write no value.
func Missing(s string) bool {
	if s == "" {
		return true
	}
	if len(s) > 9 || isDigit(s[len(s)-1]) {
		return false
	}
	switch strings.ToLower(s) {
	case "nan", "-nan", "null", "none", "nil", "na", "n/a", "#n/a", "nat", "-", "--", "–", "—", "?", `\n`, "undefined":
		return true
	}
	return false
}

// Plain parses a finite decimal number as programs write it.
func Plain(s string) (float64, bool) {
	if s == "" || strings.IndexByte(s, 'x') >= 0 || strings.IndexByte(s, '_') >= 0 {
		return 0, false
	}
	x, err := strconv.ParseFloat(s, 64)
	return x, err == nil && x-x == 0
}

// A Notation says which mark a file uses for decimals. That decides only
// numbers such as 10,668, in which the mark could also group thousands.
type Notation struct {
	DecimalComma bool
}

// Learn notes the mark in a coordinate, which is too small to have thousands.
func (n *Notation) Learn(coordinate string) {
	if strings.IndexByte(coordinate, '.') >= 0 {
		n.DecimalComma = false
	} else if strings.Count(coordinate, ",") == 1 {
		n.DecimalComma = true
	}
}

// Number parses s, with either decimal mark and any grouping of thousands.
func (n Notation) Number(s string) (float64, bool) {
	if !n.DecimalComma || strings.IndexByte(s, '.') < 0 {
		if x, ok := Plain(s); ok {
			return x, true
		}
	}
	s = strings.Map(func(r rune) rune {
		switch {
		case r == '−' || r == '–':
			return '-'
		case r == '\'' || r == '’' || unicode.IsSpace(r):
			return ' '
		}
		return r
	}, s)
	s = strings.TrimSpace(s)
	decimal, group := ".", ","
	if n.DecimalComma {
		decimal, group = group, decimal
	}
	for _, marks := range [][2]string{{decimal, group}, {decimal, " "}, {group, decimal}, {group, " "}} {
		whole, fraction, _ := strings.Cut(s, marks[0])
		if whole, ok := ungroup(whole, marks[1]); ok {
			if fraction != "" {
				whole += "." + fraction
			}
			if x, ok := Plain(whole); ok {
				return x, true
			}
		}
	}
	return 0, false
}

// ungroup removes mark from s if it stands between every three digits.
func ungroup(s, mark string) (string, bool) {
	groups := strings.Split(s, mark)
	if len(groups) == 1 {
		return s, true
	}
	if first := strings.TrimLeft(groups[0], "+-"); first == "" || len(first) > 3 || first[0] == '0' {
		return "", false
	}
	for _, group := range groups[1:] {
		if _, digits := Digits(group); !digits || len(group) != 3 {
			return "", false
		}
	}
	return strings.Join(groups, ""), true
}

// Coordinate parses degrees: 51.47, 51,47, 51.47N, S 33.9 or 51°28'08.2"N.
// Hemispheres is "NS" or "EW".
func Coordinate(s, hemispheres string) (float64, bool) {
	if x, ok := Plain(s); ok {
		return x, true
	}
	s = strings.ToUpper(strings.TrimSpace(strings.ReplaceAll(strings.ReplaceAll(s, ",", "."), "−", "-")))
	if x, ok := Plain(s); ok || s == "" {
		return x, ok
	}
	sign := 1.0
	switch first, last := strings.IndexByte(hemispheres, s[0]), strings.IndexByte(hemispheres, s[len(s)-1]); {
	case first >= 0:
		sign, s = float64(1-2*first), s[1:]
	case last >= 0:
		sign, s = float64(1-2*last), s[:len(s)-1]
	case s[0] == '-':
		sign, s = -1, s[1:]
	}
	parts := strings.FieldsFunc(s, func(r rune) bool {
		return unicode.IsSpace(r) || strings.ContainsRune(`°º:'"′″’”`, r)
	})
	degrees, scale := 0.0, 1.0
	for i, part := range parts {
		x, ok := Plain(part)
		if !ok || x < 0 || i > 0 && x >= 60 || i < len(parts)-1 && x != math.Trunc(x) {
			return 0, false
		}
		degrees, scale = degrees+x/scale, scale*60
	}
	return sign * degrees, len(parts) > 0 && len(parts) <= 3
}

// Length parses a number that carries its unit, such as "3 km" or "FL100", into metres.
func (n Notation) Length(s string) (float64, bool) {
	s = strings.ToLower(s)
	if level, ok := strings.CutPrefix(s, "fl"); ok {
		s = level + "fl"
	}
	number := strings.TrimRightFunc(s, unicode.IsLetter)
	scale, known := Scale(Length, s[len(number):])
	x, ok := n.Number(strings.TrimSpace(number))
	return x * scale, ok && known
}

// Altitude parses an option: metres, or a number with its unit.
func Altitude(s string) (float64, error) {
	if x, ok := Plain(s); ok {
		return x, nil
	}
	if x, ok := (Notation{}).Length(s); ok {
		return x, nil
	}
	return 0, fmt.Errorf("%q is not an altitude; write it like 3000m, 10000ft or FL100", s)
}

// Speed parses an option such as "900m/s" into metres a second.
func Speed(s string) (float64, error) {
	for unit, scale := range map[string]float64{"m/s": 1, "km/s": 1000, "km/h": 1 / 3.6, "kt": Knot, "mph": 0.44704} {
		if number, found := strings.CutSuffix(strings.ToLower(s), unit); found {
			if x, ok := Plain(strings.TrimSpace(number)); ok && x > 0 {
				return x * scale, nil
			}
		}
	}
	return 0, fmt.Errorf("%q is not a speed; write it like 900m/s, 3000km/h or 1500kt", s)
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }

// Digits parses a short run of digits and nothing else.
func Digits(s string) (int, bool) {
	n := 0
	for i := range len(s) {
		if !isDigit(s[i]) {
			return 0, false
		}
		n = n*10 + int(s[i]-'0')
	}
	return n, s != "" && len(s) <= 9
}
