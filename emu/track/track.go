// Package track turns flight track files into aircraft that can be asked where
// they are at any time.
//
// Read recognises each file by its content, passes its fixes through one
// cleaner, and accounts for everything that it leaves out.
//
// This package is for users.
package track

import (
	"bytes"
	"encoding/gob"
	"math"
	"slices"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// A Track is one aircraft's flight. Its times are Unix seconds, or seconds from
// the start where no file had a date. Its methods may be called concurrently.
type Track struct {
	ID       string // as the file has it, else the file's own name
	Name     string // safe as a host or file name, and distinct within a Set
	Recorded Summary
	path     path
}

// A Summary describes the fixes that were kept of a Track's file.
type Summary struct {
	File, Format string
	Callsign     string // as the file has it
	Fixes        int
	Gaps         int     // absences between the first fix and the last
	Start, End   float64 // times of the first fix and the last
	First        geo.Position
	FirstXYZ     *[3]float64 // the first fix as a Cartesian file has it, else nil
}

// A Fix is a position at a time in seconds.
type Fix struct {
	T float64
	geo.Position
}

// FromFixes is a track along great circles through fixes, which are not
// cleaned. The aircraft is present from the first fix to the last; with a
// single fix it is parked there at all times.
func FromFixes(name string, fixes []Fix) *Track {
	t := &Track{ID: name, Name: name, path: path{Gap: math.Inf(1)}}
	for _, fix := range fixes {
		t.path.Fixes = append(t.path.Fixes, record.NewFix(fix.T, fix.Lat, fix.Lon, fix.Alt))
	}
	slices.SortStableFunc(t.path.Fixes, record.ByTime)
	if n := len(fixes); n > 0 {
		t.path.Start, t.path.End = t.path.Fixes[0].T, t.path.Fixes[n-1].T
		t.path.Before, t.path.After = n == 1, n == 1
		t.summarise()
	}
	return t
}

// Span is the time that the track covers. Nodes of a mobility script and
// aircraft of a snapshot stay where they are, and present, outside it.
func (t *Track) Span() (start, end float64) { return t.path.Start, t.path.End }

// Present is the second result of At, for a fraction of the cost.
func (t *Track) Present(seconds float64) bool {
	_, present := t.path.find(seconds)
	return present
}

// Position is At without velocity and attitude, for a fraction of the cost.
func (t *Track) Position(seconds float64) (position geo.Position, present bool) {
	if len(t.path.Fixes) == 0 {
		return geo.Position{}, false
	}
	leg, present := t.path.find(seconds)
	if !present {
		return t.path.Fixes[leg].Position, false
	}
	return t.path.position(leg, seconds), true
}

// At is the aircraft's pose. It is absent before its first fix, after its last
// and during long gaps; the pose is then only its latest position, or its first.
func (t *Track) At(seconds float64) (pose geo.Pose, present bool) {
	if len(t.path.Fixes) == 0 {
		return geo.Pose{}, false
	}
	leg, present := t.path.find(seconds)
	if !present {
		return geo.Pose{Position: t.path.Fixes[leg].Position}, false
	}
	return t.path.pose(leg, seconds), true
}

// summarise counts the fixes within the span.
func (t *Track) summarise() {
	s := &t.Recorded
	s.Fixes, s.Gaps = 0, 0
	s.Start, s.End, s.First = t.path.Start, t.path.End, t.path.Fixes[0].Position
	for i, fix := range t.path.Fixes {
		if fix.Flags&record.Derived != 0 {
			continue
		}
		if s.Fixes == 0 {
			s.Start, s.First = fix.T, fix.Position
		} else if !t.path.flown(i - 1) {
			s.Gaps++
		}
		s.Fixes++
		s.End = fix.T
	}
}

// encoded is a Track with every field visible to gob.
type encoded struct {
	ID, Name string
	Recorded Summary
	Path     path
}

// GobEncode lets a Track be sent to another process of the same build.
func (t *Track) GobEncode() ([]byte, error) {
	var out bytes.Buffer
	err := gob.NewEncoder(&out).Encode(encoded{t.ID, t.Name, t.Recorded, t.path})
	return out.Bytes(), err
}

// GobDecode undoes GobEncode.
func (t *Track) GobDecode(data []byte) error {
	var e encoded
	err := gob.NewDecoder(bytes.NewReader(data)).Decode(&e)
	*t = Track{e.ID, e.Name, e.Recorded, e.Path}
	return err
}
