package scenario

import (
	"cmp"
	"fmt"
	"time"
)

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
		s.Omni = new(*s.Omni) // the caller's is left as it is
		fill(&s.Omni.Range, s.Radio.Range)
		fill(&s.Omni.Rate, defaultOmniRate)
		fill(&s.Control, ControlOmni)
	}
	fill(&s.Control, ControlBeams)
}

// fillPreset gives a drone the range and rate of Qi et al. (doi 10.1016/j.jfranklin.2017.11.012, Table 2).
func (r *Radio) fillPreset() {
	if r.Preset == PresetDrone {
		fill(&r.Range, 600)
		fill(&r.Rate, 20_000_000)
		fill(&r.Buffer, 64<<10)
	}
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
