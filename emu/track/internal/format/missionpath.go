package format

import (
	"cmp"
	"fmt"
	"math"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

const (
	// A circle is flown as chords of this angle, which are 0.1% shorter than their arcs.
	circleStep = 10 * degree
	// PX4's default, in metres.
	defaultLoiterRadius = 80
)

// A missionSpeed is in m/s. The first that is not 0 holds.
type missionSpeed struct {
	set, planned, assumed float64
	name                  string
	kind                  int // its SPEED_TYPE
}

// A missionPath is a vehicle on its way, and adds a fix for each move.
type missionPath struct {
	*record.File
	aircraft *record.Aircraft
	at       geo.Position
	now      float64
	course   float64 // of the latest leg, in radians

	winged, grounded, wheeled         bool
	cruise, hovering, ascent, descent missionSpeed
	steps                             int
	err                               error
}

func newMissionPath(f *record.File, m *mission, start geo.Position) *missionPath {
	p := &missionPath{
		File: f, aircraft: f.New(""), at: start,
		winged: m.vehicle == fixedWing, wheeled: m.vehicle == surface, grounded: true,
		// The assumed speeds are those with which QGroundControl estimates a mission's time.
		cruise:   missionSpeed{planned: max(0, m.cruiseSpeed), assumed: 15, name: "cruise speed", kind: 1},
		hovering: missionSpeed{planned: max(0, m.hoverSpeed), assumed: 5, name: "speed", kind: 1},
		ascent:   missionSpeed{assumed: 3, name: "rate of climb", kind: 2},
		descent:  missionSpeed{assumed: 1, name: "rate of descent", kind: 3},
	}
	p.mark(start, 0, 0)
	return p
}

// use gives the speed that holds, and warns if it is assumed.
func (p *missionPath) use(s *missionSpeed) float64 {
	if s.set == 0 && s.planned == 0 {
		p.Warn("where the mission states no %s, %g m/s was assumed; "+
			"a DO_CHANGE_SPEED item (command 178) of type %d states one",
			s.name, s.assumed, s.kind)
		s.planned = s.assumed
	}
	return s.value()
}

func (s *missionSpeed) value() float64 { return cmp.Or(s.set, s.planned, s.assumed) }

func (p *missionPath) forward() *missionSpeed {
	if p.winged || p.wheeled {
		return &p.cruise
	}
	return &p.hovering
}

func (p *missionPath) vertical(alt float64) *missionSpeed {
	if alt > p.at.Alt {
		return &p.ascent
	}
	return &p.descent
}

// mark moves the vehicle to a position in so many seconds.
func (p *missionPath) mark(to geo.Position, seconds float64, flags record.Flags) {
	if p.err != nil {
		return
	}
	p.at, p.now = to, p.now+seconds
	p.steps++
	if p.checkLimits(); p.err != nil {
		return
	}
	fix := record.NewFix(p.now, to.Lat, to.Lon, to.Alt)
	fix.Flags = flags
	kept := p.Kept
	if p.Add(p.aircraft, fix); p.Kept == kept {
		p.err = cmp.Or(p.Err(), errImpossible(to))
	}
}

func (p *missionPath) checkLimits() {
	if p.steps > maxMissionSteps {
		p.err = record.Limit("with its repeats the mission has more than %d steps, the limit; "+
			"lower its counts of jumps and turns",
			maxMissionSteps)
	} else if !(p.now <= maxMissionDays*value.Day) {
		p.err = record.Limit("the mission lasts more than %d days, the limit; check its speeds, times and positions",
			maxMissionDays)
	}
}

// flyTo flies a straight leg. A multirotor slows down on a slope that is too steep for its rate of climb or descent.
func (p *missionPath) flyTo(to geo.Position) {
	distance, rise := groundDistance(withAlt(p.at, to.Alt), to), math.Abs(to.Alt-p.at.Alt)
	const near = 1e-3
	switch {
	case distance < near && rise < near:
		return
	case distance >= near:
		p.course = bearing(p.at, to)
	}
	if !p.winged && rise/p.vertical(to.Alt).value() > distance/p.forward().value() {
		p.mark(to, p.climbTime(to.Alt), 0)
	} else if p.winged {
		p.mark(to, math.Hypot(distance, rise)/p.use(p.forward()), 0)
	} else {
		p.mark(to, distance/p.use(p.forward()), 0)
	}
}

func (p *missionPath) climbTime(alt float64) float64 {
	if alt == p.at.Alt {
		return 0
	}
	return math.Abs(alt-p.at.Alt) / p.use(p.vertical(alt))
}

// climb changes altitude: on the spot, or on wings along a course.
func (p *missionPath) climb(alt, course float64) {
	to := withAlt(p.at, alt)
	if p.winged {
		to = along(to, course, p.climbTime(alt)*p.use(p.forward()))
	}
	p.flyTo(to)
}

func (p *missionPath) hover(seconds float64) {
	if seconds > 0 {
		p.mark(p.at, seconds, 0)
	}
}

// radius is that of a loiter, and is negative for one that turns left.
func (p *missionPath) radius(stated float64) float64 {
	// Ground stations write 1 or -1 to give only the direction.
	if math.Abs(stated) > 1 || !p.winged && math.Abs(stated) > 0 {
		return stated
	}
	p.Warn("where a loiter states no radius, %d m was assumed", defaultLoiterRadius)
	if stated < 0 {
		return -defaultLoiterRadius
	}
	return defaultLoiterRadius
}

// approach flies to where a loiter begins.
func (p *missionPath) approach(centre geo.Position, radius float64) {
	if p.winged {
		p.joinCircle(centre, radius)
	} else {
		p.flyTo(centre)
	}
}

func (p *missionPath) joinCircle(centre geo.Position, radius float64) {
	side := p.course
	if groundDistance(centre, p.at) > 1 {
		side = bearing(centre, p.at)
	}
	p.flyTo(along(centre, side, math.Abs(p.radius(radius))))
}

// loiter hovers or circles for a time, and reaches the centre's altitude at the end of it.
func (p *missionPath) loiter(centre geo.Position, radius, seconds float64) {
	switch {
	case !(seconds > 0):
	case p.winged:
		p.circle(centre, radius, seconds*p.use(p.forward())/math.Abs(p.radius(radius)))
	default:
		p.mark(centre, seconds, 0)
	}
}

// circle flies through an angle round a centre, and reaches the centre's altitude at the end of it.
func (p *missionPath) circle(centre geo.Position, radius, angle float64) {
	if !(angle > 1e-6) {
		return
	}
	radius = p.radius(radius)
	from, alt, side := bearing(centre, p.at), p.at.Alt, math.Copysign(1, radius)
	chords := math.Ceil(angle / circleStep)
	seconds := angle * math.Abs(radius) / p.use(p.forward()) / chords
	for i := 1.0; i <= chords && p.err == nil; i++ {
		flags := record.Derived
		if i == chords {
			flags = 0
		}
		part := i / chords
		p.mark(along(withAlt(centre, alt+(centre.Alt-alt)*part), from+side*angle*part, math.Abs(radius)), seconds, flags)
	}
	p.course = from + side*(angle+math.Pi/2)
}

// arcTo flies to a position along an arc of an angle, which is clockwise if positive.
func (p *missionPath) arcTo(to geo.Position, angle float64) {
	from, course, span := p.at, bearing(p.at, to), groundDistance(p.at, to)
	chords := math.Ceil(math.Abs(angle) / circleStep)
	for i := 1.0; i < chords && math.Abs(angle) < 2*math.Pi; i++ {
		part := i / chords
		on := along(from, course-angle*(1-part)/2, span*math.Sin(angle*part/2)/math.Sin(angle/2))
		p.flyTo(withAlt(on, from.Alt+(to.Alt-from.Alt)*part))
	}
	p.flyTo(to)
}

func errImpossible(at geo.Position) error {
	return fmt.Errorf("latitude %g, longitude %g at an altitude of %g m is impossible", at.Lat, at.Lon, at.Alt)
}
