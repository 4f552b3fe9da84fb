package motion

import (
	"math"

	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// Track replays a recorded flight. The aircraft is in the air only while the track has it.
type Track struct {
	Track *track.Track
	Epoch float64 // the start of all the tracks, in their own clock
}

func (t *Track) At(seconds float64) (geo.Pose, bool) { return t.Track.At(t.trackTime(seconds)) }
func (t *Track) Present(seconds float64) bool        { return t.Track.Present(t.trackTime(seconds)) }
func (t *Track) Clone() Source                       { return t }

func (t *Track) Span() (start, end float64) {
	start, end = t.Track.Span()
	return start - t.Epoch, end - t.Epoch
}

// trackTime converts to the track's clock. Rounding must not remove the aircraft at its very first or last fix.
func (t *Track) trackTime(seconds float64) float64 {
	at := t.Epoch + seconds
	start, end := t.Track.Span()
	if within := min(max(at, start), end); math.Abs(within-at) < 1e-5 {
		return within
	}
	return at
}

// Waypoints gives an aircraft that appears at the first fix, flies great circles, and stays at the last.
func Waypoints(name string, fixes []track.Fix) Source { return waypoints{track.FromFixes(name, fixes)} }

type waypoints struct{ path *track.Track }

func (w waypoints) Span() (start, end float64) { return w.path.Span() }
func (w waypoints) Clone() Source              { return w }

func (w waypoints) Present(seconds float64) bool {
	start, _ := w.Span()
	return seconds >= start
}

func (w waypoints) At(seconds float64) (geo.Pose, bool) {
	start, end := w.Span()
	pose, _ := w.path.At(min(max(seconds, start), end))
	if seconds > end {
		pose.Velocity, pose.Pitch, pose.Bank = geo.Vector{}, 0, 0
	}
	return pose, seconds >= start
}
