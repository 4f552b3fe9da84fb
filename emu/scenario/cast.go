package scenario

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/airbed-net/airbed/emu/scenario/internal/group"
	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/internal/strict"
	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/nodes/addr"
)

// A candidate is an aircraft that may take part: one that is listed, or a track that none of those flies.
type candidate struct {
	Aircraft
	flown      *track.Track
	motion     motion
	start, end float64 // of its track or waypoints, in seconds from the start of the tracks
	epoch      float64 // the start of the tracks, in their own clock
	needed     bool
}

func (c *candidate) present(seconds float64) bool {
	switch {
	case c.flown != nil:
		return c.flown.Present(trackTime(c.flown, c.epoch+seconds))
	case len(c.Waypoints) > 0:
		return seconds >= c.start
	}
	return true
}

// cast settles the window of time and the aircraft that take part.
func (w *World) cast(ctx context.Context, tracks []*track.Track) error {
	s := w.Scenario
	all, err := w.candidates(tracks)
	if err != nil {
		return err
	}
	if s.Keep > len(all) {
		return s.errorf("keep", "cannot keep %d aircraft, as there are only %d; ask for fewer", s.Keep, len(all))
	}
	if s.From == nil {
		s.From = new(w.defaultFrom(all))
	}
	if end := lastEnd(all); len(tracks) > 0 && end > 0 && s.From.Seconds() >= end {
		return s.errorf("from", "%v is not before the end of the tracks, which last %v; it counts from their first fix", *s.From, seconds(end))
	}
	if err := w.wanderToStart(ctx); err != nil {
		return err
	}
	w.fillDuration(all)

	from, to := s.From.Seconds(), (*s.From + s.Duration).Seconds()
	listed := len(s.Aircraft)
	all = append(all[:listed], slices.DeleteFunc(all[listed:], func(c candidate) bool { return !c.needed && !c.flies(from, to) })...)
	switch {
	case len(all) == 0:
		return s.errorf("", "no aircraft is in the air from %v for %v; choose another window", *s.From, s.Duration)
	case s.Keep > len(all):
		return s.errorf("keep", "cannot keep %d aircraft, as only %d are in the air from %v for %v; ask for fewer, or choose another window", s.Keep, len(all), *s.From, s.Duration)
	case s.Keep > 0 && s.Keep < len(all):
		if all, err = w.choose(all); err != nil {
			return err
		}
		w.fillDuration(all)
	case len(all) > addr.MaxAircraft:
		return s.errorf("", "%d aircraft are in the air in the window, and a testbed holds %d; choose some with --aircraft", len(all), addr.MaxAircraft)
	}

	s.Aircraft, w.flown = nil, map[int]*track.Track{}
	for i, c := range all {
		if s.Aircraft = append(s.Aircraft, c.Aircraft); c.flown != nil {
			w.flown[i] = c.flown
		}
	}
	if len(tracks) > 0 { // so that the resolved scenario takes no more from its files
		s.Keep = len(all)
	}
	return nil
}

// candidates gives the listed aircraft, then the other tracks.
func (w *World) candidates(tracks []*track.Track) ([]candidate, error) {
	s := w.Scenario
	// A name is the key to a track where its id is not unique or is another's name.
	byKey, ids := map[string]*track.Track{}, map[string]int{}
	var keys []string
	for _, t := range tracks {
		byKey[t.ID] = t
		ids[t.ID]++
	}
	for _, t := range tracks {
		byKey[t.Name] = t
		keys = append(keys, t.Name)
	}
	keyOf := func(t *track.Track) string {
		if ids[t.ID] == 1 && byKey[t.ID] == t && t.ID != "" {
			return t.ID
		}
		return t.Name
	}

	var all []candidate
	named, flier := map[string]bool{}, map[*track.Track]string{}
	for i, a := range s.Aircraft {
		c, path := candidate{Aircraft: a}, strict.Item("aircraft", i)
		if a.Track != "" {
			if c.flown = byKey[a.Track]; c.flown == nil {
				return nil, s.errorf(path+".track", "no track has the id or name %.80q; %s", a.Track, strict.Suggest(a.Track, keys, "the tracks are"))
			}
			if ids[a.Track] > 1 && c.flown.Name != a.Track {
				return nil, s.errorf(path+".track", "%d tracks have the id %.80q; give the name that `airbed tracks` shows", ids[a.Track], a.Track)
			}
		} else if len(a.placements()) == 0 {
			if c.flown = byKey[a.Name]; c.flown == nil && len(s.Links) == 0 {
				return nil, s.errorf(path, "%s has no position, and no track has its name; %s", a.Name, strict.Suggest(a.Name, keys, "give it at, waypoints, racetrack or one of the tracks"))
			}
		}
		if c.flown != nil {
			if other := flier[c.flown]; other != "" {
				return nil, s.errorf(path, "%s already flies the track %s; choose another", other, c.flown.Name)
			}
			c.Track, flier[c.flown] = keyOf(c.flown), a.Name
		}
		named[strings.ToLower(a.Name)] = true
		all = append(all, c)
	}
	for _, t := range tracks {
		if flier[t] != "" {
			continue
		}
		name := t.Name
		if checkName(name) != nil {
			name = "n" + name
		}
		name = distinct(name, func(name string) bool { return named[strings.ToLower(name)] })
		named[strings.ToLower(name)] = true
		all = append(all, candidate{Aircraft: Aircraft{Name: name, Track: keyOf(t)}, flown: t})
	}

	mentioned := map[string]bool{}
	for _, m := range s.mentions() {
		mentioned[m.name] = true
	}
	var names []string
	for i := range all {
		c := &all[i]
		names = append(names, c.Name)
		c.motion, c.epoch = w.motionOf(&c.Aircraft, c.flown), w.epoch
		if c.flown != nil {
			c.start, c.end = c.flown.Span()
			c.start, c.end = c.start-w.epoch, c.end-w.epoch
		} else if n := len(c.Waypoints); n > 0 {
			c.start, c.end = c.Waypoints[0].T.Seconds(), c.Waypoints[n-1].T.Seconds()
		}
		// Listed aircraft are all kept if there is room.
		c.needed = mentioned[c.Name] || c.Role != "" || i < len(s.Aircraft) && (s.Keep == 0 || s.Keep >= len(s.Aircraft))
	}
	return all, s.checkMentions(names)
}

// flies says whether the aircraft is in the air at any time in a window.
func (c *candidate) flies(from, to float64) bool {
	if c.present(from) || c.present(to) {
		return true
	}
	const looks = 256
	from, to = max(from, c.start), min(to, c.end)
	for i := 0; i <= looks && from <= to; i++ {
		if c.present(from + (to-from)*float64(i)/looks) {
			return true
		}
	}
	return false
}

func lastEnd(all []candidate) (end float64) {
	for _, c := range all {
		end = max(end, c.end)
	}
	return end
}

// seconds rounds down to the millisecond, but for the error of a Unix time in a float64.
func seconds(s float64) time.Duration { return time.Duration(s*1000+1e-3) * time.Millisecond }

// Durations for scenarios with no track or waypoints to give one.
const (
	parkedDuration   = 10 * time.Second
	orbitingDuration = 30 * time.Second
	aftermath        = 5 * time.Second // after the last event, or the last start of a flow
)

func (w *World) fillDuration(all []candidate) {
	s := w.Scenario
	if !w.OpenEnded {
		return
	}
	if s.Duration = seconds(lastEnd(all)) - *s.From; s.Duration >= time.Millisecond {
		return
	}
	s.Duration = parkedDuration
	if slices.ContainsFunc(all, func(c candidate) bool { return c.roams() }) {
		s.Duration = orbitingDuration
	}
	for _, f := range s.Flows {
		s.Duration = max(s.Duration, f.Stop, f.Start+aftermath)
	}
	for _, e := range s.Events {
		s.Duration = max(s.Duration, e.At+aftermath)
	}
}

func (w *World) defaultFrom(all []candidate) time.Duration {
	switch s := w.Scenario; {
	case len(s.Tracks) == 0:
	case s.Keep > 0:
		from, count := firstWith(all, s.Keep)
		if count < s.Keep {
			w.notef("%d aircraft are never in the air at once; the window starts at %v, when the most are, %d", s.Keep, from, count)
		}
		return from
	case !w.OpenEnded:
		if from, count := firstWith(all, 2); count >= 2 && from > s.Duration/2 {
			w.notef("the window starts at %v, when two aircraft are first in the air; --from chooses another start", from)
			return from
		}
	}
	return 0
}

// firstWith gives the time at which so many aircraft are first in the air, or else the most are, and how many that is.
func firstWith(all []candidate, wanted int) (time.Duration, int) {
	// The count rises only where a track begins or comes back from a silence.
	const looks = 1000
	var times []time.Duration
	end := lastEnd(all)
	for i := range looks {
		times = append(times, seconds(math.Floor(end*float64(i)/looks)))
	}
	for _, c := range all {
		if c.start < end {
			times = append(times, time.Duration(math.Ceil(c.start*1000-1e-3))*time.Millisecond)
		}
	}
	slices.Sort(times)

	// A sweep, so that a day's tracks are not each asked about every time.
	var coming, begun, lingering []*candidate
	for i := range all {
		if c := &all[i]; c.present(c.start-1) || c.present(c.end+1) {
			lingering = append(lingering, c)
		} else {
			coming = append(coming, c)
		}
	}
	slices.SortFunc(coming, func(a, b *candidate) int { return cmp.Compare(a.start, b.start) })
	var best time.Duration
	most := -1
	for _, t := range slices.Compact(times) {
		for ; len(coming) > 0 && coming[0].start < t.Seconds()+1; coming = coming[1:] {
			begun = append(begun, coming[0])
		}
		begun = slices.DeleteFunc(begun, func(c *candidate) bool { return c.end < t.Seconds()-1 })
		count := 0
		for _, c := range slices.Concat(begun, lingering) {
			if c.present(t.Seconds()) {
				count++
			}
		}
		if count >= wanted {
			return t, count
		}
		if count > most {
			best, most = t, count
		}
	}
	return best, most
}

// choose keeps the aircraft that stay a connected group for the most of the window.
func (w *World) choose(all []candidate) ([]candidate, error) {
	s := w.Scenario
	sky := group.NewSky(len(all))
	aircraft := make([]linkshaper.Aircraft, len(all))
	for instant := range group.Instants {
		at := s.From.Seconds() + s.Duration.Seconds()*float64(instant)/(group.Instants-1)
		for i, c := range all {
			if c.motion != nil {
				aircraft[i].Pose, aircraft[i].Present = c.motion(at)
			}
			if aircraft[i].Present {
				sky.Present(instant, i)
			}
		}
		// A margin, as links are not made at the very edge of range.
		for _, h := range linkshaper.Hearings(aircraft, 0.98*s.Radio.model().Reach()) {
			sky.Near(instant, h.A, h.B)
		}
	}
	var needed []int
	for i, c := range all {
		if c.needed {
			needed = append(needed, i)
		}
	}
	if len(needed) > s.Keep {
		return nil, s.errorf("keep", "cannot keep just %d aircraft, as roles, links, flows and events name %d; ask for more", s.Keep, len(needed))
	}
	chosen, connected := sky.Choose(s.Keep, needed)
	if connected < group.Instants && len(s.Links) == 0 {
		w.notef("the %d aircraft are all in the air and connected for %d%% of the window; fewer aircraft, a shorter duration or a longer radio.range would give more", s.Keep, 100*connected/group.Instants)
	}
	var kept []candidate
	for _, i := range chosen {
		kept = append(kept, all[i])
	}
	return kept, nil
}
