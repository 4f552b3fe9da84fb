package scenario

import (
	"time"

	"github.com/airbed-net/airbed/emu/internal/selection"
)

const (
	topologySamples = 32
	autoFlowRate    = 500_000 // light, so that a slow machine carries it
)

// addControlAndFlows picks a control aircraft if the stack needs one and has none, and adds the automatic flows.
func (w *World) addControlAndFlows() {
	s := w.Scenario
	needsControl := s.stack().NeedsControl && len(w.Controllers()) == 0
	flows := s.AutoFlows
	if s.AutoFlows = 0; s.stack().NoRouting { // nothing would route them
		flows = 0
	}
	if !needsControl && flows == 0 {
		return
	}
	samples := w.sampleTopology()
	if needsControl {
		control := &s.Aircraft[samples.Centre(func(i int) bool { return s.Aircraft[i].Role == "" })]
		control.Role = RoleControl
		w.notef("no aircraft has the control role, so %s carries the controller", control.Name)
	}
	if flows > 0 {
		w.addFlows(samples, flows)
	}
}

// sampleTopology plans the beams in long steps, and leaves out the omni channel.
func (w *World) sampleTopology() (samples selection.Samples) {
	s := w.Scenario
	interval := max(s.Step, (s.Duration / topologySamples).Truncate(s.Step))
	timeline := w.timeline(interval, w.beamModels)
	for t := time.Duration(0); t <= s.Duration; t += interval {
		samples = append(samples, selection.TopologyOf(timeline.At(t)))
	}
	return samples
}

func (w *World) addFlows(samples selection.Samples, wanted int) {
	s := w.Scenario
	controller := selection.NoController
	if s.stack().NeedsControl {
		controller = w.Controllers()[0]
	}
	rate := min(autoFlowRate, s.Radio.Rate/10)
	if s.OnOmni() { // every hop of every flow may share one channel
		rate = min(autoFlowRate, s.Omni.Rate/40)
	}
	flows := samples.Flows(wanted, controller)
	if len(flows) == 0 && len(s.Aircraft) > 1 {
		w.notef("no two aircraft stay linked, so there are no flows; try a longer radio.range or another window")
	}
	for n, f := range flows {
		s.Flows = append(s.Flows, Flow{
			From: s.Aircraft[f.From].Name, To: s.Aircraft[f.To].Name,
			Rate: rate, Priority: []int{7, 3, 0}[n%3], Start: f.Start, Stop: f.Stop,
		})
	}
}
