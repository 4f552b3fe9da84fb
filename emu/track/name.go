package track

import (
	"cmp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

const maxName = 32

// name calls each flight by its callsign, or else its ID. One whose callsign is
// taken gets its ID added, and failing that a number.
func name(flights []*flight) {
	taken := map[string]bool{"localhost": true}
	take := func(f *flight, name string) {
		if key := strings.ToLower(name); !taken[key] {
			f.Name, taken[key] = name, true
		}
	}
	plain := func(f *flight) string {
		name := cmp.Or(safe(f.Recorded.Callsign), safe(f.ID), "aircraft")
		if readsAsAddress(name) {
			name = "n" + name
		}
		return withSuffix(name, "")
	}
	// Plain names go first, so that none is lost to another's suffix.
	for _, f := range flights {
		take(f, plain(f))
	}
	numbers := map[string]int{}
	for _, f := range flights {
		if f.Name != "" {
			continue
		}
		base := plain(f)
		id, callsign := safe(f.ID), safe(f.Recorded.Callsign)
		if id != "" && len(id) <= maxName/2 && callsign != "" && !strings.EqualFold(id, callsign) {
			take(f, withSuffix(base, "-"+id))
		}
		for f.Name == "" {
			numbers[base]++
			take(f, withSuffix(base, "-"+strconv.Itoa(numbers[base]+1)))
		}
	}
}

func withSuffix(name, suffix string) string {
	return strings.TrimRight(name[:min(len(name), maxName-len(suffix))], "-") + suffix
}

// safe keeps ASCII letters and digits, without accents, and puts one hyphen for whatever lies between.
func safe(s string) string {
	var out []byte
	for _, r := range norm.NFKD.String(s[:min(len(s), 8*maxName)]) {
		switch {
		case r < unicode.MaxASCII && (unicode.IsLetter(r) || unicode.IsDigit(r)):
			out = append(out, byte(r))
		case !unicode.Is(unicode.Mn, r) && len(out) > 0 && out[len(out)-1] != '-':
			out = append(out, '-')
		}
	}
	return strings.TrimRight(string(out), "-")
}

// readsAsAddress reports whether ping would take name for an IP address, as it does 6 and 0x7f.
func readsAsAddress(name string) bool {
	if hex, found := strings.CutPrefix(strings.ToLower(name), "0x"); found {
		return strings.Trim(hex, "0123456789abcdef") == ""
	}
	return strings.Trim(name, "0123456789") == ""
}
