package scenario

import (
	"slices"
	"time"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

// A survey is the network at some instants across the window, from which a
// control aircraft and flows are picked for a scenario that has none.
type survey []view

type view struct {
	Snapshot
	neighbours [][]int
}

func viewOf(s Snapshot) view {
	v := view{s, make([][]int, len(s.Aircraft))}
	for _, l := range s.Links {
		a, b := l.A.Aircraft, l.B.Aircraft
		v.neighbours[a], v.neighbours[b] = append(v.neighbours[a], b), append(v.neighbours[b], a)
	}
	return v
}

const (
	surveyViews   = 32
	surveySources = 64 // aircraft from which hops are counted
)

func (w *World) survey() (views survey) {
	s := w.Scenario
	interval := max(s.Step, (s.Duration / surveyViews).Truncate(s.Step))
	timeline := w.timeline(interval)
	timeline.deaf = true
	for t := time.Duration(0); t <= s.Duration; t += interval {
		views = append(views, viewOf(timeline.At(t)))
	}
	return views
}

// hops gives the hops from one aircraft to each other, or -1 where there is no path.
func (v *view) hops(from int) []int {
	hops := slices.Repeat([]int{-1}, len(v.neighbours))
	if !v.Aircraft[from].Present {
		return hops
	}
	hops[from] = 0
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, next := range v.neighbours[queue[0]] {
			if hops[next] < 0 {
				hops[next], queue = hops[queue[0]]+1, append(queue, next)
			}
		}
	}
	return hops
}

// sources gives the aircraft that are in the air the longest.
func (views survey) sources() []int {
	aloft := make([]int, len(views[0].Aircraft))
	order := make([]int, len(aloft))
	for i := range order {
		order[i] = i
		for _, v := range views {
			if len(v.neighbours[i]) > 0 {
				aloft[i]++
			}
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return aloft[b] - aloft[a] })
	return order[:min(len(order), surveySources)]
}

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
	views := w.survey()
	if needsControl {
		control := &s.Aircraft[views.centre(s.Aircraft)]
		control.Role = RoleControl
		w.notef("no aircraft has the control role, so %s carries the controller", control.Name)
	}
	if flows > 0 {
		w.addFlows(views, flows)
	}
}

// centre gives the aircraft that reaches the most others, in the fewest hops. One with no role comes first.
func (views survey) centre(aircraft []Aircraft) (centre int) {
	var best []int
	for _, i := range views.sources() {
		reached, total, unused := 0, 0, 0
		for _, v := range views {
			for _, hops := range v.hops(i) {
				if hops >= 0 {
					reached, total = reached+1, total+hops
				}
			}
		}
		if aircraft[i].Role == "" {
			unused = 1
		}
		if merit := []int{unused, reached, -total}; slices.Compare(merit, best) > 0 {
			centre, best = i, merit
		}
	}
	return centre
}

// A route is two aircraft and their longest run of views with a path between them.
type route struct {
	from, to    int
	first, runs int // the run's first view and its length
	hops        int // the fewest in the run
	metres      int
}

// Automatic flows are light, so that a slow machine carries them.
const (
	autoFlowRate = 500_000
	autoFlowHops = 5 // more are no better
)

// routes lists pairs that can talk to each other, and to the controller if there is one.
func (w *World) routes(views survey) (routes []route) {
	controlled := make([][]int, len(views))
	if controllers := w.Controllers(); w.Scenario.stack().NeedsControl {
		for i := range views {
			controlled[i] = views[i].hops(controllers[0])
		}
	}
	for _, from := range views.sources() {
		best, current := make([]route, len(w.Beams)), make([]route, len(w.Beams))
		for i := range views {
			for to, hops := range views[i].hops(from) {
				run := &current[to]
				switch {
				case hops <= 0 || controlled[i] != nil && controlled[i][from] < 0:
					*run = route{}
				case run.runs == 0:
					*run = route{from: from, to: to, first: i, runs: 1, hops: hops}
				default:
					run.runs, run.hops = run.runs+1, min(run.hops, hops)
				}
				if run.runs > best[to].runs {
					best[to] = *run
				}
			}
		}
		for _, r := range best {
			if at := views[r.first].Aircraft; r.runs >= min(2, len(views)) {
				r.metres = int(geo.Distance(at[r.from].Position, at[r.to].Position))
				routes = append(routes, r)
			}
		}
	}
	return routes
}

func (w *World) addFlows(views survey, wanted int) {
	s := w.Scenario
	routes := w.routes(views)
	if len(routes) == 0 && len(s.Aircraft) > 1 {
		w.notef("no two aircraft stay linked, so there are no flows; try a longer radio.range or another window")
	}
	uses := make([]int, len(s.Aircraft))
	merit := func(r route) []int {
		// Several hops matter most, as long as the route lasts a fair part of the window.
		several := 0
		if r.hops > 1 && 4*r.runs >= len(views) {
			several = 1
		}
		return []int{several, r.runs, -uses[r.from] - uses[r.to], min(r.hops, autoFlowHops), -r.hops, r.metres}
	}
	for n := 0; n < wanted && len(routes) > 0; n++ {
		r := slices.MaxFunc(routes, func(x, y route) int { return slices.Compare(merit(x), merit(y)) })
		routes = slices.DeleteFunc(routes, func(o route) bool { return unordered(o.from, o.to) == unordered(r.from, r.to) })
		uses[r.from]++
		uses[r.to]++
		flow := Flow{
			From: s.Aircraft[r.from].Name, To: s.Aircraft[r.to].Name,
			Rate: min(autoFlowRate, s.Radio.Rate/10), Priority: []int{7, 3, 0}[n%3],
			Start: views[r.first].T,
		}
		if s.OnOmni() { // every hop of every flow may share one channel
			flow.Rate = min(autoFlowRate, s.Omni.Rate/40)
		}
		if last := r.first + r.runs - 1; last < len(views)-1 {
			flow.Stop = views[last].T
		}
		s.Flows = append(s.Flows, flow)
	}
}
