package track

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

// rows makes a file of lines.
func rows(lines ...string) string { return strings.Join(lines, "\n") + "\n" }

// A tableCase is a file, what is read from it, and a warning that it must give. Without one it may give none.
type tableCase struct{ name, content, want, warning string }

func runTables(t *testing.T, cases []tableCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			set := read(t, Options{}, c.content)
			expect(t, set, c.want)
			set.Warnings = slices.DeleteFunc(set.Warnings, func(w string) bool {
				return strings.Contains(w, "parked there")
			})
			if c.warning != "" {
				expectWarning(t, set, c.warning)
			} else if len(set.Warnings) > 0 {
				t.Errorf("warnings: %q", set.Warnings)
			}
		})
	}
}

// timed is a table of two fixes, which is twoFixes if its times are 0 and 10 s after epoch.
func timed(header, first, second string) string {
	return rows(header+",lat,lon,alt_m", first+",47.1,8.25,1500", second+",47.1,8.26,1500")
}

var timeForms = []tableCase{
	{"yymmdd and hhmmss", timed("date,time", "240315,105320", "240315,105330"), twoFixes, "read as yymmdd"},
	{"ddmmyy by the header", timed("date (ddmmyy),time", "150324,105320.00", "150324,105330.00"), twoFixes, ""},
	{"ddmmyy by the calendar", timed("date,time", "150399,105320", "150399,105330"),
		"f: -789004800 47.1 8.25 1500, -789004790 47.1 8.26 1500", ""},
	{"ddmmyy by the next day", timed("date,time", "140324,235959", "150324,000001"),
		"f: -39201 47.1 8.25 1500, -39199 47.1 8.26 1500", ""},
	{"yyyymmdd", timed("date,time", "20240315,105320", "20240315,105330"), twoFixes, ""},
	{"leading zero lost", timed("date,time", "20240315,95320", "20240315,105330"),
		"f: -3600 47.1 8.25 1500, 10 47.1 8.26 1500", ""},
	{"written date and hhmmss", timed("date,time", "2024-03-15,105320", "2024-03-15,105330"), twoFixes, ""},
	{"yymmdd and colons", timed("date,time", "240315,10:53:20", "240315,10:53:30"), twoFixes, "read as yymmdd"},
	{"spreadsheet's date and fraction", timed("date,time", "45366,0.453703704", "45366,0.453819444"), twoFixes, ""},
	{"spreadsheet's date and colons", timed("date,time", "45366,10:53:20", "45366,10:53:30"), twoFixes, ""},
	{"date at midnight", timed("date,time", "2024-03-15 00:00:00,10:53:20", "2024-03-15 00:00:00,10:53:30"), twoFixes, ""},
	{"spreadsheet's days by the header", timed("datetime", "45366.453703704", "45368.453819444"),
		"f: 0 47.1 8.25 1500, 172810 47.1 8.26 1500", "no fix for"},
	{"spreadsheet's fractions", timed("time", "0.453703704", "0.453819444"),
		"f: 0 47.1 8.25 1500, 10 47.1 8.26 1500", "fractions of a day"},
	{"seconds of the day", timed("date,seconds_since_midnight", "2024-03-14,125600", "2024-03-15,39210"), twoFixes, ""},
	{"a count beside a date", timed("date,time", "2024-03-15,0", "2024-03-15,10"), twoFixes, "the date ignored"},
	{"parts", timed("year,month,day,hour,minute,seconds", "2024,3,15,10,53,20", "24,3,15,10,53,30.0"), twoFixes, ""},
	{"parts without seconds", timed("date,hour,minute", "2024-03-15,10,53", "2024-03-15,10,54"),
		"f: -20 47.1 8.25 1500, 40 47.1 8.26 1500", ""},
	{"hhmmssmmm", timed("date,time", "2024-03-15,105320000", "2024-03-15,105330000"), twoFixes, ""},
	{"afternoon", timed("day,time,AM/PM", "2024-03-15,10:53:20,AM", "2024-03-15,01:53:20,PM"),
		"f: 0 47.1 8.25 1500, 10800 47.1 8.26 1500", ""},
	{"days", timed("time (days)", "0", "0.5"), "f: 0 47.1 8.25 1500, 43200 47.1 8.26 1500", ""},
	{"unknown unit", timed("time (ticks)", "0", "10"), twoFixes, `"time (ticks)" is not understood`},
	{"GPS week", timed("gps_week,tow", "2305,471218", "2305,471228"), twoFixes, ""},
	{"GPS week and milliseconds", timed("time_us,GPSTime,GPSWeek", "5,471218000,2305", "6,471228000,2305"), twoFixes, ""},
	{"calendar week", timed("week,time", "11,0", "11,10"), twoFixes, ""},
	{"fraction", timed("sec,nanosec", "1710500000,250000000", "1710500010,0"),
		"f: 0.25 47.1 8.25 1500, 10 47.1 8.26 1500", ""},
	{"uptime is no fraction", timed("time,millis", "1710500000,500", "1710500010,10500"), twoFixes, ""},
	{"latency is no fraction", timed("ms,time", "40,1710500000", "45,1710500010"), twoFixes, ""},
	{"unit column", timed("time,time_unit", "0,s", "10000,ms"), twoFixes, ""},
	{"zone in the header", timed("Time (EDT)", "2024-03-15 06:53:20", "2024-03-15 06:53:30"), twoFixes, ""},
	{"offset in the header", timed("Time (UTC+2)", "2024-03-15 12:53:20", "2024-03-15 12:53:30"), twoFixes, ""},
	{"unclear zone in the header", timed("Time (CST)", "2024-03-15 10:53:20", "2024-03-15 10:53:30"), twoFixes, "--zone"},
	{"zone column", timed("time,timezone", "2024-03-15 16:23:20,5.5", "2024-03-15 11:53:30,CET"), twoFixes, ""},
	{"zone column in seconds", timed("time,utc_offset", "2024-03-15 11:53:20,3600", "2024-03-15 05:53:30,-0500"),
		twoFixes, ""},
	{"zone column beside UTC", timed("time,timezone", "2024-03-15T10:53:20Z,CET", "2024-03-15T10:53:30Z,?!"), twoFixes, ""},
}

func TestFormsOfTime(t *testing.T) { runTables(t, timeForms) }

func TestClockWithoutColonsOrDate(t *testing.T) {
	for times, want := range map[string]float64{
		"105958 105959 110000 110001": 3, "235950 235955 0 5": 15, "95940 95950 100000 100010": 30,
		"0 100 200 300": 300, "1000 1050 1100 1150": 150, "1000 1001 1002 1100 1101": 101, "58 59 60 61": 3,
	} {
		content := "time,lat,lon,alt_m\n" + strings.ReplaceAll(times+" ", " ", ",47,8,900\n")
		start, end := read(t, Options{}, content).Tracks[0].Span()
		near(t, "the span of "+times, end-start, want, 0)
	}
}

const southWest = "f: 0 -33.4 -70.8 900"

var placeForms = []tableCase{
	{"hemisphere columns", rows("t,LATITUDE,N/S,LONGITUDE,E/W,HEIGHT(m)", "0,33.4,S,70.8,W,900"), southWest, ""},
	{"hemisphere and sign", rows("t,lat,lon,lat_dir,lon_dir,alt_m", "0,-33.4,-70.8,South,w,900"), southWest, ""},
	{"hemisphere against sign", rows("t,lat,NS,lon,EW,alt_m", "0,33.4,S,70.8,W,900", "1,-33.4,N,70.8,W,900"),
		southWest, "not the hemisphere"},
	{"unnamed hemispheres", rows("t,lat,,lon,,alt_m", "0,33.4,S,70.8,W,900"), southWest, ""},
	{"hemisphere in the header", rows("t,lat (°S),lon (deg W),alt_m", "0,33.4,70.8,900"), southWest, ""},
	{"sign explained in the header", rows("t,lat (-S),lon (negative west),alt_m", "0,33.4,70.8,900"),
		"f: 0 33.4 70.8 900", ""},
	{"EXIF", rows("t,GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef,GPSAltitude (m),GPSAltitudeRef",
		"0,33.4,S,70.8,W,20,1"),
		"f: 0 -33.4 -70.8 -20", ""},
	{"NMEA's fields", rows("time,status,lat,ns,lon,ew,date,alt_m", "105319,V,3324.0,S,07048.0,W,150324,900",
		"105320,A,3324.0,S,07048.0,W,150324,900"), southWest, ""},
	{"ddmm near the equator", rows("t,lat,ns,lon,ew,alt_m", "0,30.0,S,3648.0,E,900"), "f: 0 -0.5 36.8 900", ""},
	{"ddmm with letters", rows("t,lat,lon,alt_m", "0,3324.000S,07048.000W,900"), southWest, ""},
	{"ddmm in the header", rows("t,lat (ddmm.mmm),lon (dddmm.mmm),alt_m", "0,-3324,-7048,900"), southWest, ""},
	{"semicircles", rows("t,position_lat (semicircles),position_long (semicircles),alt_m",
		"0,-398477521,-844676902,900"), southWest, ""},
	{"minutes and seconds", rows("t,lat_deg,lat_min,lat_sec,lon_deg,lon_min,alt_m", "0,-33,23,60,-0,48,900"),
		"f: 0 -33.4 -0.8 900", ""},
	{"edge of a box", rows("t,lat,lon,lat_min,lon_min,alt_m", "0,47,8,46,7,900"), "f: 0 47 8 900", ""},
	{"hundreds of feet", rows("t,lat,lon,Alt (x100 ft)", "0,47,8,350"), "f: 0 47 8 10668", ""},
	{"another factor", rows("t,lat,lon,Alt (m x10)", "0,47,8,350"), "f: 0 47 8 350", "is not understood"},
	{"nautical miles", rows("t,x (nm),y (nm)", "0,0,0.6"), "f: 0 47.00999 8 3000", ""},
	{"one unit for x, y and z", rows("t,x,y,z,units", "0,0,3648,1000,ft"), "f: 0 47.01 8 3304.8", ""},
	{"callsign not yet known", rows("t,callsign,lat,lon,alt_m", "0,,47,8,9", "1,a,47,8,9"),
		"a: 0 47 8 9, 1 47 8 9", "were joined"},
	{"another with no callsign", rows("t,callsign,lat,lon,alt_m", "0,,47,8,9", "0,a,47,8,9"),
		"f: 0 47 8 9; a: 0 47 8 9", ""},
	{"longitude first", rows("t,lonlat,alt_m", `0,"-70.8,-33.4",900`), southWest, ""},
	{"well-known text", rows("t,location,alt_m", "0,POINT (-70.8 -33.4),900"), southWest, ""},
	{"north, east, down", rows("t,north,east,down", "0,1112,0,-50"), "f: 0 47.01 8 3050", ""},
	{"NED in the headers", rows("t,x (north),y (east),z (down)", "0,1112,0,-50"), "f: 0 47.01 8 3050", ""},
	{"frame column", rows("t,id,x,y,z,frame", "0,a,1112,0,-50,LOCAL_NED", "0,b,0,1112,50,ENU"),
		"a: 0 47.01 8 3050; b: 0 47.01 8 3050", ""},
	{"unknown frame", rows("t,x,y,z,frame", "0,0,1112,50,body"), "f: 0 47.01 8 3050", `"body", which is not understood`},
	{"reference point", rows("t,x,y,z,origin_lat,origin_lon,origin_alt", "0,0,1112,50,50,10,200"), "f: 0 50.01 10 250", ""},
	{"broken reference point", rows("t,x,y,ref_lat,ref_lon", "0,0,1112,here,10"),
		"f: 0 47.01 8 3000", "were not placed by it"},
	{"Earth-centred", rows("t,x,y,z", "0,"+centred(geo.Position{Lat: -33.4, Lon: -70.8, Alt: 900})), southWest, ""},
	{"unit column", rows("t,lat,lon,alt,alt_unit", "0,47,8,1000,ft", "9,47,8,310,M"), "f: 0 47 8 304.8, 9 47 8 310", ""},
	{"bare unit column", rows("t,lat,lon,alt,units", "0,47,8,1000,feet"), "f: 0 47 8 304.8", ""},
	{"a device is no unit", rows("t,lat,lon,alt_m,unit", "0,47,8,1000,PFD1"), "f: 0 47 8 1000", ""},
	{"unknown altitude type", rows("t,lat,lon,alt_m,alt_type", "0,47,8,1000,3"), "f: 0 47 8 1000", `"alt_type" says "3"`},
	{"validity", rows("t,lat,lon,alt_m,valid", "0,1,1,9,false", "1,47,8,9,true", "2,1,1,9,NO FIX", "3,1,1,9,0"),
		"f: 1 47 8 9", ""},
	{"any status", rows("t,lat,lon,alt_m,status", "0,47,8,9,0", "1,47,8,9,none"), "f: 0 47 8 9, 1 47 8 9", ""},
	{"unread qualifier", rows("t,lat,lon,alt_m,alt_offset,crs", "0,47,8,9,0,EPSG:4326", "1,47,8,9,120,EPSG:4326"),
		"f: 0 47 8 9, 1 47 8 9", `"alt_offset", which says "120", was not applied`},
	{"units above the header", rows("#s,deg,deg,ft", "t,lat,lon,alt", "0,47,8,1000"), "f: 0 47 8 304.8", ""},
}

func centred(p geo.Position) string {
	v := p.ECEF()
	return fmt.Sprintf("%f,%f,%f", v.X, v.Y, v.Z)
}

func TestFormsOfPlace(t *testing.T) { runTables(t, placeForms) }

func TestMapGridIsPointedOut(t *testing.T) {
	set := read(t, Options{}, rows("t,x,y,z,utm_zone", "0,443000,5217000,9,32T"))
	expectWarning(t, set, "map grid")
	expectWarning(t, set, `"utm_zone", which says "32T"`)
}

func TestOnlyHeightsAreRaised(t *testing.T) {
	track := func(mode, when, alt string) string {
		return "<Placemark><name>f</name><Track><altitudeMode>" + mode + "</altitudeMode><when>" +
			when + "</when><coord>8 47 " + alt + "</coord></Track></Placemark>"
	}
	for _, content := range []string{
		rows("t,lat,lon,alt_m,altitude_type", "0,47,8,20,AGL", "9,47,8,430,MSL"),
		rows("t,lat,lon,Altitude (m AGL)", "0,47,8,20", "9,47,8,30"),
		"<kml>" + track("relativeToGround", "0", "20") + track("absolute", "9", "430") + "</kml>",
	} {
		expect(t, read(t, Options{Origin: &Origin{Alt: "400"}}, content), "f: 0 47 8 420, 9 47 8 430")
		expectWarning(t, read(t, Options{}, content), "above take-off or the ground")
	}
}

const px4Local = "timestamp,ref_lat,ref_lon,x,y,z,heading,ref_alt,eph,epv"

var programs = []tableCase{
	{"PX4 local", rows(px4Local, "10000000,50.0,10.0,0,0,0,0,200,0.5,0.5", "30000000,50.0,10.0,200,0,-200,0,200,0.5,0.5"),
		"f: 10 50 10 200, 30 50.0018 10 400", ""},
	{"PX4 on its sphere", rows(px4Local, "10000000,60,10,0,555.975,0,0,200,1,1"), "f: 10 60 10.01 200", ""},
	{"PX4 before its reference", rows(px4Local+",xy_valid,z_valid,xy_global", "1000000,nan,nan,1,1,0,0,nan,9,9,1,1,0",
		"2000000,50,10,0,0,-5,0,200,1,1,1,1,1", "3000000,50,10,900,0,-5,0,200,1,1,0,1,1",
		"4000000,50,10,0,0,-900,0,200,1,1,1,0,1"),
		"f: 2 50 10 205, 4 50 10 205", "neighbours"},
	{"PX4 indoors", rows(px4Local, "1000000,0,0,1.112,0,-2,0,0,1,1"), "f: 1 47.00001 8 3002", ""},
	{"PX4 odometry", rows("timestamp,timestamp_sample,position[0],position[1],position[2],pose_frame",
		"1000000,9,1112,0,-2,1"), "f: 1 47.01 8 3002", ""},
	{"MAVLink global", rows("time_boot_ms,lat,lon,alt,relative_alt,vx,hdg", "1500,471000000,82500000,1500000,9,0,9000"),
		"f: 1.5 47.1 8.25 1500", ""},
	{"MAVLink local", rows("time_boot_ms,x,y,z,vx,vy,vz", "1500,1112,0,-2,0,0,0"), "f: 1.5 47.01 8 3002", ""},
	{"ArduPilot", rows("TimeUS,Status,GMS,GWk,NSats,Lat,Lng,Alt", "1,1,0,0,0,1,1,0",
		"200000000,3,471218000,2305,9,47.1,8.25,1500"), "f: 0 47.1 8.25 1500", ""},
	{"AirSim", rows("VehicleName\tTimeStamp\tPOS_X\tPOS_Y\tPOS_Z\tQ_W\tImageFile",
		"a\t1710500000000\t1112\t0\t-2\t1\tx.png"), "a: 0 47.01 8 3002", ""},
	{"ForeFlight", rows("Pilot,Tail Number,Start Latitude,Start Longitude,Start Time", `"","TEST1",47.0,8.0,1710500000000`,
		"Timestamp,Latitude,Longitude,Altitude,Course,Speed,Bank,Pitch,Horizontal Error,Vertical Error",
		"1.7105E9,47.0,8.0,5000.0,0.0,108.0,0.0,0.0,2.0,3.0", "1.710500001E9,47.0005,8.0,5000.0,0.0,108.0,0.0,0.0,2.0,3.0"),
		"f: 0 47 8 1524, 1 47.0005 8 1524", ""},
	{"ForeFlight with tabs and fewer columns",
		rows("Derived Origin\tStart Latitude\tStart Longitude\tEnd Latitude\tStart Time", "A\t47\t8\t47\t1710500000000",
			"Timestamp\tLatitude\tLongitude\tAltitude", "1710500000\t47\t8\t5000"), "f: 0 47 8 1524", ""},
	{"Garmin G1000", rows(`#airframe_info, log_version="1.00"`,
		"#yyy-mm-dd, hh:mm:ss, hh:mm, degrees, degrees, ft msl, enum",
		"  Lcl Date, Lcl Time, UTCOfst, Latitude, Longitude, AltMSL, GPSfix",
		"2024-03-15, 10:53:19, 00:00, 1, 1, 0, NoSoln", "2024-03-15, 05:53:20, -05:00, 47, 8, 5000, 3D"),
		"f: 0 47 8 1524", ""},
	{"Garmin G3X", rows("Date (yyyy-mm-dd),Time (hh:mm:ss),UTC Time (hh:mm:ss),UTC "+
		"Offset (hh:mm),Latitude (deg),Longitude (deg),GPS Altitude (ft),GPS Fix Status",
		"Lcl Date,Lcl Time,UTC Time,UTCOfst,Latitude,Longitude,AltGPS,GPSfix",
		"2024-03-14,23:53:20,10:53:20,-11:00,+47,+8,5000,3D"), "f: 0 47 8 1524", ""},
	{"Garmin G3X, short names", rows("Lcl Date,Lcl Time,UTC Time,UTCOfst,Latitude,Longitude,AltGPS",
		"2024-03-14,23:53:20,10:53:20,-11:00,47,8,5000"), "f: 0 47 8 1524", ""},
	{"Airdata from a spreadsheet", rows("time(millisecond),datetime(utc),latitude,longitude,altitude_above_seaLevel(feet)",
		"0,45366.4537037037,47,8,5000", "100,45366.4537037037,47,8,5000"), "f: 0 47 8 1524, 0.1 47 8 1524", ""},
	{"EdgeTX", rows("Date,Time,RQly(%),GPS,GSpd(kmh),Alt(m),Sats", "2024-03-15,10:53:19.200,100,,0,0,0",
		"2024-03-15,10:53:20.200,100,47.000000 8.000000,40.0,50,9"), "f: 0.2 47 8 50", "above take-off"},
	{"EdgeTX with GAlt", rows("Date,Time,GPS,Alt(m),GAlt(ft)", "2024-03-15,10:53:20.000,47.000000 8.000000,50,5000"),
		"f: 0 47 8 1524", "--zone"},
	{"Flightradar24 granular", rows("network_time,receiver_time,hex,callsign,latitude,longitude,no_position,altitude",
		"2024-03-15 10:53:20Z.250,2024-03-15 10:53:20Z.100,0xabc001,,47,8,P,30000",
		"2024-03-15 10:53:21Z.250,2024-03-15 10:53:21Z.100,0xabc001,,47,8,true,30000"), "abc001: 0.25 47 8 9144", ""},
	{"Betaflight", rows("time (us), GPS_numSat, GPS_coord[0], GPS_coord[1], GPS_altitude",
		"1000000, 9, 47.1, 8.25, 15000"), "f: 1 47.1 8.25 1500", "tenths of a metre"},
	{"INAV in integers", rows("time,GPS_fixType,GPS_coord[0],GPS_coord[1],GPS_altitude",
		"500,0,0,0,0", "1000000,2,471000000,82500000,1500"), "f: 1 47.1 8.25 1500", ""},
	{"Columbus", rows("INDEX,TAG,DATE,TIME,LATITUDE N/S,LONGITUDE E/W,HEIGHT",
		"1\x00\x00,T,240315,105320,33.400000S,070.800000W,900\x00"), southWest, ""},
	{"Qstarz", rows("VALID,UTC DATE,UTC TIME,LOCAL DATE,LOCAL TIME,MS,LATITUDE,N/S,LONGITUDE,E/W,HEIGHT",
		"FIXED,2024/3/15,10:53:20,2024/3/15,7:53:20,100,33.4,S,70.8,W,900.0 M"), "f: 0.1 -33.4 -70.8 900", ""},
	{"FlySight 2", rows("$COL,GNSS,time,lat,lon,hMSL", "$UNIT,GNSS,,deg,deg,m",
		"$DATA", "$GNSS,2024-03-15T10:53:20.000Z,-33.4,-70.8,900"), southWest, ""},
}

func TestProgramsExports(t *testing.T) { runTables(t, programs) }

func TestGarminHeadingIsMadeTrue(t *testing.T) {
	content := rows("Lcl Date,Lcl Time,UTCOfst,Latitude,Longitude,AltMSL,HDG,MagVar",
		"2024-03-15,10:53:20,+00:00,47,8,5000,10,-14")
	pose, _ := read(t, Options{}, content).Tracks[0].At(epoch)
	near(t, "the heading", pose.Heading, 356, 1e-3)
}

func TestYawInENUCountsFromEast(t *testing.T) {
	pose, _ := read(t, Options{}, rows("t,x,y,z,yaw,frame", "0,500,0,0,120,ENU")).Tracks[0].At(0)
	near(t, "the heading", pose.Heading, 330, 1e-3)
}

// TestMixedForms gives one form's header, a little changed, the rows of others.
func TestMixedForms(t *testing.T) {
	const rounds = 1500
	random := rand.New(rand.NewPCG(3, 4))
	cases := slices.Concat(timeForms, placeForms, programs)
	path := save(t, t.TempDir(), "f", "")
	cells := func() []string { return strings.SplitAfter(cases[random.IntN(len(cases))].content, ",") }
	for range rounds {
		mixed, other := cells(), append(cells(), ",", "0,", "1e300,", "-1,", "nan,")
		for range 1 + random.IntN(3) {
			mixed[random.IntN(len(mixed))] = other[random.IntN(len(other))]
		}
		checkRefusedOrValid(t, path, "csv", strings.Join(mixed, "")+strings.Join(cells(), ""))
	}
}

func FuzzTableForms(f *testing.F) {
	var seeds []string
	for _, cases := range [][]tableCase{timeForms, placeForms, programs} {
		for _, c := range cases {
			seeds = append(seeds, c.content)
		}
	}
	fuzz(f, "csv", seeds...)
}
