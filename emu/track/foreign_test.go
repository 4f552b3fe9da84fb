package track

import (
	"strings"
	"testing"
)

func TestOtherFormatsAreRefusedByName(t *testing.T) {
	for name, content := range map[string]string{
		"Garmin FIT":   "\x0e\x10\x00\x00\x00\x00\x00\x00.FIT\x00\x00",
		"shapefile":    "\x00\x00\x27\x0a" + strings.Repeat("\x00", 96),
		"ROS bag":      "#ROSBAG V2.0\ntime,lat,lon\n0,1,2\n",
		"MCAP":         "\x89MCAP0\r\n",
		"GeoPackage":   "SQLite format 3\x00",
		"UBX":          "\xb5\x62\x01\x07\x04\x00\x01\x02\x03\x04",
		"OziExplorer":  "OziExplorer Track Point File Version 2.1\nWGS 84\n",
		"Litchi":       "latitude,longitude,altitude(m),heading(deg),curvesize(m)\n47,8,30,0,0\n",
		"SeeYou":       "name,code,country,lat,lon,elev\n",
		"DJI WPML":     `<kml xmlns:wpml="http://www.dji.com/wpmz/1.0.2"><Document/></kml>`,
		"Garmin .fpl":  "<?xml version=\"1.0\"?>\n<flight-plan></flight-plan>",
		"XML, but not": `<?xml version="1.0"?><a time="1" lat="2" lon="3"/>`,
		"TLE": "TEST\n1 99999U 24001A   24075.50000000  .00000000  00000-0  00000-0 0  9990\n" +
			"2 99999  51.6000 100.0000 0001000\n",
		"AIS":         "!AIVDM,1,1,,A,1000000000000000000000000000,0*00\n",
		"Mode S":      "*8D000000000000000000000000FF;\n",
		"spreadsheet": zipped(t, "xl/workbook.xml", "<workbook/>"),
	} {
		_, err := parse(t, Options{}, content)
		expectError(t, err, "f: this is ")
		expectError(t, err, name)
	}
}

func FuzzTCX(f *testing.F) { fuzz(f, "tcx", fixture(f, "activity.tcx")) }
