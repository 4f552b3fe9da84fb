package sdabn

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/northbound"
	"github.com/airbed-net/airbed/emu"
	"github.com/airbed-net/airbed/emu/result"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/experiments/internal/lab"
	"github.com/airbed-net/airbed/internal/clock"
)

const (
	scale      = 200 // divides all rates and buffers
	buffer     = 3_000_000
	packetSize = 1000
	frameSize  = packetSize + 14 // on the air, but for its labels

	window = time.Second // of sending, for each rate
	// drain outlasts the queues: once the senders stop, all eight buffers of a beam empty in 0.4 s.
	drain = 400 * time.Millisecond
	// Each rate has its own flows, in its own period of the scenario's time.
	ratePeriod = time.Minute
	placeLimit = 30 * time.Second

	utilisationPriority = 3 // the paper does not say which figure 13 has
)

// panels gives each priority its letter in figures 11 and 12.
var panels = []struct {
	letter   string
	priority int
}{{"a", 7}, {"b", 3}, {"c", 0}}

// transmission is figures 11 to 13.
func transmission(size effort) (e lab.Experiment) {
	for _, panel := range panels {
		e.Figures = append(e.Figures, lab.Figure{
			ID: "11" + panel.letter, Title: fmt.Sprint("reliability at priority ", panel.priority), X: rateAxis,
			Metrics: []lab.Metric{{Name: "delivery_pct", Label: "packets delivered (%)"}},
		})
	}
	for _, panel := range panels {
		e.Figures = append(e.Figures, lab.Figure{
			ID: "12" + panel.letter, Title: fmt.Sprint("delay at priority ", panel.priority), X: rateAxis,
			Metrics: []lab.Metric{{Name: "delay_ms", Label: "mean delay (ms)"}},
		})
	}
	e.Figures = append(e.Figures, lab.Figure{
		ID: "13", Title: "bandwidth utilisation", X: rateAxis,
		Note: "The arriving flow has priority 3. Longer paths raise utilisation by themselves, " +
			"so what all flows delivered stands beside it.",
		Metrics: []lab.Metric{
			{Name: "utilisation_pct", Label: "capacity of all links in use (%)"},
			{Name: "delivered_mbps", Label: "delivered by all flows (Mbit/s)"},
			{Name: "paths", Label: "paths of the arriving flow"},
		},
	})
	for seed := 1; seed <= size.emulated; seed++ {
		for _, panel := range panels {
			for _, c := range []scheme{strictMRPTS, looseMRPTS, {"rfr", "rfr", 0}, {"ecmp", "ecmp", 0}} {
				t := transmissionTrial{c, seed, panel.letter, panel.priority, size.rates}
				e.Trials = append(e.Trials, lab.Trial{
					ID:   fmt.Sprintf("figures 11-13 %s priority %d seed %d", c.name, panel.priority, seed),
					Pair: fmt.Sprint(seed),
					Spec: []any{size.rates, window, scale}, Tolerance: slot, Run: t.run,
				})
			}
		}
	}
	return e
}

// transmissionTrial is one testbed, on which a flow arrives at each rate in turn.
type transmissionTrial struct {
	scheme
	seed     int
	panel    string
	priority int
	rates    []float64
}

// scenario lists the drawn links, since aircraft move a thousandth of the range in a window.
func (t transmissionTrial) scenario(drawn *setting) *scenario.Scenario {
	s := &scenario.Scenario{
		Seed: uint64(t.seed), Duration: time.Duration(len(t.rates)) * ratePeriod,
		Scheduler: t.scheduler, Preempt: t.scheduler == "mrp-ts",
		Radio: scenario.Radio{Rate: beamRate / scale, Buffer: buffer / scale, Slot: slot},
		// Control is out of band, as in the paper.
		// It ends before any packet is sent, so its channel is no part of the result.
		Omni: &scenario.Omni{Rate: 100e6, Loss: new(scenario.Loss(0))},
	}
	for i := range fleet {
		s.Aircraft = append(s.Aircraft, scenario.Aircraft{Name: aircraftName(i)})
	}
	s.Aircraft[0].Role = scenario.RoleControl
	for _, link := range drawn.links {
		if link.From < link.To {
			s.Links = append(s.Links, scenario.Link{
				Between: []string{aircraftName(link.From), aircraftName(link.To)},
				Delay:   new(link.Delay), Loss: new(scenario.Loss(link.Loss)),
			})
		}
	}
	for step, rate := range t.rates {
		for _, flow := range drawn.flows(rate, t.priority) {
			s.Flows = append(s.Flows, scenario.Flow{
				Name: fmt.Sprint(flow.Name, "-", step), From: aircraftName(flow.From), To: aircraftName(flow.To),
				Rate: scenario.Rate(flow.Rate / scale), Size: packetSize, Priority: flow.Priority, Reliability: t.bound,
				Start: time.Duration(step) * ratePeriod, Stop: time.Duration(step+1) * ratePeriod,
			})
		}
	}
	return s
}

func (t transmissionTrial) run(ctx context.Context, b *lab.Bench) error {
	drawn, err := draw(ctx, t.seed)
	if err != nil {
		return err
	}
	s := t.scenario(drawn)
	testbed, err := b.Start(ctx, s, emu.Options{Paused: true})
	if err != nil {
		return err
	}
	each := len(s.Flows) / len(t.rates)
	frames := make([]uint64, len(t.rates))
	for step, rate := range t.rates {
		arriving, err := place(ctx, testbed, s.Flows[step*each:][:each])
		if err != nil {
			return fmt.Errorf("place the flows for %g Mbit/s: %w", rate, err)
		}
		if t.priority == utilisationPriority && t.scheduler != "ecmp" { // whose paths are chances, of which a hash takes one
			b.Computed("13", t.name, rate, "paths", float64(len(arriving.Paths)))
		}
		if frames[step], err = send(ctx, testbed); err != nil {
			return err
		}
	}
	summary, err := b.Stop(testbed)
	if err != nil {
		return err
	}
	for step, rate := range t.rates {
		t.record(b, rate, summary.Flows[step*each:][:each], float64(frames[step])/float64(len(drawn.links)))
	}
	return nil
}

// place moves the held clock to the start of some flows, and waits until their
// ingresses have their paths, so that no packet goes ahead along the routes. It gives the last flow.
func place(ctx context.Context, testbed *emu.Testbed, flows []scenario.Flow) (last northbound.FlowStatus, err error) {
	ctx, cancel := context.WithTimeout(ctx, placeLimit)
	defer cancel()
	if err := testbed.Seek(ctx, flows[0].Start); err != nil {
		return last, err
	}
	if err := testbed.Converge(ctx); err != nil {
		return last, err
	}
	controller, err := testbed.Controller(ctx, "")
	if err != nil {
		return last, err
	}
	// A preempted flow is placed twice.
	for {
		known, err := controller.List(ctx)
		if err != nil {
			return last, err
		}
		if len(known) == len(flows) &&
			!slices.ContainsFunc(known, func(f northbound.FlowStatus) bool { return f.State != northbound.Placed }) {
			return controller.Get(ctx, flows[len(flows)-1].Name)
		}
		if err := clock.Sleep(ctx, clock.Real{}, 10*time.Millisecond); err != nil {
			return last, err
		}
	}
}

// send plays one window, lets its packets arrive, and counts the frames that the links sent.
func send(ctx context.Context, testbed *emu.Testbed) (frames uint64, err error) {
	var before, after result.Air
	for _, step := range []func() error{
		func() (err error) { before, err = testbed.Air(ctx); return err },
		func() error { return testbed.Play(ctx) },
		func() error { return clock.Sleep(ctx, clock.Real{}, window) },
		func() error { return testbed.Pause(ctx) },
		func() error { return clock.Sleep(ctx, clock.Real{}, drain) },
		func() (err error) { after, err = testbed.Air(ctx); return err },
	} {
		if err := step(); err != nil {
			return 0, err
		}
	}
	return after.Carried + after.Lost - before.Carried - before.Lost, nil
}

// record takes one window's flows, of which the last is the arriving one, and the mean frames on a link.
func (t transmissionTrial) record(b *lab.Bench, rate float64, flows []result.Flow, frames float64) {
	arriving := flows[len(flows)-1]
	b.Emulated("11"+t.panel, t.name, rate, "delivery_pct", 100*float64(arriving.Received)/float64(arriving.Sent))
	if arriving.Delay != nil {
		b.Emulated("12"+t.panel, t.name, rate, "delay_ms", arriving.Delay.Mean)
	}
	if t.priority != utilisationPriority {
		return
	}
	// The sender keeps its rate exactly, so its count tells how long the window was.
	seconds := float64(arriving.Sent) * packetSize * 8 / (rate * 1e6 / scale)
	delivered := 0.0
	for _, flow := range flows {
		delivered += float64(flow.Received)
	}
	b.Emulated("13", t.name, rate, "utilisation_pct", 100*frames*frameSize*8/seconds/(linkRate/scale))
	b.Emulated("13", t.name, rate, "delivered_mbps", delivered*packetSize*8/seconds*scale/1e6)
}
