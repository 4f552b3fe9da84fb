package format

import (
	"bytes"
	"regexp"
	"strings"
	"sync"
)

const (
	exportTrack   = "export its positions and times as CSV, GPX or KML"
	viaOGR        = "convert it with: ogr2ogr -t_srs EPSG:4326 track.geojson FILE"
	exportMission = "missions are read only as QGroundControl .plan or QGC WPL files"
)

func viaGPSBabel(format string) string {
	return "convert it with: gpsbabel -t -i " + format + " -f FILE -o gpx -F track.gpx"
}

// foreignBinaries are well-known formats that are not read, by the bytes that they have at an offset.
var foreignBinaries = []struct {
	offset      int
	magic, what string
}{
	{8, ".FIT", "a Garmin FIT file; " + viaGPSBabel("garmin_fit")},
	{0, "MsRcf\x00", "a Garmin MapSource database; " + viaGPSBabel("gdb")},
	{0, "\x00\x00\x27\x0a\x00\x00\x00\x00", "an ESRI shapefile; if its points have times, " + viaOGR},
	{0, "fgb\x03fgb", "a FlatGeobuf file; " + viaOGR},
	{0, "#ROSBAG V", "a ROS bag; export its NavSatFix topic as CSV"},
	{0, "\x89MCAP0\r\n", "an MCAP recording, as of ROS 2; export its NavSatFix topic as CSV"},
	{0, "SQLite format 3\x00", "an SQLite database, such as a GeoPackage or a ROS 2 bag; " + exportTrack},
	{0, "\x89HDF\r\n\x1a\n", "an HDF5 or netCDF file; " + exportTrack},
	{0, "CDF\x01", "a netCDF file; " + exportTrack},
	{0, "CDF\x02", "a netCDF file; " + exportTrack},
	{0, "MATLAB 5.0 MAT", "a MATLAB file; " + exportTrack},
	{0, "MATLAB 7.3 MAT", "a MATLAB file; " + exportTrack},
	{0, "\x93NUMPY", "a NumPy array; " + exportTrack},
	{0, "\x80\x04\x95", "a Python pickle; " + exportTrack},
	{0, "\x80\x05\x95", "a Python pickle; " + exportTrack},
	{0, "Obj\x01", "an Avro file; " + exportTrack},
	{0, "H Product:Blackbox",
		"a Betaflight or INAV Blackbox log; convert it with: blackbox_decode FILE, and give the GPX file"},
	{16, "BUILD ", "a DJI .DAT log; export it as CSV with DatCon or Airdata"},
	{0, "\xd4\xc3\xb2\xa1", "a packet capture, not a track; airbed analyze reads captures"},
	{0, "\x0a\x0d\x0d\x0a", "a packet capture, not a track; airbed analyze reads captures"},
	{0, "%PDF-", "a PDF document, not a track"},
	{0, "\x89PNG", "a PNG picture, not a track"},
	{0, "\xff\xd8\xff", "a JPEG picture, not a track"},
	{4, "ftyp", "an MP4 or QuickTime video; give the .srt file that a DJI drone writes beside it"},
}

type foreignText struct {
	pattern *regexp.Regexp // of the head, in lower case
	what    string
}

var foreignTexts = sync.OnceValue(func() (all []foreignText) {
	for _, kind := range [][2]string{
		{`^oziexplorer (track|waypoint|route)`, "an OziExplorer file; " + viaGPSBabel("ozi")},
		{`^"?name"?,"?code"?,"?country"?,"?lat`, "a SeeYou .cup file of waypoints; give the flight's IGC file"},
		{`^latitude,longitude,altitude\(\w+\),heading\(deg\),curvesize`, "a Litchi mission; " + exportMission},
		{`^[ia]\s+(3|1100) version`, "an X-Plane flight plan; " + exportMission},
		{`^<[^!]{0,200}<flight-plan`, "a Garmin .fpl flight plan; " + exportMission},
		{`^<[^!]{0,200}<simbase\.document`, "a Flight Simulator .pln flight plan; " + exportMission},
		{`^<(?s:.*)<missionitem `, "an INAV or MultiWii mission; " + exportMission},
		{`^<(?s:.*)<fcd-export`, "SUMO floating car data; convert it with SUMO's traceExporter.py --ns2mobility-output"},
		{`^<\?xml`, "XML, but not KML, GPX or TCX; " + exportTrack},
		{`^fmt, *128, *89, *fmt,`, "an ArduPilot log as text; give the .bin file that it was made from"},
		{`^.{0,60}rinex version / type`,
			"a RINEX file, which holds a receiver's measurements; solve them for positions, as with RTKLIB"},
		{`^(.*\n)?1 [ \d]{5}[ucs] .{60,}\n+2 [ \d]{5} `,
			"a two-line element set (TLE); propagate the orbit, and " + exportTrack},
		{`^(\S+ )?!..vd[mo],\d`, "a log of AIS messages; decode it, and " + exportTrack},
		{`^[*@][0-9a-f]{14,40};`,
			"a log of raw Mode S messages (AVR); decode it with readsb, and give its BaseStation output"},
	} {
		all = append(all, foreignText{regexp.MustCompile(kind[0]), kind[1]})
	}
	return all
})

// unreadable says what a file is and what to do with it, if the reader that claimed it should not have it.
// Raw is the file's head as it is, and head as the readers see it.
func unreadable(raw []byte, head, claimed string) string {
	binary := isBinary(head)
	if claimed == "csv" || binary {
		for _, kind := range foreignBinaries {
			if bytes.HasPrefix(raw[min(len(raw), kind.offset):], []byte(kind.magic)) {
				return kind.what
			}
		}
	}
	switch {
	case claimed == "nmea": // a receiver may write binary messages between its sentences
	case binary && strings.HasPrefix(string(raw), "\xb5\x62"):
		return "a u-blox UBX log with no NMEA sentences; " + exportTrack
	case binary:
		return "a binary file, in no known track format; export it as CSV, GPX or KML"
	case hasElement(head, "html"):
		return "a web page, not a track; did the download fail?"
	case claimed == "kml" && strings.Contains(head, "xmlns:wpml="):
		return "a DJI WPML mission; " + exportMission
	case claimed == "csv":
		for _, kind := range foreignTexts() {
			if kind.pattern.MatchString(head[:min(len(head), 4096)]) {
				return kind.what
			}
		}
	}
	return ""
}
