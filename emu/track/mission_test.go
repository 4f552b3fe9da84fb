package track

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

var missionHome = geo.Position{Lat: 47, Lon: 8, Alt: 400}

// latLon is so many metres east and north of home, as a file has it.
func latLon(east, north float64) string {
	p := geo.Offset(missionHome, east, north)
	return fmt.Sprintf("%.9f %.9f", p.Lat, p.Lon)
}

// goTo is a frame, a command and its parameters, for a position above home.
func goTo(command int, params string, east, north, up float64) string {
	return fmt.Sprintf("3 %d %s %s %g", command, params, latLon(east, north), up)
}

func waypoint(east, north, up float64) string { return goTo(16, "0 0 0 0", east, north, up) }

func doCommand(command int, first, second float64) string {
	return fmt.Sprintf("2 %d %g %g 0 0 0 0 0", command, first, second)
}

const takeOff30 = "3 22 0 0 0 0 0 0 30"

func wplOf(items ...string) string {
	file := []byte("QGC WPL 110\n0 1 0 16 0 0 0 0 47 8 400 1\n")
	for i, item := range items {
		file = fmt.Appendf(file, "%d 0 %s 1\n", i+1, item)
	}
	return strings.ReplaceAll(string(file), " ", "\t")
}

// planOf takes a MAV_TYPE, and items as wplOf does or as JSON. It cruises at 20 m/s and hovers at 10 m/s.
func planOf(vehicle int, items ...string) string {
	for i, item := range items {
		if f := strings.Fields(item); item[0] != '{' {
			items[i] = fmt.Sprintf(`{"doJumpId":%d,"frame":%s,"command":%s,"params":[%s]}`,
				i+1, f[0], f[1], strings.Join(f[2:], ","))
		}
	}
	return fmt.Sprintf(`{"fileType":"Plan","mission":{"firmwareType":12,"vehicleType":%d,"cruiseSpeed":20,"hoverSpeed":10,
		"plannedHomePosition":[47,8,400],"items":[%s]}}`, vehicle, strings.Join(items, ","))
}

func TestMissionsAreFlownAtTheirSpeeds(t *testing.T) {
	const plane, copter, rover, vtol = 1, 2, 10, 20
	pair := func(east, north float64) string { return strings.Replace(latLon(east, north), " ", ",", 1) }
	level := waypoint(0, 1000, 0) // 50 s for a plane
	speed10 := doCommand(178, 1, 10)
	for _, c := range []struct {
		name, content, warning string
		// A time and metres east, north and up from home. The last is the end.
		passes [][4]float64
	}{
		{"assumed speed", wplOf(takeOff30, waypoint(0, 1000, 30)), "5 m/s was assumed",
			[][4]float64{{10, 0, 0, 30}, {210, 0, 1000, 30}}},
		{"changed speeds", wplOf(doCommand(178, 2, 6), takeOff30, speed10,
			waypoint(0, 100, 30), doCommand(178, 1, -1), waypoint(0, 200, 30),
			doCommand(178, 0, -2), waypoint(0, 300, 30)), "",
			[][4]float64{{5, 0, 0, 30}, {25, 0, 200, 30}, {45, 0, 300, 30}}},
		{"hold, loiter, delay", planOf(copter, takeOff30, goTo(16, "7 0 0 0", 100, 0, 30),
			goTo(19, "20 0 50 0", 200, 0, 30), doCommand(93, 3, 0)), "",
			[][4]float64{{20, 100, 0, 30}, {27, 100, 0, 30}, {37, 200, 0, 30}, {60, 200, 0, 30}}},
		{"no take-off", planOf(copter, waypoint(100, 0, 30)), "", [][4]float64{{10, 0, 0, 30}, {20, 100, 0, 30}}},
		{"steep leg", planOf(copter, takeOff30, waypoint(10, 0, 90)), "rate of climb, 3 m/s", [][4]float64{{30, 10, 0, 90}}},
		{"land and go on", planOf(copter, takeOff30, goTo(21, "0 0 0 0", 100, 0, 30), takeOff30),
			"", [][4]float64{{20, 100, 0, 30}, {50, 100, 0, 0}, {60, 100, 0, 30}}},
		{"return", planOf(copter, takeOff30, waypoint(100, 0, 30), doCommand(20, 0, 0), waypoint(900, 0, 30)),
			"never reached: 1", [][4]float64{{30, 0, 0, 30}, {60, 0, 0, 0}}},
		{"frames", planOf(copter, takeOff30, "0 16 0 0 0 0 "+latLon(0, 200)+" 460",
			"10 16 0 0 0 0 "+latLon(0, 400)+" 70", "1 16 0 0 0 0 400 200 -80",
			"6 16 0 0 0 0 470000000 80000000 80"), "above terrain",
			[][4]float64{{30, 0, 200, 60}, {50, 0, 400, 70}, {70, 200, 400, 80}, {114.72, 0, 0, 80}}},
		{"ArduPilot's zeros", wplOf(takeOff30, speed10, waypoint(100, 0, 0), "3 19 5 0 0 0 0 0 0"),
			"", [][4]float64{{25, 100, 0, 30}}},
		{"jump", wplOf(takeOff30, speed10, waypoint(100, 0, 30), waypoint(0, 0, 30), doCommand(177, 3, 2)),
			"", [][4]float64{{60, 100, 0, 30}, {70, 0, 0, 30}}},
		{"jump to a tag", planOf(copter, takeOff30, doCommand(600, 9, 0), waypoint(100, 0, 30),
			waypoint(0, 0, 30), doCommand(601, 9, 1)), "", [][4]float64{{50, 0, 0, 30}}},
		{"endless jump", planOf(copter, takeOff30, waypoint(100, 0, 30), waypoint(0, 0, 30), doCommand(177, 2, -1)),
			"endless", [][4]float64{{3610, 0, 0, 30}}},
		{"endless jump on the spot", planOf(copter, takeOff30, doCommand(177, 2, -1)),
			"endless", [][4]float64{{10, 0, 0, 30}}},
		{"endless loiter", planOf(copter, takeOff30, goTo(17, "0 0 0 0", 100, 0, 30)),
			"endless", [][4]float64{{3600, 100, 0, 30}}},
		{"a plane does not hold", planOf(plane, goTo(16, "9 0 0 0", 0, 1000, 0), doCommand(206, 25, 0)),
			"skipped: 206", [][4]float64{{50, 0, 1000, 0}}},
		{"a plane glides", planOf(plane, goTo(22, "15 0 0 0", 0, 400, 300), goTo(21, "0 0 0 0", 0, 800, 0)),
			"", [][4]float64{{25, 0, 400, 300}, {37.5, 0, 600, 150}, {50, 0, 800, 0}}},
		{"a plane by its pitch", wplOf("3 22 15 0 0 0 0 0 30", waypoint(1050, 0, 30)),
			"fixed wing", [][4]float64{{10.2, 150, 0, 30}, {70.2, 1050, 0, 30}}},
		{"turns to the left", planOf(plane, goTo(18, "2 0 -100 0", 0, 1100, 0)), "",
			[][4]float64{{50 + 2.5*math.Pi, 100, 1100, 0}, {50 + 20*math.Pi, 0, 1000, 0}}},
		{"a plane's loiter", planOf(plane, goTo(19, fmt.Sprint(5*math.Pi, " 0 100 0"), 0, 1100, 0)),
			"", [][4]float64{{50 + 2.5*math.Pi, -100, 1100, 0}, {50 + 5*math.Pi, 0, 1200, 0}}},
		{"leaving on a tangent", planOf(plane, goTo(19, "0 1 100 0", 0, 1100, 0), waypoint(1000, 1200, 0)),
			"", [][4]float64{{50 + 5*math.Pi, 0, 1200, 0}, {100 + 5*math.Pi, 1000, 1200, 0}}},
		{"arc", planOf(plane, level, goTo(36, "180 0 0 0", 200, 1000, 0)), "",
			[][4]float64{{50 + 2.5*math.Pi, 100, 1100, 0}, {50 + 5*math.Pi, 200, 1000, 0}}},
		{"VTOL", planOf(vtol, "3 84 0 0 0 0 0 0 30", waypoint(0, 1000, 30), doCommand(3000, 3, 0),
			waypoint(0, 1100, 30), goTo(85, "0 0 0 0", 0, 1100, 0)), "",
			[][4]float64{{10, 0, 0, 30}, {60, 0, 1000, 30}, {70, 0, 1100, 30}, {100, 0, 1100, 0}}},
		{"rover", planOf(rover, waypoint(0, 1000, 50)), "", [][4]float64{{50, 0, 1000, 0}}},
		{"survey", planOf(copter, takeOff30,
			`{"complexItemType":"survey","TransectStyleComplexItem":{"Items":[{"command":16,"frame":3,"params":[0,0,0,null,`+
				pair(100, 0)+`,30]},{"command":16,"frame":3,"params":[0,0,0,null],"coordinate":[`+
				pair(100, 50)+`,30]}]}}`), "", [][4]float64{{20, 100, 0, 30}, {25, 100, 50, 30}}},
		{"landing pattern", planOf(plane, goTo(22, "15 0 0 0", 0, 400, 300),
			`{"complexItemType":"fwLandingPattern","useLoiterToAlt":false,"useDoChangeSpeed":true,
			"finalApproachSpeed":10,"landingApproachCoordinate":[`+pair(0, 500)+`,300],"landCoordinate":[`+
				pair(0, 900)+`,0]}`), "", [][4]float64{{35, 0, 500, 300}, {85, 0, 900, 0}}},
		{"structure scan", planOf(copter, takeOff30,
			`{"complexItemType":"StructureScan","version":3,"EntranceAltitude":30,"ScanBottomAlt":15,"Layers":2,
			"CameraCalc":{"DistanceToSurface":10,"AdjustedFootprintFrontal":30},"polygon":[[`+
				pair(10, 10)+"],["+pair(90, 10)+"],["+pair(90, 90)+"],["+pair(10, 90)+"]]}"), "",
			[][4]float64{{20, 100, 0, 30}, {30, 100, 100, 30}, {80, 100, 100, 60}, {130, 0, 0, 30}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			set := read(t, Options{}, c.content)
			expectWarning(t, set, c.warning)
			track := set.Tracks[0]
			for _, pass := range c.passes {
				want := geo.Offset(missionHome, pass[1], pass[2])
				want.Alt += pass[3]
				got, _ := track.Position(pass[0])
				near(t, fmt.Sprint("the metres off at ", pass), geo.Distance(got, want), 0, 0.5)
			}
			near(t, "the end", track.Recorded.End, c.passes[len(c.passes)-1][0], 0.05)
		})
	}
}

func TestMissionKeepsItsSpeedOnEveryLeg(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		speed := rapid.Float64Range(5, 60).Draw(r, "speed")
		items := []string{doCommand(178, 0, speed)}
		for range rapid.IntRange(1, 6).Draw(r, "items") {
			command := rapid.SampledFrom([]int{16, 18, 19, 36}).Draw(r, "command")
			params := fmt.Sprint(rapid.IntRange(1, 20).Draw(r, "amount"), " 1 ",
				rapid.SampledFrom([]int{-200, 0, 50}).Draw(r, "radius"), " 0")
			items = append(items, goTo(command, params, float64(rapid.IntRange(100, 9000).Draw(r, "east")),
				float64(rapid.IntRange(-9000, 9000).Draw(r, "north")), 0))
		}
		fixes := read(t, Options{}, planOf(1, items...)).Tracks[0].path.Fixes
		for i := 1; i < len(fixes); i++ {
			flown, want := geo.Distance(fixes[i-1].Position, fixes[i].Position), speed*(fixes[i].T-fixes[i-1].T)
			if math.Abs(flown-want) > 0.003*want+0.01 {
				r.Fatalf("leg %d is %v m, and should be %v m", i, flown, want)
			}
		}
	})
}

func TestMissionFiles(t *testing.T) {
	const climb = "f: 0 47 8 400, 10 47 8 430"
	const homeless = "QGC WPL 120\n0 0 3 16 0 0 0 0 47 8 30 1\n"
	runReadCases(t, []readCase{
		{name: "commas", content: strings.ReplaceAll(wplOf(takeOff30), "\t", ","), want: climb},
		{name: "decimal commas",
			content: strings.ReplaceAll(wplOf("3 22 0,0 0,0 0,0 nan 0,0 0,0 30,0"), "\t", ";"), want: climb},
		{name: "spreadsheet",
			content: "Survey;;\n" + strings.Replace(wplOf(takeOff30), "QGC\tWPL\t110", "QGC WPL 110;;;", 1), want: climb},
		{name: "from Markdown", content: "```json\n" + planOf(2, takeOff30) + "\n```\n", want: climb},
		{name: "comments", content: "# survey\n" + wplOf(takeOff30) + "# end\n", want: climb},
		{name: "no home", content: homeless, want: "f: 0 47 8 0, 10 47 8 30", warning: "no home position"},
		{name: "home far away", content: wplOf("3 16 0 0 0 0 10 20 30"),
			want: "f: 0 10 20 0, 10 10 20 30", warning: "km from the first waypoint"},
		{name: "mixed frames and no home", content: homeless + "1 0 0 16 0 0 0 0 47 8 500 1\n",
			err: "f:3: this altitude is above sea level"},
		{name: "version", content: "QGC WPL 100\n", err: "QGC WPL 110 or QGC WPL 120"},
		{name: "short item", content: wplOf(takeOff30, "3 16 0 0"), err: "f:4: the mission item has 7 fields"},
		{name: "word", content: wplOf("3 16 0 0 0 0 north 8 30"), err: `f:3: field 9 of the mission item, "north"`},
		{name: "swapped", content: wplOf("3 16 0 0 0 0 149 -35 30"), err: "f:3: latitude 149"},
		{name: "body frame", content: wplOf("12 16 0 0 0 0 1 1 1"), err: "frame 12"},
		{name: "fence", content: wplOf("0 5001 3 0 0 0 47 8 0"), err: "geofence"},
		{name: "lost jump", content: planOf(2, takeOff30, doCommand(177, 9, 1)),
			err: "f: mission item 2: DO_JUMP leads to item 9"},
		{name: "survey without waypoints", content: planOf(2, `{"complexItemType":"survey"}`),
			err: "mission item 1: the file does not hold the waypoints"},
		{name: "two plans", content: planOf(2, takeOff30) + planOf(2, takeOff30), err: "a file of its own"},
		{name: "repeats", content: wplOf(takeOff30, doCommand(177, 2, 1e12)), err: "more than 1000000 steps"},
		{name: "turns", content: planOf(1, goTo(18, "1e9 0 2 0", 0, 100, 0)), err: "more than 1000000 steps"},
		{name: "a crawl", content: wplOf(doCommand(178, 1, 1e-6), waypoint(100, 0, 30)), err: "more than 30 days"},
		{name: "items", content: wplOf(strings.Split(strings.Repeat(takeOff30+"\n", 65535)+takeOff30, "\n")...),
			err: "more than 65535 mission items"},
	})
}

func FuzzWPL(f *testing.F) {
	fuzz(f, "wpl", fixture(f, "copter.waypoints"),
		wplOf("3 22 9 0 0 0 0 0 9", goTo(18, "1 1 50 0", 0, 200, 9), goTo(36, "90 0 0 0", 9, 9, 9), doCommand(177, 2, 1)))
}

func FuzzPlan(f *testing.F) {
	fuzz(f, "plan", fixture(f, "copter.plan"), planOf(20, "3 84 0 0 0 0 0 0 30",
		`{"complexItemType":"StructureScan","version":3,"Layers":1,"polygon":[[47,8],[47.001,8],[47,8.001]]}`,
		`{"complexItemType":"vtolLandingPattern","loiterCoordinate":[47,8.01,20],"landCoordinate":[47,8,0]}`))
}
