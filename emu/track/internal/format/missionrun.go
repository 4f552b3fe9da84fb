package format

import (
	"fmt"
	"math"
	"slices"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

// A missionRun carries out a mission's commands, as MAVLink's common message set defines them.
type missionRun struct {
	*mission
	*missionPath
	next    int                  // the index of the item to run
	jumps   map[int]*missionJump // by the index after the jump
	skipped map[int]bool         // commands
}

type missionJump struct {
	target int     // an index
	taken  float64 // how often
	at     float64 // the time at which it was last taken
}

func (r *missionRun) do(item missionItem) {
	p := item.params
	var to geo.Position
	if item.hasTarget() {
		to = r.target(item)
		if r.grounded && !item.lands() && !item.takesOff() {
			r.takeOff(item, to, false)
		}
		if item.pauses {
			r.Warn("items with autocontinue off were flown with no pause")
		}
		if yaws := item.command == cmdWaypoint || item.command == cmdLoiter; yaws && !r.winged && math.Abs(p[3]) > 0 {
			r.Warn("the yaw of waypoints was ignored, so the aircraft faces along its path")
		}
	}
	switch item.command {
	case cmdWaypoint, cmdSpline:
		if item.command == cmdSpline {
			r.Warn("spline waypoints were joined by straight legs")
		}
		if r.flyTo(to); !r.winged {
			r.hover(p[0])
		}
	case cmdPayloadPlace:
		r.Warn("the descent to place a payload was not flown")
		r.flyTo(to)
	case cmdArc:
		r.arcTo(to, p[0]*degree)
	case cmdLoiter:
		r.Warn("the endless loiter was flown until the mission had lasted an hour")
		r.approach(to, p[2])
		r.loiter(to, p[2], endlessMission-r.now)
		r.end()
	case cmdLoiterTime:
		r.approach(to, p[2])
		r.loiter(to, p[2], p[0])
		r.leave(to, p[2], p[1])
	case cmdLoiterTurns:
		if r.winged || math.Abs(p[2]) > 0 { // ArduPilot's multirotors circle too
			r.joinCircle(to, p[2])
			r.circle(to, p[2], 2*math.Pi*p[0])
			r.leave(to, p[2], p[1])
		} else {
			r.Warn("a loiter of some turns has no radius, so the multirotor flew through it")
			r.flyTo(to)
		}
	case cmdLoiterToAlt:
		r.approach(withAlt(to, r.at.Alt), p[1])
		r.loiter(to, p[1], r.climbTime(to.Alt))
		r.leave(to, p[1], p[0])
	case cmdChangeAlt:
		r.climb(to.Alt, r.course)
	case cmdDelay:
		if p[0] < 0 {
			r.Warn("a delay until a time of day was skipped")
		} else if r.grounded || !r.winged {
			r.hover(p[0])
		} else {
			r.loiter(along(r.at, r.course+math.Pi/2, r.radius(0)), 0, p[0])
		}
	case cmdTakeoff, cmdVTOLTakeoff:
		r.takeOff(item, to, true)
	case cmdLand, cmdVTOLLand:
		r.land(to, item.command == cmdVTOLLand)
		// Other landings may follow, for the autopilot to choose from in an emergency.
		if next, found := r.ahead(missionItem.hasTarget); found && !next.takesOff() {
			r.end()
		}
	case cmdReturn:
		r.returnHome()
	case cmdJump, cmdJumpToTag:
		r.jump(item)
	case cmdTag:
	case cmdChangeSpeed:
		r.changeSpeed(p[0], p[1])
	case cmdSetHome:
		// Altitudes stay relative to the take-off.
		if p[0] == 1 {
			r.home.Lat, r.home.Lon = r.at.Lat, r.at.Lon
		} else if item.placed() {
			r.home.Lat, r.home.Lon = p[4], p[5]
		}
	case cmdVTOLTransition:
		const forwardFlight = 4 // MAV_VTOL_STATE
		if r.vehicle == vtol {
			r.winged = p[0] == forwardFlight
		}
	default:
		r.skipped[item.command] = true
	}
}

func (r *missionRun) end() { r.next = len(r.items) }

// ahead finds the next item of a kind.
func (r *missionRun) ahead(matches func(missionItem) bool) (missionItem, bool) {
	for _, item := range r.items[r.next:] {
		if r.steps++; matches(item) {
			return item, true
		}
	}
	return missionItem{}, false
}

// courseAhead is the bearing of the next waypoint from a position.
func (r *missionRun) courseAhead(from geo.Position) (course, distance float64, found bool) {
	next, found := r.ahead(func(item missionItem) bool { return item.hasTarget() && item.placed() })
	to := geo.Position{Lat: next.params[4], Lon: next.params[5]}
	return bearing(from, to), groundDistance(from, to), found
}

// target is where an item leads. What it leaves unset stays as it is.
func (r *missionRun) target(item missionItem) geo.Position {
	x, y, z := item.params[4], item.params[5], item.params[6]
	to, base := r.at, r.home
	if item.frame == frameOffsetNED {
		base = r.at
	}
	if item.local() && item.frame != frameLocalENU {
		x, y, z = y, x, -z
	}
	if item.placed() {
		to.Lat, to.Lon = x, y
	} else if item.local() && !math.IsNaN(x+y) {
		to = withAlt(geo.Offset(base, x, y), to.Alt)
	}
	switch {
	case r.vehicle == surface:
	case item.lands() && (!item.aboveSea() || z == 0 || math.IsNaN(z) || r.Relative):
		to.Alt = r.home.Alt
	case math.IsNaN(z):
	case item.aboveSea():
		to.Alt = z
	case z != 0 || !r.ardupilot: // to ArduPilot, 0 means the present altitude
		to.Alt = base.Alt + z
	}
	if item.aboveSea() && !item.lands() && to.Alt < r.home.Alt {
		r.Warn("altitudes in frame 0 are above sea level, and some are below home at %g m; frame 3 is above home",
			r.home.Alt)
	}
	if item.frame == frameTerrain || item.frame == frameTerrainInt {
		r.Warn("altitudes above terrain were flown above level ground, at the altitude of home")
	}
	return to
}

// takeOff climbs to an item's altitude.
// Unless that is stated as a take-off, the item is the first after a start on the ground.
func (r *missionRun) takeOff(item missionItem, to geo.Position, stated bool) {
	r.grounded = false
	if r.vehicle == vtol && stated {
		r.winged = item.command == cmdTakeoff
	}
	switch {
	case !r.winged:
		r.climb(to.Alt, 0)
		r.winged = r.vehicle == vtol && stated
		if stated && !r.ardupilot { // which takes off wherever it stands
			r.flyTo(to)
		}
	case !stated:
	case groundDistance(r.at, to) > math.Abs(to.Alt-r.at.Alt):
		r.flyTo(to)
	default:
		course, _, _ := r.courseAhead(r.at)
		r.climb(to.Alt, course)
	}
}

// land glides to a point on wings, and else flies level to it and then descends.
func (r *missionRun) land(to geo.Position, vertical bool) {
	if !r.winged || vertical || r.vehicle == vtol {
		r.flyTo(withAlt(to, r.at.Alt))
		r.winged = r.vehicle == fixedWing
	}
	r.flyTo(to)
	r.grounded = true
}

func (r *missionRun) returnHome() {
	if r.vehicle == fixedWing {
		r.Warn("the return to launch was flown at the altitude that it began at, and ends above home")
		r.flyTo(withAlt(r.home, r.at.Alt))
	} else {
		r.Warn("the return to launch was flown at the altitude that it began at, and ends with a landing")
		r.land(r.home, true)
	}
	r.end()
}

// leave circles on until the aircraft heads for the next waypoint, if the loiter asks for that.
func (r *missionRun) leave(centre geo.Position, radius, headingRequired float64) {
	if !r.winged || headingRequired != 1 {
		return
	}
	radius = r.radius(radius)
	if course, distance, found := r.courseAhead(centre); found && distance > math.Abs(radius) {
		side := math.Copysign(1, radius)
		tangent := course - side*math.Acos(math.Abs(radius)/distance)
		r.circle(centre, radius, math.Mod(side*(tangent-bearing(centre, r.at))+4*math.Pi, 2*math.Pi))
	}
}

// jump repeats a part of the mission. Its count is for the whole flight, even within another loop.
func (r *missionRun) jump(item missionItem) {
	name, repeats := item.params[0], item.params[1]
	j := r.jumps[r.next]
	if j == nil {
		j = &missionJump{at: -1, target: slices.IndexFunc(r.items, func(other missionItem) bool {
			if item.command == cmdJumpToTag {
				return other.command == cmdTag && other.params[0] == name
			}
			return float64(other.id) == name
		})}
		r.jumps[r.next] = j
		r.steps += len(r.items) / 100 // a search is far quicker than running the items
	}
	switch {
	case !(repeats < 0 || j.taken < repeats):
	case j.target < 0 && item.command == cmdJumpToTag:
		r.Warn("the mission ends at a jump to tag %g, which it does not have", name)
		r.end()
	case j.target < 0:
		r.err = fmt.Errorf("DO_JUMP leads to item %g, which the mission does not have", name)
	case repeats < 0 && r.now == j.at:
		r.Warn("the mission ends at an endless DO_JUMP loop in which the aircraft does not move")
		r.end()
	case repeats < 0 && j.target < r.next && r.now >= endlessMission:
		r.Warn("the endless DO_JUMP loop was repeated until the mission had lasted an hour")
		r.end()
	default:
		j.taken, j.at, r.next = j.taken+1, r.now, j.target
	}
}

func (r *missionRun) changeSpeed(kind, to float64) {
	const climb, descent, restore = 2, 3, -2 // SPEED_TYPE, and a speed
	s := r.forward()
	if kind == climb {
		s = &r.ascent
	} else if kind == descent {
		s = &r.descent
	}
	if to > 0 {
		s.set = to
	} else if to == restore {
		s.set = 0
	}
}
