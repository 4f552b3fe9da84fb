package scenario

import (
	"fmt"
	"math"
	"slices"

	"github.com/airbed-net/airbed/internal/strict"
)

// A noteFunc says, if it applies, why the key at a path has no effect.
type noteFunc func(applies bool, path, why string)

// noteUnusedKeys adds a note for each key that has no effect, such as scheduler under `stack: frr`. That is no error,
// so that one --set can try a scenario with another stack or a shorter duration.
func (w *World) noteUnusedKeys() {
	s := w.Scenario
	note := func(applies bool, path, why string) {
		if applies {
			w.notef("%v", s.errorf(path, "no effect, as %s", why))
		}
	}
	s.noteUnusedControllerKeys(note)
	if s.OnOmni() {
		s.noteUnusedUnderOmni(note)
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

func (s *Scenario) noteUnusedControllerKeys(note noteFunc) {
	noteFirst := func(key, why string, has func(Aircraft) bool) {
		i := slices.IndexFunc(s.Aircraft, has)
		note(i >= 0, strict.Item("aircraft", i)+key, why)
	}
	inCluster := func(a Aircraft) bool { return a.Cluster != "" }
	if stack := s.stack(); stack.Controller == nil {
		why := "the stack is " + s.Stack
		note(s.Scheduler != defaultOf("scheduler"), "scheduler", why)
		note(s.Update != defaultOf("update"), "update", why)
		note(s.Paths != defaultPaths, "paths", why)
		note(s.Preempt, "preempt", why)
		noteFirst(".misbehave", why, func(a Aircraft) bool {
			return a.Misbehave != nil && (!stack.Misbehaves || a.Misbehave.Drop == 0)
		})
		noteFirst(".cluster", why, inCluster)
		return
	}
	scheduler, why := s.scheduler(), "the scheduler is "+s.Scheduler
	note(s.Paths != defaultPaths && !scheduler.TakesPaths, "paths", why)
	if !scheduler.TakesClusters {
		noteFirst(".cluster", why, inCluster)
		noteFirst(".misbehave.lie", why, func(a Aircraft) bool { return a.Misbehave != nil && a.Misbehave.Lie != "" })
	}
}

func (s *Scenario) noteUnusedUnderOmni(note noteFunc) {
	why := "the stack " + s.Stack + " sends everything at omni.rate"
	note(slices.ContainsFunc(s.Links, func(l Link) bool { return l.Rate != 0 }), "links", why+", whatever a link's rate")
	note(slices.ContainsFunc(s.Events, func(e Event) bool { return e.Rate != 0 }), "events", why+", whatever a link's rate")
	note(s.Radio.Rate != defaultRate && s.Radio.Preset == "", "radio.rate", why)
	why = "the stack " + s.Stack + " does not use the beams"
	note(s.Radio.Slot != 0, "radio.slot", why)
	note(s.Radio.Loss != nil && len(s.Links) == 0, "radio.loss", why+"; see omni.loss")
	note(s.Control == ControlBeams, "control", why)
	note(s.EDLEP, "edlep", why)
	ownController := slices.ContainsFunc(s.Aircraft, func(a Aircraft) bool { return a.Controller != "" })
	note(ownController, "aircraft", "the stack "+s.Stack+" runs no controller of yours")
}
