package format

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// The MAV_CMD values that move a vehicle or steer its mission.
const (
	cmdWaypoint       = 16
	cmdLoiter         = 17
	cmdLoiterTurns    = 18
	cmdLoiterTime     = 19
	cmdReturn         = 20
	cmdLand           = 21
	cmdTakeoff        = 22
	cmdChangeAlt      = 30
	cmdLoiterToAlt    = 31
	cmdArc            = 36
	cmdSpline         = 82
	cmdVTOLTakeoff    = 84
	cmdVTOLLand       = 85
	cmdDelay          = 93
	cmdPayloadPlace   = 94
	cmdJump           = 177
	cmdChangeSpeed    = 178
	cmdSetHome        = 179
	cmdTag            = 600
	cmdJumpToTag      = 601
	cmdVTOLTransition = 3000
)

// The MAV_FRAME values that are read.
const (
	frameGlobal      = 0
	frameLocalNED    = 1
	frameRelative    = 3
	frameLocalENU    = 4
	frameGlobalInt   = 5
	frameRelativeInt = 6
	frameOffsetNED   = 7
	frameTerrain     = 10
	frameTerrainInt  = 11
)

const (
	maxMissionItems = 65535     // MAVLink numbers them in 16 bits
	maxMissionSteps = 1_000_000 // items run and fixes made, with every repeat
	maxMissionDays  = 30
	// An endless loop or loiter is flown until the mission has lasted so many seconds.
	endlessMission = 3600
	// A home position that is more metres than this from the mission was left over from another.
	farFromHome = 100e3
)

type vehicle int

const (
	multirotor vehicle = iota
	fixedWing
	vtol
	surface // a rover or a boat
)

// A missionItem is a MAVLink MISSION_ITEM.
type missionItem struct {
	line, number   int // its line in a WPL file, or its place in a plan
	id             int // by which a jump names it
	command, frame int
	params         [7]float64 // NaN where unset; the last three are a position
	pauses         bool       // autocontinue is off
}

func (item missionItem) errorf(f *record.File, format string, args ...any) error {
	f.Line, f.Locate = item.line, nil
	if item.line == 0 {
		return f.Errorf("mission item %d: %w", item.number, fmt.Errorf(format, args...))
	}
	return f.Errorf(format, args...)
}

// hasTarget reports whether the item's last three parameters are where the vehicle is to go.
func (item missionItem) hasTarget() bool {
	switch item.command {
	case cmdWaypoint, cmdLoiter, cmdLoiterTurns, cmdLoiterTime, cmdLand, cmdTakeoff, cmdChangeAlt, cmdLoiterToAlt,
		cmdArc, cmdSpline, cmdVTOLTakeoff, cmdVTOLLand, cmdPayloadPlace:
		return true
	}
	return false
}

func (item missionItem) takesOff() bool {
	return item.command == cmdTakeoff || item.command == cmdVTOLTakeoff
}

func (item missionItem) lands() bool { return item.command == cmdLand || item.command == cmdVTOLLand }

func (item missionItem) local() bool {
	return item.frame == frameLocalNED || item.frame == frameLocalENU || item.frame == frameOffsetNED
}

func (item missionItem) aboveSea() bool {
	return item.frame == frameGlobal || item.frame == frameGlobalInt
}

// placed reports whether the item has a latitude and longitude. Both 0 mean wherever the vehicle is.
func (item missionItem) placed() bool {
	lat, lon := item.params[4], item.params[5]
	return !item.local() && item.command != cmdChangeAlt && !math.IsNaN(lat+lon) && (lat != 0 || lon != 0)
}

// A mission is a list of MAVLink commands, from a file of either kind.
type mission struct {
	items                   []missionItem
	vehicle                 vehicle
	ardupilot               bool
	cruiseSpeed, hoverSpeed float64 // 0 if unstated
	home                    geo.Position
	hasHome                 bool // its altitude may still be NaN
}

func (m *mission) setHome(lat, lon, alt float64) {
	m.home = geo.Position{Lat: lat, Lon: lon, Alt: alt}
	m.hasHome = math.Abs(lat) <= 90 && math.Abs(lon) <= 180 && (lat != 0 || lon != 0)
}

func (m *mission) has(commands ...int) bool {
	return slices.ContainsFunc(m.items, func(item missionItem) bool { return slices.Contains(commands, item.command) })
}

// add checks items, and appends them.
func (m *mission) add(f *record.File, items ...missionItem) error {
	for _, item := range items {
		lat, lon := &item.params[4], &item.params[5]
		scaled := item.frame == frameGlobalInt || item.frame == frameRelativeInt || item.frame == frameTerrainInt
		if scaled && math.Abs(*lat)+math.Abs(*lon) > 1000 { // most programs write degrees in these frames too
			*lat, *lon = *lat/1e7, *lon/1e7
		}
		known := scaled || item.local() || item.frame == frameGlobal ||
			item.frame == frameRelative || item.frame == frameTerrain
		switch {
		case len(m.items) == maxMissionItems:
			return item.errorf(f, "%w", record.Limit("more than %d mission items, the limit", maxMissionItems))
		case item.hasTarget() && !known:
			return item.errorf(f, "frame %d cannot place command %d; use frame 0 (above sea level) or 3 (above home)",
				item.frame, item.command)
		case item.hasTarget() && item.placed() && (math.Abs(*lat) > 90 || math.Abs(*lon) > 180):
			return item.errorf(f, "latitude %v, longitude %v is not on the Earth; the latitude comes first, in degrees",
				*lat, *lon)
		}
		m.items = append(m.items, item)
	}
	return nil
}

// findStart settles the home position and where the flight begins.
func (m *mission) findStart(f *record.File) (start geo.Position, err error) {
	i := slices.IndexFunc(m.items, func(item missionItem) bool { return item.hasTarget() && item.placed() })
	switch {
	case !slices.ContainsFunc(m.items, missionItem.hasTarget):
		return start, f.Empty("no usable track: the mission has no waypoint; is it a geofence or a list of rally points?")
	case i < 0 && !m.hasHome:
		return start, f.Empty("no usable track: the mission has no home position, " +
			"and no waypoint with a latitude and longitude")
	case i >= 0:
		first := geo.Position{Lat: m.items[i].params[4], Lon: m.items[i].params[5], Alt: math.NaN()}
		if !m.hasHome {
			f.Warn("the mission has no home position, so it starts at its first waypoint")
			m.home = first
		} else if away := groundDistance(m.home, first); away > farFromHome {
			f.Warn("the home position is %.0f km from the first waypoint, "+
				"so the mission starts at that waypoint instead", away/1e3)
			m.home = first
		}
	}
	if !math.IsNaN(m.home.Alt) {
		return m.home, nil
	}
	// The altitude of a landing is often left at 0, whatever its frame.
	flown := slices.DeleteFunc(slices.Clone(m.items), func(item missionItem) bool {
		return !item.hasTarget() || item.lands() || math.IsNaN(item.params[6])
	})
	absolute := slices.IndexFunc(flown, missionItem.aboveSea)
	if absolute < 0 {
		f.Relative, m.home.Alt = true, 0
		return m.home, nil
	}
	if slices.ContainsFunc(flown, func(item missionItem) bool { return !item.aboveSea() }) {
		return start, flown[absolute].errorf(f,
			"this altitude is above sea level and others are above home, whose altitude is not given; "+
				"set the mission's home position")
	}
	m.home.Alt = flown[absolute].params[6]
	f.Warn("the ground's altitude is not given, so the mission starts at that of its first waypoint, %g m", m.home.Alt)
	return m.home, nil
}

// fly runs the mission from time 0, as an autopilot would with no wind and no inertia, and adds its path to f.
func (m *mission) fly(f *record.File) error {
	f.Simulated, f.Scripted = true, true
	start, err := m.findStart(f)
	if err != nil {
		return err
	}
	run := &missionRun{
		mission: m, missionPath: newMissionPath(f, m, start), jumps: map[int]*missionJump{}, skipped: map[int]bool{},
	}
	reached := make([]bool, len(m.items))
	for run.next < len(m.items) {
		item := m.items[run.next]
		reached[run.next] = true
		run.next++
		run.steps++
		if run.do(item); run.err == nil {
			run.checkLimits()
		}
		if run.err != nil {
			return item.errorf(f, "%w", run.err)
		}
	}
	if len(run.skipped) > 0 {
		commands := fmt.Sprint(slices.Sorted(maps.Keys(run.skipped)))
		f.Warn("these MAV_CMD commands were skipped: %.200s", strings.ReplaceAll(strings.Trim(commands, "[]"), " ", ", "))
	}
	if unreached := len(slices.DeleteFunc(reached, func(r bool) bool { return r })); unreached > 0 {
		f.Warn("mission items that are never reached: %d", unreached)
	}
	return nil
}
