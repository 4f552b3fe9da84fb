package scenario

import (
	"context"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/internal/motion"
	"github.com/airbed-net/airbed/emu/internal/selection"
	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/internal/strict"
	"github.com/airbed-net/airbed/nodes/addr"
)

// A candidate is an aircraft that may take part: one that is listed, or a track that none of those flies.
type candidate struct {
	Aircraft
	flown  *track.Track
	source motion.Source
	needed bool
}

func sourcesOf(all []candidate) []motion.Source {
	sources := make([]motion.Source, len(all))
	for i := range all {
		sources[i] = all[i].source
	}
	return sources
}

// selectAircraft settles the window of time and the aircraft that take part.
func (w *World) selectAircraft(ctx context.Context, tracks []*track.Track) error {
	s := w.Scenario
	all, err := w.candidates(tracks)
	if err != nil {
		return err
	}
	if s.Keep > len(all) {
		return s.errorf("keep", "cannot keep %d aircraft, as there are only %d; ask for fewer", s.Keep, len(all))
	}
	sources := sourcesOf(all)
	if s.From == nil {
		s.From = new(w.defaultFrom(sources))
	}
	if end := selection.LastEnd(sources); len(tracks) > 0 && end > 0 && s.From.Seconds() >= end {
		return s.errorf("from", "%v is not before the end of the tracks, which last %v; it counts from their first fix",
			*s.From, selection.FloorMillisecond(end))
	}
	if err := w.checkpointWanderers(ctx, sources); err != nil {
		return err
	}
	w.fillDuration(sources)

	from, to := s.From.Seconds(), (*s.From + s.Duration).Seconds()
	listed := len(s.Aircraft)
	idle := func(c candidate) bool { return !c.needed && !selection.FliesBetween(c.source, from, to) }
	all = append(all[:listed], slices.DeleteFunc(all[listed:], idle)...)
	switch {
	case len(all) == 0:
		return s.errorf("", "no aircraft is in the air from %v for %v; choose another window", *s.From, s.Duration)
	case s.Keep > len(all):
		return s.errorf("keep", "cannot keep %d aircraft, as only %d are in the air from %v for %v; "+
			"ask for fewer, or choose another window", s.Keep, len(all), *s.From, s.Duration)
	case s.Keep > 0 && s.Keep < len(all):
		if all, err = w.keepConnected(all); err != nil {
			return err
		}
		w.fillDuration(sourcesOf(all))
	case len(all) > addr.MaxAircraft:
		return s.errorf("", "%d aircraft are in the air in the window, and a testbed holds %d; choose some with --aircraft",
			len(all), addr.MaxAircraft)
	}

	s.Aircraft, w.tracks = nil, map[string]*track.Track{} // only the tracks that are flown stay in memory
	for _, c := range all {
		if s.Aircraft = append(s.Aircraft, c.Aircraft); c.flown != nil {
			w.tracks[c.Name] = c.flown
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
	named, flownBy := map[string]bool{}, map[*track.Track]string{}
	for i, a := range s.Aircraft {
		c, path := candidate{Aircraft: a}, strict.Item("aircraft", i)
		if a.Track != "" {
			if c.flown = byKey[a.Track]; c.flown == nil {
				return nil, s.errorf(path+".track", "no track has the id or name %.80q; %s",
					a.Track, strict.Suggest(a.Track, keys, "the tracks are"))
			}
			if ids[a.Track] > 1 && c.flown.Name != a.Track {
				return nil, s.errorf(path+".track", "%d tracks have the id %.80q; give the name that `airbed tracks` shows",
					ids[a.Track], a.Track)
			}
		} else if len(a.motionKeysGiven()) == 0 {
			if c.flown = byKey[a.Name]; c.flown == nil && len(s.Links) == 0 {
				return nil, s.errorf(path, "%s has no position, and no track has its name; %s",
					a.Name, strict.Suggest(a.Name, keys, "give it at, waypoints, racetrack or one of the tracks"))
			}
		}
		if c.flown != nil {
			if other := flownBy[c.flown]; other != "" {
				return nil, s.errorf(path, "%s already flies the track %s; choose another", other, c.flown.Name)
			}
			c.Track, flownBy[c.flown] = keyOf(c.flown), a.Name
		}
		named[strings.ToLower(a.Name)] = true
		all = append(all, c)
	}
	for _, t := range tracks {
		if flownBy[t] != "" {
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
		if c.flown != nil {
			w.tracks[c.Name] = c.flown
		}
		c.source = w.sourceOf(&c.Aircraft)
		// Listed aircraft are all kept if there is room.
		c.needed = mentioned[c.Name] || c.Role != "" || i < len(s.Aircraft) && (s.Keep == 0 || s.Keep >= len(s.Aircraft))
	}
	return all, s.checkMentions(names)
}

// keepConnected keeps the aircraft that stay a connected group for the most of the window.
func (w *World) keepConnected(all []candidate) ([]candidate, error) {
	s := w.Scenario
	var needed []int
	for i, c := range all {
		if c.needed {
			needed = append(needed, i)
		}
	}
	if len(needed) > s.Keep {
		return nil, s.errorf("keep", "cannot keep just %d aircraft, as roles, links, flows and events name %d; ask for more",
			s.Keep, len(needed))
	}
	from, duration := s.From.Seconds(), s.Duration.Seconds()
	chosen, percent := selection.ConnectedGroup(sourcesOf(all), s.Keep, needed, from, duration, s.Radio.model().Reach())
	if percent < 100 && len(s.Links) == 0 {
		w.notef("the %d aircraft are all in the air and connected for %d%% of the window; "+
			"fewer aircraft, a shorter duration or a longer radio.range would give more", s.Keep, percent)
	}
	var kept []candidate
	for _, i := range chosen {
		kept = append(kept, all[i])
	}
	return kept, nil
}
