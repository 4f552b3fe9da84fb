package track

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/clean"
	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// The longest pauses, in seconds, between pieces of one flight.
const (
	apart         = 6 * 3600 // with one name, in several files
	numberedPause = 600      // with no name or only a number, in one file
	rotationPause = 10       // with no name, in several files
)

// numbered matches the names that receivers and editors give to the pieces of a recording.
var numbered = regexp.MustCompile(`^(.*\b(?:log|leg|segment|part|track))[ _#-]*\d+$`)

// A piece is what one Placemark, trk or file holds of an aircraft.
type piece struct {
	*flight
	fixes  []record.Fix // in order, less any strays
	latest *flight      // the last one joined to it
}

// joinPieces makes one aircraft of the pieces that follow one another.
func (r *reading) joinPieces(b *batch) {
	type family struct {
		name, format string
		scope        record.Scope
		file         *record.File
	}
	var order []family
	families := map[family][]*piece{}
	for _, f := range b.flights {
		if f.read.Scope == record.Worldwide || f.file.Simulated && f.read.Scope == record.InFile {
			continue
		}
		key := family{name: strings.ToLower(f.read.ID), scope: f.read.Scope}
		if f.read.Scope == record.InFile {
			key.format = f.file.Format
			if match := numbered.FindStringSubmatch(key.name); match != nil {
				key.name = match[1]
			}
		}
		if b.Align {
			key.file = f.file
		}
		if families[key] == nil {
			order = append(order, key)
		}
		families[key] = append(families[key], &piece{flight: f, latest: f})
	}
	for _, key := range order {
		if pieces := families[key]; len(pieces) > 1 {
			r.chain(pieces)
		}
	}
	b.flights = slices.DeleteFunc(b.flights, func(f *flight) bool { return f.read.Fixes == nil })
}

// chain appends each piece to the one that it continues, if any.
func (r *reading) chain(pieces []*piece) {
	const candidates = 100 // keeps the work linear where thousands share a name
	for _, p := range pieces {
		clean.Sort(p.read.Fixes)
		from, to := clean.Span([][]record.Fix{p.read.Fixes}, 0)
		p.fixes, _ = within(p.read.Fixes, from, to)
	}
	slices.SortStableFunc(pieces, func(a, b *piece) int { return cmp.Compare(a.fixes[0].T, b.fixes[0].T) })
	var chains []*piece
	for _, p := range pieces {
		recent := chains[max(0, len(chains)-candidates):]
		// Where several could go on with it, the one that leads straight into it does.
		i := slices.IndexFunc(recent, func(c *piece) bool {
			return c.continuesIn(p) && clean.Seamless(c.fixes, p.fixes, numberedPause)
		})
		if i < 0 {
			i = slices.IndexFunc(recent, func(c *piece) bool { return c.continuesIn(p) })
		}
		if i < 0 {
			chains = append(chains, p)
			continue
		}
		c := recent[i]
		if p.read.ID == "" && p.file != c.latest.file {
			r.warn("%s starts when and where %s ends, so they were read as one aircraft", p.file.Name, c.latest.file.Name)
		}
		c.read.Fixes, p.read.Fixes = append(c.read.Fixes, p.read.Fixes...), nil
		c.read.SetCallsign(p.read.Callsign)
		c.fixes, c.latest = p.fixes, p.flight
	}
}

// continuesIn reports whether next, which does not start before p, is the same aircraft.
func (p *piece) continuesIn(next *piece) bool {
	last, first := p.fixes[len(p.fixes)-1], next.fixes[0]
	sameFile := p.latest.file == next.file
	switch {
	case value.Dated(last.T) != value.Dated(first.T):
		return false
	case clean.Overlaps(p.fixes, next.fixes):
		return true
	case first.T < last.T:
		return false
	case next.read.Scope == record.InTable:
		return true
	case next.read.ID != "" && strings.EqualFold(next.read.ID, p.latest.read.ID):
		return clean.Reachable(last, first) && (sameFile || first.T-last.T <= apart)
	case sameFile:
		return clean.Seamless(p.fixes, next.fixes, numberedPause)
	}
	return value.Dated(first.T) && clean.Seamless(p.fixes, next.fixes, rotationPause)
}
