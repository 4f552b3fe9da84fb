package track

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// eastward is a table of n fixes ten seconds apart at about 230 m/s, each of which change may alter.
func eastward(n int, change func(i int, t, lat, lon, alt *float64)) string {
	table := "time,lat,lon,alt_m\n"
	for i := range n {
		t, lat, lon, alt := float64(10*i), 47.0, 8+0.03*float64(i), 9000.0
		if change != nil {
			change(i, &t, &lat, &lon, &alt)
		}
		table += fmt.Sprintln(t, ",", lat, ",", lon, ",", alt)
	}
	return table
}

func TestCleaning(t *testing.T) {
	north := func(at ...int) string {
		return eastward(30, func(i int, _, lat, _, _ *float64) {
			if slices.Contains(at, i) {
				*lat += 3
			}
		})
	}
	high := func(at int) string {
		return eastward(30, func(i int, _, _, _, alt *float64) {
			if i == at {
				*alt = 15000
			}
		})
	}
	for _, c := range []struct {
		name, content string
		kept          int
		dropped       string
	}{
		{"wild fix", north(7), 29, "impossible jump:1"},
		{"wild first fix", north(0), 29, "impossible jump:1"},
		{"wild last fix", north(29), 29, "impossible jump:1"},
		{"wild run", north(4, 5, 6, 20), 26, "impossible jump:4"},
		{"wild fix of three", "t,lat,lon,alt\n0,47,8,9000\n10,47.3,8,9000\n20,47,8.06,9000\n", 2, "impossible jump:1"},
		{"altitude spike", high(9), 29, "altitude spike:1"},
		{"first altitude", high(0), 29, "altitude spike:1"},
		{"last altitude", high(29), 29, "altitude spike:1"},
		{"duplicates", north() + "50,47,8.15,9000\n60,50,8,9000\n", 30, "duplicate:1 two places at once:1"},
		{"broken rows", north() + "1,x,8,9\n2,147.2,8,9\n3,0,0,9\n4,,,9\n,47,8,9\n5,47,8,9,9\n6,47",
			30, "no position:1 no time:1 out of range:1 position 0,0:1 unreadable:3"},
		{"stale", "time,icao24,lat,lon,baroaltitude,lastposupdate\n100,a,47,8,9000,99\n110,a,47,8,9000,99\n" +
			"120,a,47,8,9000,99\n130,a,47,8.09,9000,129\n", 2, "repeated position:1 stale position:1"},
		{"stale, newest first", "time,icao24,lat,lon,baroaltitude,lastposupdate\n130,a,47,8.09,9000,129\n" +
			"120,a,47,8,9000,99\n110,a,47,8,9000,99\n100,a,47,8,9000,99\n", 2, "repeated position:1 stale position:1"},
		{"clock not yet set", "time,lat,lon,alt\n0,47,8,9000\n1710500000,47,8,9000\n1710500001,47,8,9000\n", 2, "no time:1"},
	} {
		t.Run(c.name, func(t *testing.T) {
			set := read(t, Options{}, c.content)
			expectDropped(t, set, c.dropped)
			if fixes := set.Tracks[0].path.Fixes; len(fixes) != c.kept ||
				slices.ContainsFunc(fixes, func(f record.Fix) bool { return f.Lat != 47 || f.Alt != 9000 }) {
				t.Errorf("kept %s, want %d good fixes", dump(set), c.kept)
			}
		})
	}
}

func TestBrokenRowIsNamed(t *testing.T) {
	expectWarning(t, read(t, Options{}, eastward(12, nil)+"130,147.2,8,9000\n"),
		"f:14: latitude 147.2 is outside -90..90; are the lat and lon columns swapped?")
	good := `{"t":0,"lat":47,"lon":8},` + "\n"
	expectWarning(t, read(t, Options{}, "[\n"+good+good+"{\"t\":1,\n\"lat\":99,\"lon\":8}]"), "f:4: latitude 99")
}

func TestFastAircraftIsNoJump(t *testing.T) {
	mach3 := eastward(20, func(i int, _, _, lon, _ *float64) { *lon = 8 + 0.12*float64(i) })
	expectDropped(t, read(t, Options{}, mach3), "")
	_, err := parse(t, Options{MaxSpeed: "100m/s"}, mach3)
	expectError(t, err, "impossible jumps")
}

func TestLastingMoveIsNotFlown(t *testing.T) {
	set := read(t, Options{}, eastward(30, func(i int, _, lat, _, _ *float64) { *lat += float64(i / 15 * 5) }))
	expectDropped(t, set, "")
	if track := set.Tracks[0]; !track.Present(140) || track.Present(145) || !track.Present(150) {
		t.Error("the aircraft should be absent exactly while it is moved")
	}
}

func TestGaps(t *testing.T) {
	content := eastward(20, func(i int, at, _, _, _ *float64) { *at += float64(min(i/5, 1)*50 + min(i/10, 1)*51) })
	track := read(t, Options{}, content).Tracks[0]
	for at, want := range map[float64]bool{
		-1: false, 0: true, 70: true, 140: true, 141: false, 200: false, 201: true, 291: true, 292: false,
	} {
		if _, present := track.At(at); present != want {
			t.Errorf("at %v s present is %v", at, present)
		}
	}
	if track.Recorded.Gaps != 1 {
		t.Errorf("%d gaps, want 1", track.Recorded.Gaps)
	}
	if !read(t, Options{Gap: 2 * time.Minute}, content).Tracks[0].Present(170) {
		t.Error("a longer gap was not bridged when asked")
	}
	sparse := read(t, Options{}, "t,lat,lon\n0,47,8\n300,47,8.5\n600,47,9\n9000,47,9.5\n").Tracks[0]
	if !sparse.Present(450) || sparse.Present(5000) {
		t.Error("a sparse file should be bridged at its usual interval only")
	}
}

func TestMissingAltitudes(t *testing.T) {
	set := read(t, Options{Origin: &Origin{Alt: "FL10"}},
		"t,id,lat,lon,alt_m\n0,a,47,8,\n1,a,47,8,100\n2,a,47,8,\n5,a,47,8,140\n6,a,47,8,\n0,b,47,8,\n")
	expect(t, set, "a: 0 47 8 100, 1 47 8 100, 2 47 8 110, 5 47 8 140, 6 47 8 140; b: 0 47 8 304.8")
	expectWarning(t, set, "neighbours: 3")
}

func TestEveryRowIsAccountedFor(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(rt *rapid.T) {
		rows := rapid.IntRange(1, 60).Draw(rt, "rows")
		content := "t,id,lat,lon,alt_m\n"
		for range rows {
			content += fmt.Sprintf("%d,%d,%s,8,%s\n",
				rapid.IntRange(0, 200).Draw(rt, "t"), rapid.IntRange(1, 3).Draw(rt, "id"),
				rapid.SampledFrom([]string{"47", "47", "47", "47.001", "48", "", "x", "99"}).Draw(rt, "lat"),
				rapid.SampledFrom([]string{"100", "100", "", "9000", "ground"}).Draw(rt, "alt"))
		}
		options := rapid.SampledFrom([]Options{{}, {From: "20s",
			To: "90s"}, {MaxAlt: "5km"}, {Names: []string{"1"}}}).Draw(rt, "options")
		set, err := Read([]string{save(t, dir, "f", content)}, options)
		if err != nil {
			return
		}
		for _, n := range set.Dropped {
			rows -= n
		}
		for _, track := range set.Tracks {
			rows -= track.Recorded.Fixes
		}
		if rows != 0 {
			rt.Fatalf("%d rows are neither kept nor dropped", rows)
		}
	})
}

func TestChoosing(t *testing.T) {
	content := fixture(t, "opensky.csv")
	const all101 = "TST101: 0 47.1 8.25 10668, 10 47.1 8.2804 10668, 20 47.1 8.3108 10668"
	for _, c := range []struct {
		options       Options
		want, dropped string
	}{
		{Options{Names: []string{"tst1*"}}, all101, "name not chosen:3"},
		{Options{Names: []string{"4E1234"}}, all101, "name not chosen:3"},
		{Options{MinAlt: "FL330"}, all101, "outside altitudes:3"},
		{Options{Region: &Region{47, 8.27, 47.2, 9}},
			"TST101: 10 47.1 8.2804 10668, 20 47.1 8.3108 10668", "outside region:4"},
		{Options{Region: &Region{40, 170, 50, 8.26}}, "TST101: 0 47.1 8.25 10668", "outside region:5"},
		{Options{MinAlt: "10km", From: "5s", To: "2024-03-15T10:53:35Z"}, "TST101: 5 47.1 8.2652 10668, " +
			"10 47.1 8.2804 10668, 15 47.1 8.2956 10668", "outside altitudes:1 outside time window:4"},
	} {
		set := read(t, c.options, content)
		expect(t, set, c.want)
		expectDropped(t, set, c.dropped)
	}
	_, err := parse(t, Options{From: "1h"}, content)
	expectError(t, err, "2 aircraft (such as TST101, TST202) over 20s from 2024-03-15T10:53:20Z")
}

func TestAbsentOutsideRegion(t *testing.T) {
	track := read(t, Options{Region: &Region{40, 0, 47.005, 20}}, eastward(5, func(i int, _, lat, _, _ *float64) {
		if i == 2 {
			*lat += 0.01
		}
	})).Tracks[0]
	if !track.Present(5) || track.Present(20) || !track.Present(35) {
		t.Error("the aircraft should be absent exactly while outside")
	}
}

func TestSeveralFiles(t *testing.T) {
	glider := fixture(t, "glider.igc")
	nextDay := strings.Replace(glider, "150324", "160324", 1)
	expectWarning(t, read(t, Options{}, glider, nextDay), "--align")
	expect(t, read(t, Options{Align: true}, glider, nextDay),
		"X-TEST: 0 47.1 8.25 1500, 10 47.1 8.25333 1510; X-TEST-2: 0 47.1 8.25 1500, 10 47.1 8.25333 1510")
	expect(t, read(t, Options{}, glider, fixture(t, "nodes.eel")),
		"X-TEST: 0 47.1 8.25 1500, 10 47.1 8.25333 1510; nem-1: 0 47.1 8.25 300, 10 47.1 8.26 300")

	const byAddress, byID = "t,icao24,lat,lon,alt\n", "t,id,lat,lon,alt\n"
	expect(t, read(t, Options{}, byAddress+"9,ab,47,8,1\n", byAddress+"0,AB,47,8,1\n9,AB,47,8,1\n"),
		"ab: 0 47 8 1, 9 47 8 1")
	expect(t, read(t, Options{}, byID+"0,a,47,8,1\n9,a,47,8,1\n", byID+"5,a,48,8,1\n"),
		"a: 0 47 8 1, 9 47 8 1; a-2: 5 48 8 1")
	expect(t, read(t, Options{}, byID+"0,a,47,8,1\n", byID+"5,a,47,8,1\n"), "a: 0 47 8 1, 5 47 8 1")
}

func TestFolder(t *testing.T) {
	dir := t.TempDir()
	_, err := Read([]string{dir}, Options{})
	expectError(t, err, "no files")
	save(t, dir, "day/a.igc", fixture(t, "glider.igc"))
	save(t, dir, "notes.txt", "A fine day.")
	save(t, dir, ".trash/b.igc", fixture(t, "glider.igc"))
	link := filepath.Join(t.TempDir(), "link")
	check(t, os.Symlink(dir, link))
	set, err := Read([]string{link}, Options{})
	check(t, err)
	expect(t, set, "X-TEST: 0 47.1 8.25 1500, 10 47.1 8.25333 1510")
	expectWarning(t, set, "notes.txt: not in a known track format")
}

func TestStandardInput(t *testing.T) {
	pipe := func() *os.File {
		r, w, err := os.Pipe()
		check(t, err)
		stdin := os.Stdin
		os.Stdin = r
		t.Cleanup(func() { os.Stdin = stdin; w.Close(); r.Close() })
		return w
	}
	w := pipe()
	write(t, w, zipped(t, "doc.kml", fixture(t, "track.kml"), "icon.png", "\x89PNG"))
	check(t, w.Close())
	set, err := Read([]string{"-"}, Options{})
	check(t, err)
	expect(t, set, "Zurich: 0 47.1 8.25 10668, 10.25 47.1 8.2804 10668")

	pipe()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := ReadAll(ctx, []Source{{File: "-"}}); !errors.Is(err, context.Canceled) {
		t.Errorf("waiting for input ended with %v", err)
	}
}

func TestCutShortGzipIsUsed(t *testing.T) {
	packed := gzipped(t, eastward(2000, nil))
	set := read(t, Options{}, packed[:len(packed)/2])
	expectWarning(t, set, "cut short")
	if fixes := set.Tracks[0].path.Fixes; len(fixes) < 500 || fixes[len(fixes)-1].Alt != 9000 {
		t.Errorf("kept %d fixes, ending with %v", len(fixes), fixes[len(fixes)-1])
	}
}

func TestRefusals(t *testing.T) {
	good := fixture(t, "track.gpx")
	damaged := []byte(gzipped(t, good))
	damaged[len(damaged)-6]++
	bomb := strings.Repeat("\n", record.RatioGrace*3/2)
	for want, content := range map[string]string{
		"f: the file is empty":                         " \n",
		"binary file":                                  strings.Repeat("\x00\x01\x02", 99),
		"web page":                                     "<!DOCTYPE html><html><body>Log in</body></html>",
		"a spreadsheet":                                zipped(t, "xl/workbook.xml", "<x/>"),
		"ulog2csv":                                     ulogStart(2, 0),
		"f:2: no column for time":                      "Title\nwho,lat,lon\na,47,8\n",
		"has no positions":                             "time,lat,lon\n",
		"f:2: latitude 147 is outside":                 "t,lat,lon\n0,147,8\n1,147,8\n2,47,8\n",
		"f:2: altitude 35000 has no unit":              "t,lat,lon,alt\n0,47,8,35000\n",
		"--dates dmy":                                  "time,lat,lon\n01/02/2024 10:00,47,8\n",
		"zone, CST, that is unknown or has several":    "time,lat,lon\n2024-02-01 10:00 CST,47,8\n",
		"lost its last digits":                         "time,lat,lon\n1.7105E+09,47,8\n",
		"degrees or metres":                            "t,x,y\n0,8.25,47.1\n",
		"--column id=HEADER":                           "t,who,lat,lon\n0,a,47,8\n0,b,48,8\n9,a,47,8\n9,b,48,8\n",
		"table without a header":                       "0 47 8\n1 47 8\n2 47 8\n",
		"every position is stale":                      "time,lat,lon,lastposupdate\n100,47,8,1\n",
		"\"states\" is null":                           `{"time":1,"states":null}`,
		"f:3: not valid JSON":                          "[\n{\"t\":0,\n\"lat\" 47}]",
		"no position among the keys \"t, a\"":          `[{"t":0,"a":1}]`,
		"1 <when> and 0 <gx:coord>":                    "<kml><Placemark><Track><when>0</when></Track></Placemark></kml>",
		"have no times":                                "<kml><Placemark><LineString/></Placemark></kml>",
		"route points":                                 `<gpx><rte><rtept lat="1" lon="2"/></rte></gpx>`,
		"f:2: referencelatitude \"x\" is not a number": "FileType=text/acmi/tacview\n0,ReferenceLatitude=x\n",
		"damaged":                                      string(damaged),
		"f:2: a line is longer than 16 MiB":            "t,lat,lon\n" + strings.Repeat("x", record.MaxLine+1),
		"XML element is longer":                        "<gpx>" + strings.Repeat("x", record.MaxLine+1),
		"f:1: nested more than 64":                     strings.Repeat("[", 1e5),
		"f:2: nested more than 64":                     "<kml>\n" + strings.Repeat("<a>", 1e5),
		"more than 10000 columns":                      strings.Repeat("a,", record.MaxColumns+1),
		"layers deep":                                  gzipped(t, gzipped(t, gzipped(t, gzipped(t, gzipped(t, good))))),
		"f: unpacks to more than 200 times":            zipped(t, "a", bomb),
		"unpacks to more than 200 times":               gzipped(t, bomb),
	} {
		t.Run(want, func(t *testing.T) {
			_, err := parse(t, Options{}, content)
			expectError(t, err, want)
		})
	}

	huge := save(t, t.TempDir(), "huge.csv", "t,lat,lon\n")
	check(t, os.Truncate(huge, record.MaxBytes+1))
	_, err := Read([]string{huge}, Options{})
	expectError(t, err, "larger than 64 GiB")
}

func TestBadOptions(t *testing.T) {
	for want, options := range map[string]Options{
		"format:":          {Format: "xlsx"},
		"cannot mean":      {Columns: map[string]string{"altitud": "x"}},
		"not a unit":       {Units: map[string]string{"alt": "s"}},
		"zone:":            {Zone: "Mars/Olympus"},
		"dates:":           {Dates: "ymd"},
		"code page":        {Encoding: "klingon"},
		"origin:":          {Origin: &Origin{Lat: 91}},
		"region:":          {Region: &Region{South: 50, North: 40, East: 1}},
		"max_speed:":       {MaxSpeed: "900"},
		"min_alt:":         {MinAlt: "high"},
		"is above max_alt": {MinAlt: "FL100", MaxAlt: "1km"},
		"from:":            {From: "100"},
		"is after to":      {From: "2m", To: "1m"},
		"gap:":             {Gap: -1},
	} {
		expectError(t, options.Validate(), want)
	}
	_, err := parse(t, Options{Columns: map[string]string{"alt": "Level"}}, eastward(2, nil))
	expectError(t, err, `no column is called "Level"`)
}
