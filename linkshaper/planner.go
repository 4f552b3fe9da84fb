package linkshaper

import (
	"cmp"
	"slices"
	"time"

	"github.com/airbed-net/airbed/linkshaper/geo"
	"github.com/airbed-net/airbed/linkshaper/internal/beam"
	"github.com/airbed-net/airbed/linkshaper/internal/rf"
)

// An Aircraft is what a Planner knows of one at an instant.
type Aircraft struct {
	Present bool
	geo.Pose
}

// A Radio describes the beams that every aircraft carries.
type Radio struct {
	Beams     int     // from 1 to 64
	Beamwidth float64 // degrees
	Sectors   bool    // each beam is a fixed panel, rather than steered anywhere
	Range     float64 // metres
	Rate      uint64  // the top rate, in bits a second
	// Power in watts and Frequency in hertz give the link budget. With no
	// Power, it is what a 60° beam needs to carry Rate over Range.
	Power, Frequency float64
}

func (r Radio) budget() rf.Budget {
	if r.Power == 0 {
		return rf.Sized(r.Rate, r.Range, r.Beamwidth)
	}
	return rf.Powered(r.Rate, r.Power, r.Frequency, r.Beamwidth)
}

// Reach is the longest link in metres: the range, unless the link budget gives out first.
func (r Radio) Reach() float64 { return min(r.Range, r.budget().Reach()) }

// FlightTime is how long a frame takes over so many metres, to the microsecond.
func FlightTime(metres float64) time.Duration { return rf.FlightTime(metres) }

// A Planner decides which beams point at each other as aircraft move. Its links
// depend only on what it has been given so far, in order, never on the future.
type Planner struct {
	budget   rf.Budget
	geometry *beam.Geometry
	assigner *beam.Assigner
	now      time.Duration
	count    int // links last given
}

// NewPlanner starts with no links among so many aircraft.
func NewPlanner(radio Radio, aircraft int) *Planner {
	panels := 0
	if radio.Sectors {
		panels = radio.Beams
	}
	geometry := beam.NewGeometry(aircraft, radio.Reach(), panels)
	return &Planner{budget: radio.budget(), geometry: geometry, assigner: beam.NewAssigner(geometry, radio.Beams)}
}

// Step moves the aircraft to where they are at now and points their beams again.
// If cut is not nil, it tells the pairs (a below b) that cannot talk: they get
// no new link, and one that they have is not relied on.
func (p *Planner) Step(now time.Duration, aircraft []Aircraft, cut func(a, b int) bool) {
	if cut == nil {
		cut = func(int, int) bool { return false }
	}
	p.Move(now, aircraft)
	p.assigner.Step(now, cut)
}

// Move is for a time between two steps. It moves the aircraft and turns no
// beam, so it does not affect later steps.
func (p *Planner) Move(now time.Duration, aircraft []Aircraft) {
	p.now = now
	place(p.geometry, aircraft)
}

func place(geometry *beam.Geometry, aircraft []Aircraft) {
	for i := range aircraft {
		geometry.Place(i, aircraft[i].Pose, aircraft[i].Present)
	}
}

// Links gives the links after the last Step or Move, in order of their aircraft.
func (p *Planner) Links() []Link {
	links := make([]Link, 0, p.count+p.count/16)
	p.assigner.Links(p.now, func(b beam.Link) {
		l := Link{A: End{b.Aircraft[0], b.Beams[0]}, B: End{b.Aircraft[1], b.Beams[1]}, EndsIn: b.EndsIn}
		l.Distance, l.RangeRate = p.geometry.Separation(l.A.Aircraft, l.B.Aircraft)
		l.Rate, l.Loss, l.SNR = p.budget.At(l.Distance)
		l.Delay = rf.FlightTime(l.Distance)
		links = append(links, l)
	})
	p.count = len(links)
	return links
}

// Hearings gives the omni links, in order: the pairs that are above each other's horizon and
// within so many metres, with the loss of a radio built for just that range.
func Hearings(aircraft []Aircraft, metres float64) []Hearing {
	return HearingsWithMargin(aircraft, metres, rf.FadeMargin)
}

// HearingsWithMargin is Hearings for radios that have so many decibels to spare for fading at the edge of their range.
func HearingsWithMargin(aircraft []Aircraft, metres, margin float64) []Hearing {
	geometry := beam.NewGeometry(len(aircraft), metres, 0)
	place(geometry, aircraft)
	var links []Hearing
	geometry.InReach(func(a, b int, distance float64) {
		loss := rf.FadingLoss(distance, metres, margin)
		links = append(links, Hearing{a, b, rf.FlightTime(distance), loss})
	})
	slices.SortFunc(links, func(x, y Hearing) int { return cmp.Or(x.A-y.A, x.B-y.B) })
	return links
}

// Clone gives a Planner that goes on from here independently.
func (p *Planner) Clone() *Planner {
	c := *p
	c.assigner, c.geometry = p.assigner.Clone()
	return &c
}
