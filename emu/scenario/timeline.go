package scenario

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/airbed-net/airbed/linkshaper"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// A Snapshot is a World at one instant. Its slices are the caller's to keep and change.
type Snapshot struct {
	T time.Duration
	// Aircraft is by index. One that an event took down is not Present, though it has a Pose.
	Aircraft []linkshaper.Aircraft
	// Links and Omni are in order of their aircraft.
	Links []linkshaper.Link
	Omni  []linkshaper.Hearing
}

// Groups counts the groups into which the links join the aircraft that are present. A connected network has one.
func (s Snapshot) Groups() (groups int) {
	head := make([]int, len(s.Aircraft))
	for i, a := range s.Aircraft {
		if head[i] = i; a.Present {
			groups++
		}
	}
	find := func(i int) int {
		for ; head[i] != i; i = head[i] {
			head[i] = head[head[i]]
		}
		return i
	}
	for _, l := range s.Links {
		if a, b := find(l.A.Aircraft), find(l.B.Aircraft); a != b {
			head[b] = a
			groups--
		}
	}
	return groups
}

// settling is longer than beams go on being turned once nothing else changes.
const settling = 30 * time.Second

// A Timeline gives a World's snapshots. It is not safe for concurrent use; make one for each goroutine.
type Timeline struct {
	world   *World
	step    time.Duration
	motions []motion
	index   map[string]int
	listed  []listedLink
	stillAt time.Duration // nothing changes after this
	deaf    bool          // snapshots leave out the omni channel

	now      time.Duration // of the last call
	moved    time.Duration // the time of aircraft and befallen
	next     time.Duration // the first step not yet planned
	planner  *linkshaper.Planner
	aircraft []linkshaper.Aircraft
	befallen befallen
}

type listedLink struct {
	a, b linkshaper.End
	*Link
}

// Timeline starts a new timeline.
func (w *World) Timeline() *Timeline { return w.timeline(w.Scenario.Step) }

func (w *World) timeline(step time.Duration) *Timeline {
	s := w.Scenario
	tl := &Timeline{world: w, step: step, index: indexOf(s.names()), aircraft: make([]linkshaper.Aircraft, len(s.Aircraft))}
	tl.motions = w.motions()

	beams := make([]int, len(s.Aircraft))
	for i, l := range s.Links {
		pair := tl.pair(l.Between)
		a, b := pair[0], pair[1]
		tl.listed = append(tl.listed, listedLink{linkshaper.End{Aircraft: a, Beam: beams[a]}, linkshaper.End{Aircraft: b, Beam: beams[b]}, &s.Links[i]})
		beams[a]++
		beams[b]++
	}
	slices.SortFunc(tl.listed, func(x, y listedLink) int { return cmp.Or(x.a.Aircraft-y.a.Aircraft, x.b.Aircraft-y.b.Aircraft) })

	tl.stillAt = s.Duration
	if n := len(s.Events); n > 0 {
		tl.stillAt = max(tl.stillAt, s.Events[n-1].At)
	}
	tl.stillAt += settling + step
	if w.OpenEnded && slices.ContainsFunc(s.Aircraft, func(a Aircraft) bool { return a.roams() }) {
		tl.stillAt = math.MaxInt64
	}
	tl.rewind()
	return tl
}

func (tl *Timeline) pair(names []string) [2]int {
	return unordered(tl.index[names[0]], tl.index[names[1]])
}

func (tl *Timeline) rewind() {
	s := tl.world.Scenario
	tl.next = 0
	tl.befallen = befallen{nodeDown: make([]bool, len(s.Aircraft)), links: map[[2]int]linkChange{}}
	if len(s.Links) == 0 {
		tl.planner = linkshaper.NewPlanner(s.Radio.model(), len(s.Aircraft))
	}
}

// At gives the World at t, which alone decides the result. Beams are assigned
// step by step, so going forward costs the steps between, and going back all
// the steps from 0. Past the scenario's duration the aircraft stay where they
// are, except that racetracks go on if the duration was not stated.
func (tl *Timeline) At(t time.Duration) Snapshot {
	snapshot := Snapshot{T: t}
	tl.Plan(t, func(time.Duration) bool { return true })
	t = tl.now
	if tl.planner == nil {
		tl.move(t)
		snapshot.Links = tl.listedLinks()
	} else {
		snapshot.Links = tl.plannedLinks(t)
	}
	snapshot.Links = tl.befallen.apply(snapshot.Links)
	snapshot.Aircraft, snapshot.Omni = slices.Clone(tl.aircraft), tl.hearings()
	return snapshot
}

// Plan does the slow part of At(t), for a caller that shows progress or may give up. It calls more between steps,
// and stops if that returns false. It gives the time reached, at which At is quick.
func (tl *Timeline) Plan(t time.Duration, more func(reached time.Duration) bool) (reached time.Duration) {
	last := min(max(t, 0), tl.stillAt)
	if last < tl.now {
		tl.rewind()
	}
	for tl.planner != nil && tl.next <= last {
		tl.now, tl.next = tl.next, tl.next+tl.step
		tl.move(tl.now)
		tl.planner.Step(tl.now, tl.aircraft, tl.befallen.cut)
		if tl.next <= last && !more(tl.now) {
			return tl.now
		}
	}
	tl.now = last
	return t
}

// Clone gives a timeline that goes on from here independently.
func (tl *Timeline) Clone() *Timeline {
	c := *tl
	c.motions, c.aircraft = tl.world.motions(), slices.Clone(tl.aircraft)
	c.befallen.nodeDown, c.befallen.links = slices.Clone(tl.befallen.nodeDown), maps.Clone(tl.befallen.links)
	if tl.planner != nil {
		c.planner = tl.planner.Clone()
	}
	return &c
}

// move brings the aircraft and the events to t.
func (tl *Timeline) move(t time.Duration) {
	w, s := tl.world, tl.world.Scenario
	tl.moved = t
	for ; tl.befallen.count < len(s.Events) && s.Events[tl.befallen.count].At <= t; tl.befallen.count++ {
		tl.befall(&s.Events[tl.befallen.count])
	}
	for i, motion := range tl.motions {
		a := linkshaper.Aircraft{Present: true}
		if held := t > s.Duration && !(w.OpenEnded && s.Aircraft[i].roams()); motion != nil && held {
			a.Pose, a.Present = motion((*s.From + s.Duration).Seconds())
			a.Velocity = geo.Vector{}
		} else if motion != nil {
			a.Pose, a.Present = motion((*s.From + t).Seconds())
		}
		a.Present = a.Present && !tl.befallen.nodeDown[i]
		tl.aircraft[i] = a
	}
}

func (tl *Timeline) plannedLinks(t time.Duration) []linkshaper.Link {
	if tl.moved != t {
		tl.move(t)
		tl.planner.Move(t, tl.aircraft)
	}
	links, radio := tl.planner.Links(), &tl.world.Scenario.Radio
	for i := range links {
		links[i].Delay += radio.Delay
		override(&links[i].Channel, 0, nil, radio.Loss)
	}
	return links
}

func (tl *Timeline) listedLinks() []linkshaper.Link {
	radio := &tl.world.Scenario.Radio
	links := make([]linkshaper.Link, 0, len(tl.listed))
	for _, listed := range tl.listed {
		a, b := &tl.aircraft[listed.a.Aircraft], &tl.aircraft[listed.b.Aircraft]
		if !a.Present || !b.Present {
			continue
		}
		l := linkshaper.Link{A: listed.a, B: listed.b}
		if tl.motions[listed.a.Aircraft] != nil && tl.motions[listed.b.Aircraft] != nil {
			line := b.ECEF().Sub(a.ECEF())
			if l.Distance = line.Norm(); l.Distance > 0 {
				l.RangeRate = line.Dot(b.Velocity.Sub(a.Velocity)) / l.Distance
			}
		}
		override(&l.Channel, radio.Rate, new(radio.Delay+linkshaper.FlightTime(l.Distance)), radio.Loss)
		override(&l.Channel, listed.Rate, listed.Delay, listed.Loss)
		links = append(links, l)
	}
	return links
}

// hearings go by distance, or along the listed links if an aircraft has no position.
// For a stack that runs on the channel, listed links and link events are the channel's.
func (tl *Timeline) hearings() (hearings []linkshaper.Hearing) {
	omni, onOmni := tl.world.Scenario.Omni, tl.world.Scenario.OnOmni()
	switch {
	case omni == nil || tl.deaf:
		return nil
	case onOmni && len(tl.listed) > 0:
		for _, l := range tl.listedLinks() {
			if l.Loss == 0 && omni.Loss != nil && !tl.statesLoss(l) {
				l.Loss = float64(*omni.Loss)
			}
			hearings = append(hearings, linkshaper.Hearing{A: l.A.Aircraft, B: l.B.Aircraft, Delay: l.Delay, Loss: l.Loss})
		}
		return tl.befallen.befallHearings(hearings)
	case slices.ContainsFunc(tl.motions, func(m motion) bool { return m == nil }):
		for _, l := range tl.listedLinks() {
			hearings = append(hearings, linkshaper.Hearing{A: l.A.Aircraft, B: l.B.Aircraft, Delay: l.Delay})
		}
	case omni.Margin != nil:
		hearings = linkshaper.HearingsWithMargin(tl.aircraft, float64(omni.Range), *omni.Margin)
	default:
		hearings = linkshaper.Hearings(tl.aircraft, float64(omni.Range))
	}
	if omni.Loss != nil {
		for i := range hearings {
			hearings[i].Loss = float64(*omni.Loss)
		}
	}
	if onOmni {
		return tl.befallen.befallHearings(hearings)
	}
	return hearings
}

func (tl *Timeline) statesLoss(l linkshaper.Link) bool {
	return slices.ContainsFunc(tl.listed, func(listed listedLink) bool { return listed.a == l.A && listed.Loss != nil })
}

// override replaces the parts of a channel that are given.
func override(c *linkshaper.Channel, rate Rate, delay *time.Duration, loss *Loss) {
	if rate != 0 {
		c.Rate = uint64(rate)
	}
	if delay != nil {
		c.Delay = *delay
	}
	if loss != nil {
		c.Loss = float64(*loss)
	}
}

// befallen is the sum of the events so far.
type befallen struct {
	count    int
	nodeDown []bool
	links    map[[2]int]linkChange
}

type linkChange struct {
	down  bool
	rate  Rate
	delay *time.Duration
	loss  *Loss
}

func (tl *Timeline) befall(e *Event) {
	if e.Node != "" {
		if e.Down != nil {
			tl.befallen.nodeDown[tl.index[e.Node]] = *e.Down
		}
		return
	}
	old := tl.befallen.links[tl.pair(e.Link)]
	if e.Down != nil {
		old = linkChange{down: *e.Down}
	}
	tl.befallen.links[tl.pair(e.Link)] = linkChange{old.down, cmp.Or(e.Rate, old.rate), cmp.Or(e.Delay, old.delay), cmp.Or(e.Loss, old.loss)}
}

func (f *befallen) cut(a, b int) bool { return f.links[[2]int{a, b}].down }

func (f *befallen) apply(links []linkshaper.Link) []linkshaper.Link {
	kept := links[:0]
	for _, l := range links {
		if change := f.links[[2]int{l.A.Aircraft, l.B.Aircraft}]; !change.down {
			override(&l.Channel, change.rate, change.delay, change.loss)
			kept = append(kept, l)
		}
	}
	return kept
}
