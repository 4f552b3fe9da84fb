package track

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

var fixtures = []struct{ file, format, want string }{
	{"opensky.csv", "opensky-csv", "TST202: 0 47.5 8.75 9144, 10 47.4811 8.75 9144, 20 47.4622 8.75 9144; " +
		"TST101: 0 47.1 8.25 10668, 10 47.1 8.2804 10668, 20 47.1 8.3108 10668"},
	{"table.csv", "csv",
		"Zurich-One: 0 47.1 8.25 3810, 10 47.1 8.26 3825.2; Bravo: 0 47.5 -0.75 2743.4, 10 47.49 -0.75 2743.4"},
	{"fr24.csv", "fr24-csv", "TST101: 0 47.1 8.25 10668, 10 47.1 8.2804 10668, 20 47.1 8.3108 10668"},
	{"objects.json", "json", "Zurich: 0 47.1 8.25 10668, 10 47.1 8.2804 10668"},
	{"lines.jsonl", "json", "4e1234: 0 47.1 8.25 10668, 10 47.1 8.2804 10668"},
	{"states.json", "opensky-json", "n001234: 0 47.5 8.75 0; TST101: 0 47.1 8.25 10668"},
	{"trace.json", "readsb-json", "TST101: 0 47.1 8.25 0, 10 47.1 8.26 76.2"},
	{"messages.sbs", "sbs", "TST101: 0 47.1 8.25 10668, 10 47.1 8.2804 10668"},
	{"track.kml", "kml", "Zurich: 0 47.1 8.25 10668, 10.25 47.1 8.2804 10668"},
	{"track.gpx", "gpx", "Zurich: 0 47.1 8.25 1500.5, 10 47.1 8.26 1510"},
	{"glider.igc", "igc", "X-TEST: 0 47.1 8.25 1500, 10 47.1 8.25333 1510"},
	{"fight.acmi", "acmi", "Red-1: 0 47.1 8.25 3000, 10 47.1 8.28 3000"},
	{"activity.tcx", "tcx", "f: 0 47.1 8.25 1500, 10 47.1 8.26 1510"},
	{"receiver.nmea", "nmea", "f: 0 47.1 8.25 1500, 10 47.1 8.26 1510"},
	{"line.geojson", "geojson", "Zurich: 0 47.1 8.25 1500, 10 47.1 8.26 1510"},
	{"flight.czml", "czml", "Zurich: 0 47.1 8.25 1500, 10 47.1 8.26 1510"},
	{"camera.srt", "srt", "f: 0 47.1 8.25 1500, 10 47.1 8.251 1510"},
	{"copter.plan", "plan", "f: 0 47.1 8.25 400, 10 47.1 8.25 430, 110.062 47.109 8.25 430.5"},
	{"copter.waypoints", "wpl", "f: 0 47.1 8.25 400, 10 47.1 8.25 430, 110.062 47.109 8.25 430.5"},
	{"nodes.ns2", "ns2", "n0: 0 47 8.00131 3005, 2 47 8.00131 3005, 12 47.0018 8.00131 3005"},
	{"nodes.movements", "bonnmotion", "n0: 0 47 8.00131 3000, 10 47.0018 8.00131 3000; " +
		"n1: 0 47.00045 8.00394 3000, 4 47.00045 8.00421 3000, 10 47.00081 8.00421 3000"},
	{"nodes.eel", "eel", "nem-1: 0 47.1 8.25 300, 10 47.1 8.26 300"},
}

func TestEveryFormatHoweverSaved(t *testing.T) {
	in := func(e encoding.Encoding) func(string) string {
		return func(s string) string {
			out, err := e.NewEncoder().String(s)
			check(t, err)
			return out
		}
	}
	ways := map[string]func(string) string{
		"as it is":       func(s string) string { return s },
		"marked":         in(unicode.UTF8BOM),
		"UTF-16":         in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16 no mark": in(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)),
		"Windows-1252":   in(charmap.Windows1252),
		"CRLF":           strings.NewReplacer("\n", "\r\n").Replace,
		"CR":             strings.NewReplacer("\n", "\r").Replace,
		"empty lines":    strings.NewReplacer("\n", "\n\n").Replace,
		"no last end":    strings.TrimSpace,
		"gzip":           func(s string) string { return gzipped(t, s) },
		"zip":            func(s string) string { return zipped(t, "README", "Hello.", "__MACOSX/._a", "\x00", "in/a", s) },
		"gzip in tar.gz": func(s string) string { return gzipped(t, tarred(t, "a.gz", gzipped(t, s), "LICENSE", "Free.")) },
		"zip in gzip":    func(s string) string { return gzipped(t, zipped(t, "a", s)) },
	}
	for _, f := range fixtures {
		for way, saved := range ways {
			t.Run(f.file+"/"+way, func(t *testing.T) {
				set := read(t, Options{}, saved(fixture(t, f.file)))
				// An aircraft without a name takes that of its file.
				expect(t, set, strings.Replace(f.want, "f: ", stem(set.Tracks[0].Recorded.File)+": ", 1))
				if got := set.Tracks[0].Recorded.Format; got != f.format {
					t.Errorf("recognised as %s, want %s", got, f.format)
				}
			})
		}
	}
}

const twoFixes = "f: 0 47.1 8.25 1500, 10 47.1 8.26 1500"

func TestTablesAsPeopleSaveThem(t *testing.T) {
	for name, content := range map[string]string{
		"semicolons":      "time;lat;lon;alt\n1710500000;47,1;8,25;1500,0\n1710500010,0;47,1;8,26;1.500\n",
		"semicolon point": "time;lat;lon;alt\n1710500000;47.1;8.25;1500.000\n1710500010;47.1;8.26;1,500\n",
		"quoted commas":   "time,lat,lon,alt\n1710500000,\"47,1\",\"8,25\",1500\n1710500010,\"47,1\",\"8,26\",\"1 500,0\"\n",
		"tabs and case":   "TIME\tLatitude\tLONGITUDE\tAlt_M\n1710500000\t47.1\t8.25\t1500\n1710500010\t47.1\t8.26\t1500\n",
		"spaces":          "# t lat lon alt\n1710500000   47.1 8.25 1500\n1710500010   47.1 8.26 1500\n",
		"title": "sep=,\nFlight of the day: time and position,,,\n,,,\n" +
			"time,lat,lon,alt\n,,,\n1710500000,47.1,8.25,1500\n\n1710500010,47.1,8.26,1500,,\n",
		"milliseconds": "timestamp,lat,lng,elevation\n1710500000000,47.1,8.25,1500\n1710500010000,47.1,8.26,1500\n",
		"date and time": "Datum;Zeit;Breite;Länge;Höhe\n15.03.2024;10:53:20;47,1;8,25;1500\n" +
			"15.03.2024;10:53:30;47,1;8,26;1500\n",
		"offset column": "Lcl Date, Lcl Time, UTCOfst, Latitude, Longitude, AltMSL\n" +
			"2024-03-15, 05:53:20, -05:00, 47.1, 8.25, 4921.26\n2024-03-15, 05:53:30, -05:00, 47.1, 8.26, 4921.26\n",
		"minutes":      "time,lat,lon,alt\n1710500000,47°06'N,E 8 15 00,1.5 km\n1710500010,47.1 N,8.26E,4921.26ft\n",
		"row of units": "time,lat,lon,alt\ns,deg,deg,ft\n1710500000,47.1,8.25,4921.26\n1710500010,47.1,8.26,4921.26\n",
		"joined files": "time,lat,lon,alt\n1710500000,47.1,8.25,1500\n" +
			"\uFEFFtime,lon,lat,alt\n1710500010,8.26,47.1,1500\n",
		"line in a cell": "note,time,lat,lon,alt\n\"one,\n" +
			"\"\"two\"\"\",1710500000,47.1,8.25,1500\n,1710500010,47.1,8.26,1500\n",
		"stray quote":     "time,lat,lon,alt,note\n1710500000,47.1,8.25,1500,\"open\n1710500010,47.1,8.26,1500,\"shut\"\n",
		"spreadsheet day": "time,lat,lon,alt\n45366.453703704,47.1,8.25,1500\n45366.453819444,47.1,8.26,1500\n",
		"newest first":    "time,lat,lon,alt\n1710500010,47.1,8.26,1500\n1710500000,47.1,8.25,1500\n",
	} {
		t.Run(name, func(t *testing.T) {
			set := read(t, Options{}, content)
			expect(t, set, twoFixes)
			expectDropped(t, set, "")
		})
	}
}

func kmlPoint(name, when, coordinates string) string {
	return "<Placemark><name>" + name + "</name><TimeStamp><when>" + when +
		"</when></TimeStamp><Point><coordinates>" + coordinates + "</coordinates></Point></Placemark>"
}

// igcFix is a B record near 47.1 N 8.25 E.
func igcFix(hhmmss string) string { return "B" + hhmmss + "4706000N00815000EA0145001500\n" }

func TestFormatsAndTheirTraps(t *testing.T) {
	const here = " 47.1 8.25 1500"
	const acmi = "FileType=text/acmi/tacview\nFileVersion=2.1\n"
	for _, c := range []struct {
		name, content, want string
		options             Options
	}{
		{name: "IGC over midnight", content: "HFDTE140324\n" + igcFix("235958") + igcFix("000002"),
			want: "f: -39202" + here + ", -39198" + here},
		{name: "IGC fix out of order",
			content: "HFDTE150324\n" + igcFix("105320") + igcFix("105330") + igcFix("105325") + igcFix("105340"),
			want:    "f: 0" + here + ", 5" + here + ", 10" + here + ", 20" + here},
		{name: "IGC out of order at midnight",
			content: "HFDTE140324\n" + igcFix("235957") + igcFix("000001") + igcFix("235959") + igcFix("000003"),
			want:    "f: -39203" + here + ", -39201" + here + ", -39199" + here + ", -39197" + here},
		{name: "IGC new date at midnight",
			content: "HFDTE140324\n" + igcFix("235958") + "HFDTE150324\n" + igcFix("235959") + igcFix("000002"),
			want:    "f: -39202" + here + ", -39201" + here + ", -39198" + here},
		{name: "IGC old date repeated",
			content: "HFDTE140324\n" + igcFix("235958") + igcFix("000002") + "HFDTE140324\n" + igcFix("000004"),
			want:    "f: -39202" + here + ", -39198" + here + ", -39196" + here},
		{name: "IGC second day", content: "HFDTE150324\n" + igcFix("105320") + "HFDTE170324\n" + igcFix("105330"),
			want: "f: 0" + here + ", 172810" + here},
		{name: "IGC without a date", content: "AXXX\n" + igcFix("235958") + igcFix("000002"),
			want: "f: 0" + here + ", 4" + here},
		{name: "IGC south, west, extra decimals, pressure only", content: "HFDTE150324\n" +
			"HFGIDGLIDERID:NKN\nHFCID:K7\nI023636LAD3737TDS\nB1053203330000S07015000WA-00120000065\n",
			want: "K7: 0.5 -33.50001 -70.25 -12"},
		{name: "true zeros", content: "t,id,lat,lon,alt\n0,a,0,8,100\n0,b,47,0,100\n0,c,47,8,0\n" +
			"9,c,47,8,50\n0,d,0,0,100\n", want: "a: 0 0 8 100; b: 0 47 0 100; c: 0 47 8 0, 9 47 8 50"},
		{name: "longitude to 360", content: "t,lat,lon,alt\n0,10,359.5,100\n", want: "f: 0 10 -0.5 100"},
		{name: "ground", content: "t,lat,lon,alt_ft\n0,47,8,Ground\n9,47,8,100\n", want: "f: 0 47 8 0, 9 47 8 30.5"},
		{name: "stated feet", content: "t,lat,lon,alt\n0,47,8,35000\n", want: "f: 0 47 8 10668",
			options: Options{Units: map[string]string{"alt": "ft"}}},
		{name: "mapped columns", content: "Clock,N,E,Level,Who,lat\n1500,471000000,82500000,350,x,9\n",
			want: "x: 1.5 47.1 8.25 10668", options: Options{
				Columns: map[string]string{"time": "clock", "lat": "N", "lon": "E", "alt": "Level", "id": "Who"},
				Units:   map[string]string{"time": "ms", "lat": "e7", "lon": "e7", "alt": "FL"}}},
		{name: "zone", content: "time,lat,lon,alt\n2024-03-15 12:53:20,47.1,8.25,1500\n",
			want: "f: 0" + here, options: Options{Zone: "+02:00"}},
		{name: "day first, stated", content: "time,lat,lon,alt\n01/03/2024 10:53:20,47.1,8.25,1500\n",
			want: "f: -1209600" + here, options: Options{Dates: "dmy"}},
		{name: "month first, shown later", content: "time,lat,lon,alt\n3/1/2024 10:53:20 AM,47.1,8.25,1500\n" +
			"3/15/2024 10:53:20 AM,47.1,8.25,1500\n", want: "f: -1209600" + here + ", 0" + here},
		{name: "geometric altitude as a fallback",
			content: "time,icao24,lat,lon,baroaltitude,geoaltitude\n0,abc123,47,8,,900\n", want: "abc123: 0 47 8 900"},
		{name: "traffic library", content: "timestamp,icao24,latitude,longitude,groundspeed,altitude\n" +
			"2024-03-15 10:53:20+00:00,abc123,47,8,400,1000\n", want: "abc123: 0 47 8 304.8"},
		{name: "Airdata",
			content: "time(millisecond),datetime(utc),latitude,longitude," +
				"height_above_takeoff(meters),altitude_above_seaLevel(meters)\n" +
				"700,2024-03-15 10:53:20,47.1,8.25,0,1500\n800,2024-03-15 10:53:20,47.1,8.25,0,1500\n",
			want: "f: 0" + here + ", 0.1" + here},
		{name: "DJI", content: "sep=,\nCUSTOM.date [local],CUSTOM.updateTime [local]," +
			"HOME.latitude,OSD.latitude,OSD.longitude,OSD.height [ft]\n3/1/2024,10:53:20.50 AM,1,47.1,8.25,100\n",
			want: "f: -1209599.5 47.1 8.25 430.5", options: Options{Origin: &Origin{Alt: "400"}}},
		{name: "PX4 receiver",
			content: "timestamp,time_utc_usec,device_id,lat,lon,alt,eph,epv,fix_type\n" +
				"5,1710499999000000,7,1,1,0,9,9,0\n6,1710500000000000,7,471000000,82500000,1500000,1,1,3\n",
			want: "f: 0" + here},
		{name: "PX4 in degrees, no UTC",
			content: "timestamp,time_utc_usec,latitude_deg,longitude_deg,altitude_msl_m,eph,epv,fix_type\n" +
				"2500000,0,47.1,8.25,1500,1,1,3\n", want: "f: 2.5" + here},
		{name: "PX4 estimate", content: "timestamp,lat,lon,alt,eph,epv\n539500000,47.1,8.25,1500,1,1\n",
			want: "f: 539.5" + here},
		{name: "Cartesian table", content: "t,node,x,y,z\n0,a,0,0,20\n9,a,0,1106,20\n",
			want: "a: 0 0 0 20, 9 0.01 0 20", options: Options{Origin: &Origin{Alt: "0"}}},
		{name: "OpenSky track",
			content: `{"path":[[1710500000,47.1,8.25,1500,90,false]],"icao24":"4e1234","callsign":"AB1 "}`,
			want:    "AB1: 0" + here},
		{name: "readsb aircraft",
			content: `{"aircraft":[{"hex":"4e1234","t":"A321","lat":47.1,"lon":8.25,"alt_baro":"ground",` +
				`"seen_pos":2,"mlat":[]}],"now":1710500002}`, want: "4e1234: 0 47.1 8.25 0"},
		{name: "wrapped JSON",
			content: `{"timestamp":99,"data":[{"points":[{"t":0,"lat":47.1,"lon":8.25,"alt":1500},` +
				`{"t":1,"lat":47.1,"lon":8.25,"alt":NaN}],"id":4e1234}]}`, want: "4e1234: 0" + here + ", 1" + here},
		{name: "JSON by name",
			content: "// saved\n" + `{"a":[{"t":0,"lat":47.1,"lon":8.25,"alt":1500}],` +
				`"b":[{"t":0,"lat":47.1,"lon":8.25,"alt":1500}]}`, want: "a: 0" + here + "; b: 0" + here},
		{name: "GeoJSON",
			content: `{"type":"FeatureCollection","features":[{"geometry":{"type":"Point","coordinates":[8.25,` +
				`47.1,1500]},"properties":{"time":1710500000,"name":"a"}}]}`, want: "a: 0" + here},
		{name: "SBS with a logger's time only", content: "1710500000 MSG,3,,,4E1234,,,,,,,1000,,,47.1,8.25,,,0,0,0,0\n",
			want: "4E1234: 0 47.1 8.25 304.8"},
		{name: "SBS on a local clock",
			content: "2024-03-15T10:53:20.4Z,MSG,2,1,1,4E1234,1,2024/03/15,05:53:20,,,,,5,90,47.1,8.25,,,,,,-1\n",
			want:    "4E1234: 0 47.1 8.25 0"},
		{name: "Flightradar24 KML",
			content: "<kml><Document><name>AB1/ABC1</name><description>A & B&nbsp;</description><Folder><name>Route</name>" +
				kmlPoint("10:53:20", "2024-03-15T10:53:20+00:00", "8.25,47.1,1500") +
				kmlPoint("10:53:30", "2024-03-15T10:53:30+00:00", "8.25, 47.1, 1500") +
				"</Folder><Folder><Placemark><LineString><coordinates>1,2,3 4,5,6</coordinates></LineString>" +
				"</Placemark></Folder></Document></kml>", want: "AB1-ABC1: 0" + here + ", 10" + here},
		{name: "KML points of two aircraft", content: "<kml>" + kmlPoint("a", "1710500000", "8.25,47.1,1500") +
			kmlPoint("b", "1710500000", "8.25,47.1,1500") + "</kml>", want: "a: 0" + here + "; b: 0" + here},
		{name: "KML tracks in turns",
			content: "<kml><Placemark><MultiTrack><Track><when>2024-03-15T10:53:20Z</when>" +
				"<coord>8.25 47.1 1500</coord><when>2024-03-15T10:53:25Z</when><coord/></Track>" +
				"<Track><when>2024-03-15T05:53:30.5-05:00</when><coord>8.25 47.1 1500</coord></Track>" +
				"</MultiTrack><name>a</name></Placemark></kml>", want: "a: 0" + here + ", 10.5" + here},
		{name: "GPX cut short", content: strings.SplitAfter(fixture(t, "track.gpx"), "<ele>1510")[0],
			want: "Zurich: 0 47.1 8.25 1500.5"},
		{name: "ACMI continued line", content: acmi +
			"1,Type=Air,Pilot=A\\, B,Comments=see\\\n#99\\\n-1\n1,T=8.25|47.1|1500\n", want: "A-B: 0" + here},
		{name: "ACMI omitted fields, late type, reused id",
			content: acmi + "#1\n0a,T=8.25|47.1|1500|5|6\n#2\nA,T=||1600,Type=Light+Air\n-a\n#3\na,T=9|48|,Type=Air\n",
			want:    "0a: 1" + here + ", 2 47.1 8.25 1600; a: 3 48 9 0"},
		{name: "BonnMotion in 3D", content: "0 0 0 10 5 0 0 20\n", want: "n0: 0 47 8 3010, 5 47 8 3020"},
		{name: "BonnMotion marked 3D", content: "#3D\n0 0 0 1 2 0 2 2 3 3 0 3\n",
			want: "n0: 0 47 8 3001, 2 47.00002 8 3002, 3 47 8.00004 3003"},
		{name: "EEL before the start", content: "# note\n-Inf nem:7 location gps 47.1,8.25,1500,msl\n" +
			"0 nem:7 pathloss nem:2,90\n", want: "nem-7: 0" + here},
	} {
		t.Run(c.name, func(t *testing.T) { expect(t, read(t, c.options, c.content), c.want) })
	}
}

func TestGzipNamedJSON(t *testing.T) {
	set, err := Read([]string{save(t, t.TempDir(), "trace_full_4e1234.json", gzipped(t, fixture(t, "trace.json")))},
		Options{})
	check(t, err)
	expect(t, set, "TST101: 0 47.1 8.25 0, 10 47.1 8.26 76.2")
}

func TestNames(t *testing.T) {
	rows := []struct{ id, callsign, name string }{
		{"000001", "SAME", "SAME"},
		{"000002", "same", "same-000002"},
		{"000003", "../a b/c", "a-b-c"},
		{"000004", "a/b c", "a-b-c-000004"},
		{"000005", "<script>$(x)", "script-x"},
		{"000006", "-rf", "rf"},
		{"000007", "localhost", "localhost-000007"},
		{"000008", strings.Repeat("x", 99), strings.Repeat("x", 32)},
		{"000009", strings.Repeat("x", 98), strings.Repeat("x", 25) + "-000009"},
		{"001234", "", "n001234"},
		{"1234", "✈", "n1234"},
		{"4e1234", "", "4e1234"},
	}
	content := "t,id,callsign,lat,lon\n"
	for _, row := range rows {
		content += "0," + row.id + "," + row.callsign + ",47,8\n"
	}
	set := read(t, Options{}, content)
	if len(set.Tracks) != len(rows) {
		t.Fatalf("read %s", dump(set))
	}
	for i, row := range rows {
		if got := set.Tracks[i]; got.ID != row.id || got.Name != row.name {
			t.Errorf("%q is %q with id %q, want %q with id %q", row.callsign, got.Name, got.ID, row.name, row.id)
		}
	}
}

func TestNS2CommandsTakeOver(t *testing.T) {
	set := read(t, Options{}, `$node_(3) set X_ 0
$node_(3) set Y_ 0
$god_ set-dist 0 1 2
$ns_ at 5 "$node_(3) setdest 50 100 20"
$ns_ at 0 "$node_(3) setdest 1000 0 10"
# $ns_ at 7 "$node_(3) setdest 0 0 99"
$ns_ at 20 "$node_(3) set X_ 400"
`)
	track := set.Tracks[0]
	for at, xy := range map[float64][2]float64{
		2.5: {25, 0}, 5: {50, 0}, 7.5: {50, 50}, 19.9: {50, 100}, 20: {400, 100}, 1e6: {400, 100},
	} {
		pose, present := track.At(at)
		if off := geo.Distance(pose.Position, geo.Offset(defaultOrigin, xy[0], xy[1])); !present || off > 0.01 {
			t.Errorf("at %v s: present %v, %.2f m from %v", at, present, off, xy)
		}
	}
	if track.Recorded.Fixes != 4 {
		t.Errorf("%d fixes, want the start and three commands", track.Recorded.Fixes)
	}
}

func TestEELHoldsEachLocation(t *testing.T) {
	pose, _ := read(t, Options{}, fixture(t, "nodes.eel")).Tracks[0].At(8)
	if want := (geo.Pose{
		Position: geo.Position{Lat: 47.1, Lon: 8.25, Alt: 300}, Attitude: geo.Attitude{Heading: 90, Pitch: 2, Bank: 10},
	}); pose != want {
		t.Errorf("pose is %+v, want %+v", pose, want)
	}
}

func TestACMIObjectsLastUntilRemoved(t *testing.T) {
	set := read(t, Options{}, "FileType=text/acmi/tacview\n#0\n1,T=8|47|0,Type=Air\n2,T=8|47|0,Type=Air\n#500\n-1\n#900\n")
	if a, b := set.Tracks[0], set.Tracks[1]; !a.Present(499) || a.Present(501) || !b.Present(900) || b.Present(901) {
		t.Errorf("present until %v and %v, want 500 and 900", a.path.End, b.path.End)
	}
}
