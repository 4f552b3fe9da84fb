package track

import (
	"fmt"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

func geoFeature(properties, kind, coordinates string) string {
	return fmt.Sprintf(`{"type":"Feature","properties":{%s},"geometry":{"type":%q,"coordinates":%s}}`,
		properties, kind, coordinates)
}

func geoCollection(features ...string) string {
	return `{"type":"FeatureCollection","features":[` + strings.Join(features, ",") + "]}"
}

func TestGeoJSON(t *testing.T) {
	const (
		positions = "[[8.25,47.1,1500],[8.26,47.1,1500]]"
		times     = `["2024-03-15T10:53:20Z","2024-03-15T10:53:30Z"]`
		fixes     = ": 0 47.1 8.25 1500, 10 47.1 8.26 1500"
	)
	line := func(properties string) string { return geoFeature(properties, "LineString", positions) }
	point := func(id int, properties, lon string) string {
		return fmt.Sprintf(`{"id":"%d",`, id) + geoFeature(properties, "Point", "["+lon+",47.1,1500]")[1:]
	}
	moving := `{"type":"MovingPoint","coordinates":` + positions + `,"datetimes":` + times + "}"
	runReadCases(t, []readCase{
		{name: "coordinateProperties",
			content: line(`"time":"2020-01-01T00:00:00Z","coordinateProperties":{"times":` + times + "}"), want: twoFixes},
		{name: "milliseconds", content: line(`"times":[1710500000000,1710500010000]`), want: twoFixes},
		{name: "MultiLineString", content: geoFeature(`"coordTimes":[[1710500000],[1710500010]]`,
			"MultiLineString", "[[[8.25,47.1,1500]],[[8.26,47.1,1500]]]"), want: twoFixes},
		{name: "fourth coordinate",
			content: `{"type":"LineString","coordinates":[[8.25,47.1,1500,1710500000],[8.26,47.1,1500,1710500010]]}`,
			want:    twoFixes},
		{name: "third coordinate", content: geoFeature(`"alt_ft":[4921.26,4921.26]`,
			"LineString", "[[8.25,47.1,1710500000],[8.26,47.1,1710500010]]"), want: twoFixes},
		{name: "units", content: geoFeature("", "LineString", "[[8.25,47.1,1.5,0],[8.26,47.1,1.5,10000]]"),
			options: Options{Units: map[string]string{"alt": "km", "time": "ms"}}, want: twoFixes},
		{name: "trajectory", content: `{"id":"A",` + line(`"datetimes":` + times)[1:], want: "A" + fixes},
		{name: "prism", content: `{"type":"Feature","temporalGeometry":` + moving + `,"properties":{"name":"A"}}`,
			want: "A" + fixes},
		{name: "prisms", content: `{"type":"Feature","temporalGeometry":{"type":"MovingGeometryCollection","prisms":[` +
			moving + "]}}", want: twoFixes},
		{name: "legs of one flight",
			content: geoCollection(line(`"name":"A","times":[0,10]`), line(`"name":"A","times":[20,30]`)),
			want:    "A" + fixes + ", 20 47.1 8.25 1500, 30 47.1 8.26 1500"},
		{name: "one name at once", content: geoCollection(line(`"name":"A","times":[0,10]`),
			strings.ReplaceAll(line(`"name":"A","times":[0,10]`), "47.1", "48")),
			want: "A" + fixes + "; A-2" + strings.ReplaceAll(fixes, "47.1", "48")},
		{name: "text sequence", content: "\x1e" + line(`"name":"A","times":[0,10]`) + "\n\x1e" +
			line(`"name":"B","times":[0,10]`) + "\n", want: "A" + fixes + "; B" + fixes},
		{name: "waypoints beside", content: geoCollection(point(1, `"time":5`, "9"), line(`"times":[0,10]`), line("")),
			want: twoFixes, warning: "Points beside"},
		{name: "numbered points",
			content: geoCollection(point(0, `"time":0`, "8.25"), point(1, `"time":10`, "8.26"), line("")),
			want:    twoFixes, warning: "lines without times were skipped: 1"},
		{name: "numbered snapshot", content: geoCollection(point(1, `"time":0`, "8.25"), point(2, `"time":0`, "8.26")),
			want: "n1: 0 47.1 8.25 1500; n2: 0 47.1 8.26 1500"},
		{name: "points with lists of one",
			content: geoCollection(point(0, `"times":[0]`, "8.25"), point(1, `"times":[10]`, "8.26")), want: twoFixes},
		{name: "points with a fourth", content: geoCollection(geoFeature("", "Point", "[8.25,47.1,1500,1710500000]"),
			geoFeature("", "Point", "[8.26,47.1,1500,1710500010]")), want: twoFixes},
		{name: "no times", content: geoCollection(line(`"clock":[0,10]`)), err: "--column time=KEY"},
		{name: "its advice", content: geoCollection(line(`"clock":[0,10]`)),
			options: Options{Columns: map[string]string{"time": "clock"}}, want: twoFixes},
		{name: "a point's property by name",
			content: geoCollection(point(0, `"clock":0`, "8.25"), point(1, `"clock":10`, "8.26")),
			options: Options{Columns: map[string]string{"time": "clock"}}, want: twoFixes},
		{name: "a row with an outline", content: geoCollection(line(`"time":0,"lat":47,"lon":8,"ele":5`)),
			want: "f: 0 47 8 5"},
		{name: "too few times", content: line(`"times":[0,10,20]`), err: `2 positions and 3 times in "times"`},
		{name: "projected", content: `{"crs":{"properties":{"name":"urn:ogc:def:crs:EPSG::3857"}},` +
			geoCollection(line(`"times":[0,10]`))[1:], err: "EPSG::3857"},
	})
}

func TestMovingFeatureHasNoGaps(t *testing.T) {
	set := read(t, Options{},
		geoFeature(`"datetimes":[0,1,2,3,900]`, "LineString", "[[8,47],[8,47],[8,47],[8,47],[8.1,47]]"))
	if !set.Tracks[0].Present(500) {
		t.Error("the aircraft is absent between two of its times")
	}
}

func czmlWith(position string) string {
	return `[{"id":"document","version":"1.0"},{"id":"f","position":` + position + "}]"
}

func TestCZML(t *testing.T) {
	const start = `{"epoch":"2024-03-15T10:53:20Z",`
	runReadCases(t, []readCase{
		{name: "dates",
			content: czmlWith(`{"cartographicDegrees":["2024-03-15T10:53:20Z",8.25,` +
				`47.1,1500,"2024-03-15T10:53:30Z",8.26,47.1,1500]}`), want: twoFixes},
		{name: "from Markdown", content: "```\n" + czmlWith(start+`"cartographicDegrees":[0,8,47,10]}`) + "\n```",
			want: "f: 0 47 8 10"},
		{name: "radians", content: czmlWith(start + `"cartographicRadians":[0,0.5,-0.25,10]}`),
			want: "f: 0 -14.32394 28.64789 10"},
		{name: "cartesian", content: czmlWith(start + `"cartesianVelocity":[0,0,6379137,0,1,2,3]}`), want: "f: 0 0 90 1000"},
		{name: "packets joined", content: `[{"id":"document","version":"1.0"},{"id":"f","position":` +
			start + `"cartographicDegrees":[0,8.25,47.1,1500]}},
			{"id":"mast","position":{"cartographicDegrees":[8,47,0]}},{"id":"f","position":` +
			start + `"cartographicDegrees":[10,8.26,47.1,1500]}}]`,
			want: twoFixes, warning: "were skipped: 1"},
		{name: "no epoch", content: czmlWith(`{"cartographicDegrees":[0,8.25,47.1,1500]}`), err: "seconds and an epoch"},
		{name: "ragged", content: czmlWith(start + `"cartesian":[0,1,2,3,4]}`), err: "has 5 values, and needs 4"},
		{name: "nothing moves", content: czmlWith(`{"cartographicDegrees":[8,47,0]}`), err: "no object in this CZML"},
	})
}

func TestCZMLIsAbsentBetweenIntervals(t *testing.T) {
	track := read(t, Options{},
		czmlWith(`[{"interval":"2024-03-15T10:53:20Z/2024-03-15T10:53:30Z","cartographicDegrees":[8,47,0]},
		{"interval":"2024-03-15T10:53:40Z/2024-03-15T11:53:40Z","epoch":"2024-03-15T10:53:40Z",
		"cartographicDegrees":[0,8,47,0,3600,9,47,0]}]`)).Tracks[0]
	for at, want := range map[float64]bool{5: true, 15: false, 2000: true} {
		if track.Present(epoch+at) != want {
			t.Errorf("present at %v s is not %v", at, want)
		}
	}
}

func TestCZMLInertialFrame(t *testing.T) {
	set := read(t, Options{},
		czmlWith(`{"referenceFrame":"INERTIAL","cartesian":["2024-03-15T10:53:20Z",4000000,3000000,4800000]}`))
	// By the IAU 2006/2000A model, with UT1 taken as UTC.
	want := geo.Vector{X: 2466361, Y: 4338898, Z: 4809473}.Position()
	near(t, "the error in metres", geo.Distance(set.Tracks[0].Recorded.First, want), 0, 400)
}

func TestServicesFixTheirUnits(t *testing.T) {
	const flying, parked = ": 0 47.1 8.25 3048", ": 0 47.1 8.25 0"
	const at = `"lat":47.1,"lon":8.25,`
	runReadCases(t, []readCase{
		{name: "ADS-B Exchange 1", content: fixture(t, "adsbx-v1.json"),
			want: "TST1: -1126400 47 8 3048; TST2: -1126399.5 47.1 8.1 0"},
		{name: "Virtual Radar Server",
			content: `{"acList":[{"Id":1,"Icao":"ABC001","Alt":10000,"GAlt":9000,"Lat":47.1,` +
				`"Long":8.25,"PosTime":1710500000000,"Gnd":false}]}`, want: "ABC001" + flying},
		{name: "another of its keys", content: `{"Icao":"ABC001","Alt":9000,"GAlt":10000,` + at + `"PosTime":1710500000000}`,
			options: Options{Columns: map[string]string{"alt": "GAlt"}}, want: "ABC001" + flying},
		{name: "old dump1090", content: `{"now":1710500000,"aircraft":[{"hex":"abc001",` +
			at + `"altitude":10000,"seen":0}]}`, want: "abc001" + flying},
		{name: "Stratux",
			content: `{"Icao_addr":7,"Tail":"A","OnGround":true,"Position_valid":true,"Lat":47.1,` +
				`"Lng":8.25,"Alt":900,"Timestamp":"2024-03-15T10:53:20Z"}`, want: "A" + parked},
		{name: "Flightradar24 trail",
			content: `{"trail":[{"lat":47.1,"lng":8.25,"alt":10000,"spd":250,"ts":1710500000,"hd":90}]}`,
			want:    "f" + flying},
		{name: "Flightradar24 feed",
			content: `{"full_count":2,"version":4,
				"a1":["ABC001",47.1,8.25,90,10000,250,"","","","",1710500000,"","","",0,0,"A",0],
			"a2":["ABC002",47.1,8.25,90,900,5,"","","","",1710500000,"","","",1,0,"B",0]}`,
			want: "A" + flying + "; B" + parked},
		{name: "Firehose", content: `{"ident":"A","air_ground":"A","clock":"1710500000",` + at + `"alt":"10000"}`,
			want: "A" + flying},
		{name: "VATSIM", content: `{"pilots":[{"cid":1,"name":"P","callsign":"A",` + at +
			`"altitude":10000,"last_updated":"2024-03-15T10:53:20Z"}]}`, want: "A" + flying},
		{name: "IVAO", content: `{"callsign":"A","lastTrack":{` + at +
			`"altitude":10000,"altitudeDifference":0,"onGround":false,"timestamp":"2024-03-15T10:53:20Z","time":77}}`,
			want: "A" + flying},
		{name: "AirLabs", content: `{"response":[{"hex":"ABC001",` + at +
			`"alt":3048,"dir":90,"status":"en-route","updated":1710500000}]}`, want: "ABC001" + flying},
		{name: "gpsd", content: `{"class":"TPV","mode":3,"status":2,"time":"2024-03-15T10:53:20Z",` +
			at + `"altHAE":3096,"altMSL":3048}`, want: "f" + flying},
		{name: "mavlogdump",
			content: `{"meta":{"type":"GLOBAL_POSITION_INT","timestamp":1710500000},` +
				`"data":{"time_boot_ms":5,"lat":471000000,"lon":82500000,
			"alt":3048000,"relative_alt":1,"vx":0,"hdg":100}}`, want: "f" + flying},
	})
}

func FuzzGeoJSON(f *testing.F) {
	fuzz(f, "geojson", fixture(f, "line.geojson"),
		geoCollection(geoFeature(`"times":[0]`, "Point", "[8,47]"), geoFeature("", "MultiLineString", "[[[8,47,1,0]]]")),
		`{"temporalGeometry":{"type":"MovingPoint","coordinates":[[8,47]],"datetimes":[1]}}`)
}

func FuzzCZML(f *testing.F) {
	fuzz(f, "czml", fixture(f, "flight.czml"),
		czmlWith(`[{"interval":"2024-03-15T10:00Z/2024-03-15T11:00Z","referenceFrame":"INERTIAL","cartesian":[7e6,0,0]}]`))
}

func FuzzServices(f *testing.F) {
	fuzz(f, "json", fixture(f, "adsbx-v1.json"), `{"full_count":1,"version":4,"a":["A",47,8,0,1,0,0,0,0,0,1,0,0,0,1,0,"A"]}`)
}
