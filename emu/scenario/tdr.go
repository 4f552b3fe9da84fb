package scenario

import (
	"slices"

	"github.com/airbed-net/airbed/internal/strict"
	"github.com/airbed-net/airbed/sdcs/onboard"
)

const maxClassLength = 255 // as a controller takes

// fillPreset gives a drone the range and rate of Qi et al. (doi 10.1016/j.jfranklin.2017.11.012, Table 2).
func (r *Radio) fillPreset() {
	if r.Preset == PresetDrone {
		fill(&r.Range, 600)
		fill(&r.Rate, 20_000_000)
		fill(&r.Buffer, 64<<10)
	}
}

func (s *Scenario) checkTDR() error {
	controlled := map[string]bool{"": true}
	for _, a := range s.Aircraft {
		controlled[a.Cluster] = controlled[a.Cluster] || a.Role == RoleControl
	}
	for i, a := range s.Aircraft {
		if s.Scheduler == onboard.TDR && !controlled[a.Cluster] {
			return s.errorf(strict.Item("aircraft", i)+".cluster", "the cluster %.80q has no controller; give one of its aircraft `role: control`", a.Cluster)
		}
	}
	for i, f := range s.Flows {
		path := strict.Item("flows", i) + ".class"
		if len(f.Class) > maxClassLength {
			return s.errorf(path, "a class takes up to %d bytes; choose a shorter one", maxClassLength)
		}
		if _, err := onboard.ParseClass(f.Class); err != nil && s.Scheduler == onboard.TDR {
			return s.errorf(path, "%w", err)
		}
	}
	return nil
}

func (s *Scenario) noteIdleTDRKeys(note func(applies bool, path, why string)) {
	first := func(applies bool, key, why string, has func(Aircraft) bool) {
		i := slices.IndexFunc(s.Aircraft, has)
		note(applies && i >= 0, strict.Item("aircraft", i)+key, why)
	}
	if s.stack().Controller == nil {
		first(true, ".misbehave", "the stack is "+s.Stack, func(a Aircraft) bool { return a.Misbehave != nil && (!s.stack().Misbehaves || a.Misbehave.Drop == 0) })
		first(true, ".cluster", "the stack is "+s.Stack, func(a Aircraft) bool { return a.Cluster != "" })
		return
	}
	idle, why := s.Scheduler != onboard.TDR, "the scheduler is "+s.Scheduler
	first(idle, ".cluster", why, func(a Aircraft) bool { return a.Cluster != "" })
	first(idle, ".misbehave.lie", why, func(a Aircraft) bool { return a.Misbehave != nil && a.Misbehave.Lie != "" })
}
