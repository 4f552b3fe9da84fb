package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// TestTracksAdviceWorks does what each refusal or warning says, and expects the right result.
func TestTracksAdviceWorks(t *testing.T) {
	const (
		plain = "t,lat,lon,alt_m"
		right = "47.00000, 8.00000, 900 m"
		feet  = "47.00000, 8.00000, 9144 m"
		noon  = "from 2024-02-01T12:00:00Z"
	)
	for _, c := range []struct {
		file   string // with | between lines
		advice string
		fill   string // what the user puts for each word in capitals
		want   string
	}{
		{"Clock,N,E,alt_m|0,47,8,900", "--column time=HEADER --column lat=HEADER --column lon=HEADER", "Clock N E", right},
		{"t,where,alt_m|0,47 8,900", "--column position=HEADER", "where", right},
		{"date,Clock,lat,lon|2024-02-01,12:00:00,47,8", "--column time=HEADER", "Clock", noon},
		{`[{"at":0,"lat":47,"lon":8,"alt_m":900}]`, "--column time=KEY", "at", right},
		{`[{"t":0,"n":47,"e":8,"alt_m":900}]`, "--column lat=KEY --column lon=KEY", "n e", right},
		{"t,lat,lon,Level|0,47,8,900", "--column alt=HEADER", "Level", right},
		{"t,lat,lon|0,47,8", "--origin LAT,LON,ALT", "0,0,900", right},
		{"t,lat,lon,rel_alt_m|0,47,8,100", "--origin LAT,LON,ALT", "0,0,800", right},
		{"t,lat,lon,Alt(m),Alt(m)|0,47,8,5,900", "--column alt=#5", "", right},
		{plain + "|0,470000000,80000000,900", "--unit lat=e7 --unit lon=e7", "", right},
		{plain + "|0,4700.0,800.0,900", "--unit lat=ddmm --unit lon=ddmm", "", right},
		{
			plain + "|0,1073741824,-2147483648,900", "--unit lat=semicircles --unit lon=semicircles", "",
			"90.00000, -180.00000",
		},
		{"t,position,alt_m|0,470000000 80000000,900", "--unit lat=e7 --unit lon=e7", "", right},
		{"t,lat,lon,alt|0,47,8,30000", "--unit alt=ft", "", feet},
		{"t,lat,lon,rel_alt|0,47,8,30000", "--unit height=ft", "", feet},
		{plain + "|0,47,8,90000000", "--unit alt=UNIT", "mm", "90000 m"},
		{"t,lat,lon,alt,alt_unit|0,47,8,30000,pieds", "--unit alt=ft", "", feet},
		{"t,x,y,z|0,8,47,900", "--column lon=x --column lat=y", "", right},
		{"t,Pos X,Pos Y,Pos Z|0,8,47,900", "--column lon=#2 --column lat=#3", "", right},
		{"t,x,y,z|0,8,47,900", "--unit x=m", "", "x 8.0, y 47.0, z 900.0 m"},
		{"t,lat,lon|01/02/2024 12:00,47,8", "--dates dmy", "", noon},
		{"t,lat,lon|02/01/2024 12:00,47,8", "--dates mdy", "", noon},
		{"date,time,lat,lon|010224,120000,47,8", "--dates dmy", "", noon},
		{"date,time,lat,lon|010224,120000,47,8", "--unit date=ddmmyy", "", noon},
		{"date,time,lat,lon|2024-02-01,43200,47,8", "--unit time=sod", "", noon},
		{"date,time,lat,lon|2024-02-01,93000,47,8", "--unit time=hhmmss", "", "from 2024-02-01T09:30:00Z"},
		{"date,time,lat,lon|2024-02-01 12:00,0,47,8", "--column time=date", "", noon},
		{"t,lat,lon|2024-02-01 06:00 CST,47,8", "--zone America/Chicago", "", noon},
		{"local time,lat,lon|2024-02-01 13:00,47,8", "--zone", "+01:00", noon},
		{"t,lat,lon,tz|2024-02-01 12:00,47,8,home", "--column zone=", "", noon},
		{"gps_time,lat,lon|1390824018,47,8", "--unit time=gps", "", noon},
		{"t,lat,lon|45000,47,8|45000.5,47,8", "--unit time=s", "", "over 0.5s"},
		{"t,lat,lon|1058,47,8|1059,47,8|1100,47,8", "--unit time=s", "", "over 42.0s"},
		{"t,time_unit,lat,lon|0,Sek.,47,8|5,Sek.,47,8", "--unit time=s", "", "over 5.0s"},
		{"t,id,lat,lon,alt_m|0,,47,8,900", "--column id=", "", right},
		{plain + ",fix|0,47,8,900,0", "--column lock=", "", right},
		{plain + ",lat_ref|0,47,8,900,WGS84", "--column ns=", "", right},
		{plain + ",lastposupdate|100,47,8,900,1", "--column measured=", "", right},
		{"t,who,lat,lon|0,a,47,8|0,b,48,8|9,a,47,8|9,b,48,8", "--column id=HEADER", "who", "4 fixes of 2 aircraft"},
		{"t,lat,lon|0,47,8|1,48,8|2,49,8", "--unit time=UNIT", "h", "kept 3 fixes"},
		{"t,lat,lon|0,47,8|1,48,8|2,49,8", "--max-speed", "200km/s", "kept 3 fixes"},
		{"t,lat,lon|0,47,8|9,47,8|90000,47,8", "--gap 25h", "", "kept 3 fixes"},
		{"t,lat,lon|2020-01-01 10:00:00.5,47,8|2024-02-01 12:00:00.5,47,8", "--duration 1s", "", "kept 1 fixes"},
		{"t,lat,lon|2020-01-01 10:00,47,8|2024-02-01 12:00,47,8", "--from 128916000s", "", noon},
		{"0 0 0 1 2 0 2 2 3 3 3 3", "--format bonnmotion-3d", "", "z 1.0 m"},
	} {
		t.Run(c.advice, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "f")
			if err := os.WriteFile(path, []byte(strings.ReplaceAll(c.file, "|", "\n")+"\n"), 0o644); err != nil {
				t.Fatal(err)
			}
			if _, stderr, _ := runTracksOn(t, path); !strings.Contains(stderr, c.advice) {
				t.Fatalf("no advice to use %s in: %s", c.advice, stderr)
			}
			args, fill := strings.Fields(c.advice), strings.Fields(c.fill)
			for i, arg := range args {
				for _, blank := range []string{"HEADER", "KEY", "UNIT", "LAT,LON,ALT"} {
					if strings.Contains(arg, blank) {
						args[i], fill = strings.Replace(arg, blank, fill[0], 1), fill[1:]
					}
				}
			}
			stdout, stderr, status := runTracksOn(t, path, append(args, fill...)...)
			if status != 0 || !strings.Contains(stdout, c.want) {
				t.Errorf("with %v: status %d, want %q in:\n%s%s", args, status, c.want, stdout, stderr)
			}
		})
	}
}

func TestTracksAdviceToAddAHeaderWorks(t *testing.T) {
	for _, rows := range []string{"0,47,8,900\n1,47,8,900\n2,47,8,900\n", "0 47 8 900\n1 47 8 900\n2 47 8 900\n"} {
		path, text := filepath.Join(t.TempDir(), "f"), rows
		for _, want := range []string{"without a header", "kept 3 fixes"} {
			if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
				t.Fatal(err)
			}
			stdout, stderr, _ := runTracksOn(t, path)
			if !strings.Contains(stdout+stderr, want) {
				t.Fatalf("want %q for %q in:\n%s%s", want, text, stdout, stderr)
			}
			_, header, _ := strings.Cut(stderr, "such as: ")
			text = header + rows
		}
	}
}
