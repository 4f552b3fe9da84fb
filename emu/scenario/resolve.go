package scenario

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/internal/strict"
)

// Defaults.
const (
	defaultStep      = 100 * time.Millisecond
	defaultPaths     = 3
	defaultBeams     = 6
	defaultBeamwidth = 60
	defaultRange     = 200_000
	defaultRate      = 1_000_000_000
	defaultBuffer    = 256 << 10
	defaultOmniRate  = 2_000_000
	defaultFlowSize  = 1000
)

// Resolve checks a scenario, reads its tracks, chooses its aircraft and fills
// in every default. It leaves s as it is. Unless ctx ends, an error is the fault of the input.
func Resolve(ctx context.Context, s *Scenario) (*World, error) {
	if err := s.Validate(); err != nil {
		return nil, err
	}
	resolved := *s
	w := &World{Scenario: &resolved, OpenEnded: s.Duration == 0, wandered: map[string]*leg{}}
	resolved.fillSettings()

	set, err := w.readTracks(ctx)
	if err != nil {
		return nil, err
	}
	if err := w.cast(ctx, set.Tracks); err != nil {
		return nil, err
	}
	if set.Dated {
		w.Start = time.UnixMilli(int64(math.Round(w.epoch * 1000))).Add(*resolved.From).UTC()
	}
	w.countBeams()
	w.noteIdleKeys()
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

func fill[T comparable](value *T, fallback T) { *value = cmp.Or(*value, fallback) }

func defaultOf(choice string) string { return choices()[choice].Available[0] }

func (s *Scenario) fillSettings() {
	fill(&s.Version, 1)
	fill(&s.Step, defaultStep)
	fill(&s.Stack, defaultOf("stack"))
	fill(&s.Scheduler, defaultOf("scheduler"))
	fill(&s.Update, defaultOf("update"))
	fill(&s.Paths, defaultPaths)
	s.Radio.fillPreset()
	fill(&s.Radio.Beams, defaultBeams)
	fill(&s.Radio.Beamwidth, defaultBeamwidth)
	fill(&s.Radio.Steering, defaultOf("steering"))
	fill(&s.Radio.Range, defaultRange)
	fill(&s.Radio.Rate, defaultRate)
	fill(&s.Radio.Buffer, defaultBuffer)
	if s.OnOmni() {
		fill(&s.Omni, &Omni{})
	}
	if s.Omni != nil {
		s.Omni = &Omni{cmp.Or(s.Omni.Range, s.Radio.Range), cmp.Or(s.Omni.Rate, defaultOmniRate), s.Omni.Loss, s.Omni.Margin}
		fill(&s.Control, ControlOmni)
	}
	fill(&s.Control, ControlBeams)
}

func (s *Scenario) fillFlows() {
	taken := map[string]bool{}
	for _, f := range s.Flows {
		taken[f.Name] = true
	}
	for i := range s.Flows {
		f := &s.Flows[i]
		fill(&f.Size, defaultFlowSize)
		if f.Name == "" {
			f.Name = distinct(f.From+"-"+f.To, func(name string) bool { return taken[name] })
			taken[f.Name] = true
		}
	}
}

// distinct gives name, cut to fit and numbered if it is taken.
func distinct(name string, taken func(string) bool) string {
	stem := name[:min(len(name), maxNameLength-len("-10000"))]
	name = stem
	for number := 2; taken(name); number++ {
		name = fmt.Sprintf("%s-%d", stem, number)
	}
	return name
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

// noteIdleKeys tells of keys that another cancels. They are no error, so that
// one --set can try a scenario with another stack or a shorter duration.
func (w *World) noteIdleKeys() {
	s := w.Scenario
	note := func(applies bool, path, why string) {
		if applies {
			w.notef("%v", s.errorf(path, "no effect, as %s", why))
		}
	}
	if s.stack().Controller == nil {
		why := "the stack is " + s.Stack
		note(s.Scheduler != defaultOf("scheduler"), "scheduler", why)
		note(s.Update != defaultOf("update"), "update", why)
		note(s.Paths != defaultPaths, "paths", why)
		note(s.Preempt, "preempt", why)
	} else {
		note(s.Paths != defaultPaths && s.Scheduler != "mrp-ts", "paths", "the scheduler is "+s.Scheduler)
	}
	s.noteIdleTDRKeys(note)
	if s.OnOmni() {
		s.noteIdleUnderOmni(note)
	}
	if len(s.Links) > 0 {
		const why = "the links are listed"
		note(s.Radio.Range != defaultRange && s.Radio.Preset == "" && s.Omni == nil, "radio.range", why)
		note(s.Radio.Beamwidth != defaultBeamwidth, "radio.beamwidth", why)
		note(s.Radio.Steering != SteeringFree, "radio.steering", why)
		note(s.Radio.Power != 0, "radio.power", why)
	} else if reach := s.Radio.model().Reach(); reach < float64(s.Radio.Range) {
		note(true, "radio.range", fmt.Sprintf("the link budget gives out at %v", Distance(math.Round(reach))))
	}
	hidesAir := func(a Aircraft) bool { return a.Name == "air" || slices.Contains(a.Hosts, "air") }
	if i := slices.IndexFunc(s.Aircraft, hidesAir); i >= 0 { // no error, since released scenarios may have the name
		w.notef("%v", s.errorf(strict.Item("aircraft", i), "`airbed exec air` will run on the machine of that name; "+
			"the namespace between the aircraft is `airbed exec @air`"))
	}
	note(s.Capture.Off && s.Capture != Capture{Off: true}, "capture", "it is off")

	why := fmt.Sprintf("a run ends at %v", s.Duration)
	if i := slices.IndexFunc(s.Flows, func(f Flow) bool { return f.Start >= s.Duration }); i >= 0 {
		note(true, strict.Item("flows", i), why)
	}
	if i := slices.IndexFunc(s.Events, func(e Event) bool { return e.At > s.Duration }); i >= 0 {
		note(true, strict.Item("events", i), why)
	}
}
