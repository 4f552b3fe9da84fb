package scenario

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/internal/motion"
	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/internal/strict"
)

// Resolve checks a scenario, reads its tracks, chooses its aircraft and fills
// in every default. It leaves s as it is. Unless ctx ends, an error is the fault of the input.
func Resolve(ctx context.Context, s *Scenario) (*World, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	resolved := *s
	w := &World{
		Scenario: &resolved, OpenEnded: s.Duration == 0,
		tracks: map[string]*track.Track{}, checkpoints: map[string]*motion.Leg{},
	}
	resolved.fillSettings()

	set, err := w.readTracks(ctx)
	if err != nil {
		return nil, err
	}
	if err := w.selectAircraft(ctx, set.Tracks); err != nil {
		return nil, err
	}
	if set.Dated {
		w.Start = time.UnixMilli(int64(math.Round(w.epoch * 1000))).Add(*resolved.From).UTC()
	}
	w.countBeams()
	w.noteUnusedKeys()
	resolved.Events = slices.Clone(s.Events)
	slices.SortStableFunc(resolved.Events, func(a, b Event) int { return cmp.Compare(a.At, b.At) })
	resolved.Flows = slices.Clone(s.Flows)
	w.addControlAndFlows()
	resolved.fillFlows()
	resolved.dir, resolved.places = "", nil
	return w, ctx.Err()
}

func (w *World) notef(format string, args ...any) {
	w.Notes = append(w.Notes, fmt.Sprintf(format, args...))
}

func (w *World) readTracks(ctx context.Context) (*track.Set, error) {
	s := w.Scenario
	if len(s.Tracks) == 0 {
		return &track.Set{}, nil
	}
	s.Tracks = slices.Clone(s.Tracks)
	for i, source := range s.Tracks {
		var err error
		if s.Tracks[i].File, err = w.locate(strict.Item("tracks", i)+".file", source.File); err != nil {
			return nil, err
		}
	}
	set, err := track.ReadAll(ctx, s.Tracks)
	if err != nil {
		return nil, err
	}
	for i, source := range s.Tracks {
		if source.File == "-" {
			continue
		}
		if s.Tracks[i].File, err = filepath.Abs(source.File); err != nil {
			return nil, err
		}
	}

	w.Notes = append(w.Notes, set.Warnings...)
	dropped := 0
	for _, count := range set.Dropped {
		dropped += count
	}
	if dropped > 0 {
		w.notef("rows and fixes left out of the tracks: %d; `airbed tracks` tells why", dropped)
	}
	for i, t := range set.Tracks {
		if start, _ := t.Span(); i == 0 || start < w.epoch {
			w.epoch = start
		}
	}
	return set, nil
}

func (w *World) countBeams() {
	s := w.Scenario
	if len(s.Links) == 0 {
		w.Beams = slices.Repeat([]int{s.Radio.Beams}, len(s.Aircraft))
		return
	}
	links := map[string]int{}
	for _, l := range s.Links {
		links[l.Between[0]]++
		links[l.Between[1]]++
	}
	for _, a := range s.Aircraft {
		w.Beams = append(w.Beams, max(1, links[a.Name]))
		s.Radio.Beams = max(s.Radio.Beams, links[a.Name])
	}
}
