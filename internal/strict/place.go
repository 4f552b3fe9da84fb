// Package strict reads YAML into tagged structs, refuses whatever does not
// fit, and remembers where each value was stated, so that later checks can
// point at it too.
//
// Beside its yaml tag a field may have min and max (written as its own values
// are), most (entries of a list), oneof (the name of a Choice) and required.
package strict

import (
	"fmt"
	"strings"
)

// A Place is a spot in a file, or with no Line another source, such as a flag.
type Place struct {
	Source       string
	Line, Column int
}

func (p Place) String() string {
	if p.Line == 0 {
		return p.Source
	}
	if p.Column == 0 {
		return fmt.Sprintf("%s:%d", p.Source, p.Line)
	}
	return fmt.Sprintf("%s:%d:%d", p.Source, p.Line, p.Column)
}

// Places tells where values were stated, by paths such as aircraft[2].at.lat.
// The empty path is the document.
type Places map[string]Place

// Stated says whether a value was written down.
func (p Places) Stated(path string) bool {
	_, stated := p[path]
	return stated
}

// Errorf is an error about the value at path. If that was not stated, the place is that of the nearest value around it.
func (p Places) Errorf(path, format string, args ...any) error {
	around := path
	for around != "" && !p.Stated(around) {
		around = around[:max(0, strings.LastIndexAny(around, ".["))]
	}
	return errorAt(p[around], path, fmt.Errorf(format, args...))
}

func errorAt(place Place, path string, err error) error {
	if path != "" {
		err = fmt.Errorf("%s: %w", path, err)
	}
	if place.Source != "" {
		err = fmt.Errorf("%s: %w", place, err)
	}
	return err
}

// forget removes path and all below it.
func (p Places) forget(path string) {
	for known := range p {
		if rest, below := strings.CutPrefix(known, path); below && (rest == "" || rest[0] == '.' || rest[0] == '[') {
			delete(p, known)
		}
	}
}

func join(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}

// Item is the path of a list's entry.
func Item(path string, index int) string { return fmt.Sprintf("%s[%d]", path, index) }

// Suggest gives the remedy for a word that is not among the known: the nearest
// if one is near, or else a list that begins with intro.
func Suggest(word string, known []string, intro string) string {
	if near := nearest(word, known); near != "" {
		return fmt.Sprintf("did you mean %q?", near)
	}
	const most = 25
	if len(known) > most {
		return fmt.Sprintf("%s %s and %d more", intro, strings.Join(known[:most], ", "), len(known)-most)
	}
	return intro + " " + strings.Join(known, ", ")
}

func nearest(word string, known []string) (best string) {
	word = strings.ToLower(word[:min(len(word), 100)])
	least := len(word)/3 + 1
	for _, candidate := range known {
		lower := strings.ToLower(candidate)
		distance := editDistance(word, lower)
		if min(len(word), len(lower)) >= 3 && (strings.HasPrefix(word, lower) || strings.HasPrefix(lower, word)) {
			distance = min(distance, 1)
		}
		if distance < least {
			best, least = candidate, distance
		}
	}
	return best
}

// editDistance counts insertions, deletions, changes and swaps of neighbours.
func editDistance(a, b string) int {
	var older, old []int
	for i := 0; i <= len(a); i++ {
		row := make([]int, len(b)+1)
		for j := range row {
			switch {
			case i == 0 || j == 0:
				row[j] = i + j
			case a[i-1] == b[j-1]:
				row[j] = old[j-1]
			default:
				row[j] = 1 + min(old[j], row[j-1], old[j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					row[j] = min(row[j], 1+older[j-2])
				}
			}
		}
		older, old = old, row
	}
	return old[len(b)]
}
