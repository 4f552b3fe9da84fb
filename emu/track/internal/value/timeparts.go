package value

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

var errNotTime = errors.New("is not a date and time")

// A timeParts is the parts of a written date and time, in whatever order they came.
type timeParts struct {
	date    []int // the numbers of the date
	dotted  bool  // as in 01.02.2024, which always has the day first
	month   int   // if given by name
	joining bool  // a part of the date came last, so a hyphen is not a sign
	timed   bool
	ofDay   float64
	zoned   bool
	offset  float64 // seconds east of UTC
	unknown string  // a zone that is unknown or has several meanings
}

func (w *timeParts) scan(s string) error {
	if len(s) > 100 {
		return errNotTime
	}
	w.date = make([]int, 0, 3)
	for s != "" {
		var err error
		switch c := s[0]; {
		case isDigit(c):
			s, err = w.number(s)
		case isLetter(c):
			word := span(s, isLetter)
			s, err = s[len(word):], w.word(strings.ToLower(word))
		case (c == '+' || c == '-' && !w.joining) && w.timed && len(s) > 1 && isDigit(s[1]):
			s, err = w.zoneOffset(s)
		case c == '.' && w.zoned && len(s) > 1 && strings.Trim(s[1:], "0123456789") == "" && len(w.date) == 3:
			fraction, _ := Plain("0" + s) // Flightradar24 writes 10:00:00Z.250
			w.ofDay += fraction
			return nil
		case (c == '(' || c == '[') && w.zoned: // the zone's name after its offset
			return nil
		default:
			s, w.joining = s[1:], false
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// number takes a part of the date, or the whole time of day.
func (w *timeParts) number(s string) (rest string, err error) {
	digits := span(s, isDigit)
	rest = s[len(digits):]
	complete := len(w.date) == 3 || len(w.date) == 2 && w.month != 0
	switch {
	case len(w.date) == 0 && (len(digits) == 8 || len(digits) == 14):
		n, _ := Digits(digits[:8])
		w.date = append(w.date, n/10000, n/100%100, n%100)
		return s[8:], nil
	case !w.timed && complete && (len(digits) == 6 || len(digits) == 4):
		pairs := digits[:2] + ":" + digits[2:4]
		if len(digits) == 6 {
			pairs += ":" + digits[4:]
		}
		return w.timeOfDay(pairs+rest, ':')
	case !w.timed && len(digits) <= 2 && strings.HasPrefix(rest, ":"):
		return w.timeOfDay(s, ':')
	case !w.timed && complete && strings.HasPrefix(rest, "."):
		return w.timeOfDay(s, '.')
	case complete || len(digits) > 4:
		return "", errNotTime
	}
	n, _ := Digits(digits)
	w.date = append(w.date, n)
	w.joining = len(w.date) < 3
	w.dotted = w.dotted || strings.HasPrefix(rest, ".")
	return rest, nil
}

func (w *timeParts) timeOfDay(s string, separator byte) (rest string, err error) {
	for i, unit := range [...]int{3600, 60, 1} {
		if i > 0 {
			if len(s) < 2 || s[0] != separator || !isDigit(s[1]) {
				if i == 1 {
					return "", errNotTime
				}
				break
			}
			s = s[1:]
		}
		digits := span(s, isDigit)
		n, _ := Digits(digits)
		if len(digits) > 2 || i == 1 && n > 59 || i == 2 && n > 60 {
			return "", errNotTime
		}
		w.ofDay, s = w.ofDay+float64(n*unit), s[len(digits):]
		if len(s) > 1 && (s[0] == '.' || s[0] == ',') && isDigit(s[1]) && i > 0 && (i == 2 || separator != '.') {
			if i == 1 { // 19:31.7 is how a spreadsheet shows a time whose hour it has hidden
				return "", errors.New("has lost its date and hour, as happens in a spreadsheet")
			}
			digits = span(s[1:], isDigit)
			fraction, _ := Plain("0." + digits)
			w.ofDay, s = w.ofDay+fraction, s[1+len(digits):]
		}
	}
	w.timed, w.joining = true, false
	return s, nil
}

func (w *timeParts) zoneOffset(s string) (rest string, err error) {
	field := span(s[1:], func(c byte) bool { return isDigit(c) || c == ':' })
	hours, minutes, found := strings.Cut(field, ":")
	if !found {
		if minutes = "0"; len(field) > 2 {
			hours, minutes = field[:len(field)-2], field[len(field)-2:]
		}
	}
	h, okHours := Digits(hours)
	m, okMinutes := Digits(minutes)
	if !okHours || !okMinutes || h > 14 || m > 59 {
		return "", errors.New("has an impossible zone offset")
	}
	if w.zoned, w.offset = true, float64(h*3600+m*60); s[0] == '-' {
		w.offset = -w.offset
	}
	return s[1+len(field):], nil
}

func (w *timeParts) word(word string) error {
	switch word {
	case "t", "at", "of", "st", "nd", "rd", "th", "m": // m is the end of a.m.
		return nil
	case "am", "a", "pm", "p":
		if !w.timed || w.ofDay >= 13*3600 {
			return errNotTime
		}
		if w.ofDay >= 12*3600 {
			w.ofDay -= 12 * 3600
		}
		if word[0] == 'p' {
			w.ofDay += 12 * 3600
		}
		return nil
	}
	if hours, ok := zoneHours(word); ok {
		if !w.zoned {
			w.zoned, w.offset = true, hours*3600
		}
		return nil
	}
	begins := func(name fmt.Stringer) bool {
		s := name.String()
		return len(word) >= 3 && len(word) <= len(s) && strings.EqualFold(s[:len(word)], word)
	}
	for month := time.January; month <= time.December; month++ {
		if begins(month) {
			w.month, w.joining = int(month), true
			return nil
		}
	}
	for day := time.Sunday; day <= time.Saturday; day++ {
		if begins(day) {
			return nil
		}
	}
	switch {
	case w.zoned:
		return nil
	case w.timed && w.unknown == "":
		w.unknown = strings.ToUpper(word)
		return nil
	}
	return errNotTime
}

// zoneHours knows the abbreviations with one usual meaning, which CST and IST lack.
func zoneHours(abbreviation string) (float64, bool) {
	switch abbreviation {
	case "z", "utc", "ut", "gmt", "zulu", "wet":
		return 0, true
	case "cet", "mez", "bst", "west":
		return 1, true
	case "cest", "mesz", "eet", "sast":
		return 2, true
	case "eest", "msk":
		return 3, true
	case "hkt", "sgt", "awst":
		return 8, true
	case "jst", "kst":
		return 9, true
	case "acst":
		return 9.5, true
	case "aest":
		return 10, true
	case "acdt":
		return 10.5, true
	case "aedt":
		return 11, true
	case "nzst":
		return 12, true
	case "nzdt":
		return 13, true
	case "edt":
		return -4, true
	case "est", "cdt":
		return -5, true
	case "mdt":
		return -6, true
	case "mst", "pdt":
		return -7, true
	case "pst", "akdt":
		return -8, true
	case "akst":
		return -9, true
	case "hst":
		return -10, true
	}
	return 0, false
}

func isLetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

// span is the start of s for which in holds.
func span(s string, in func(byte) bool) string {
	n := 0
	for n < len(s) && in(s[n]) {
		n++
	}
	return s[:n]
}
