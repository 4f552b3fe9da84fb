package track

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// sentences makes a line with a checksum of each body.
func sentences(bodies ...string) (log string) {
	for _, body := range bodies {
		var sum byte
		for _, c := range []byte(body) {
			sum ^= c
		}
		log += fmt.Sprintf("$%s*%02X\n", body, sum)
	}
	return log
}

func TestNMEA(t *testing.T) {
	const at, here = ",4706.0000,N,00815.0000,E,", " 47.1 8.25 1500"
	gga := func(clock string) string { return "GPGGA," + clock + at + "1,08,1.0,1500.0,M,48.0,M,," }
	rmc := func(clock, date string) string { return "GPRMC," + clock + ",A" + at + "0.0,0.0," + date + ",," }
	two := sentences(gga("105320"), rmc("105320", "150324"), gga("105321"))
	const both = "f: 0" + here + ", 1" + here
	const overMidnight = "f: 47199" + here + ", 47200" + here + ", 47201" + here
	runReadCases(t, []readCase{
		{name: "west", content: fixture(t, "two-fixes.nmea"), want: "f: -1126400 47 -8 900, -1126399 47.0005 -8 900"},
		{name: "GNS and ZDA",
			content: sentences("GNZDA,105320.00,15,03,2024,-02,00", "GNGNS,105320.00,3330.0,S,07045.0,W,NA,9,1,700,30,,",
				"GNGNS,105321.00,3330.0,S,07045.0,W,NN,0,,700,30,,"),
			want: "f: 0 -33.5 -70.75 700", dropped: "no satellite fix:1"},
		{name: "GLL", content: sentences("IIGLL"+at+"000001,A", "IIGLL"+at+"000002,V", "IIGLL"+at+"000003.5,A,D"),
			want: "f: 0 47.1 8.25 0, 2.5 47.1 8.25 0", dropped: "no satellite fix:1", warning: "no date"},
		{name: "feet", content: strings.Replace("$"+gga("000000"), "1500.0,M", "1000,F", 1), want: "f: 0 47.1 8.25 304.8"},
		{name: "dated after midnight",
			content: sentences(gga("235959"), gga("000000"), gga("000001"), rmc("000001", "160324")), want: overMidnight},
		{name: "date changed late",
			content: sentences(gga("235959"), rmc("235959", "150324"), gga("000000"), rmc("000000", "150324"),
				gga("000001"), rmc("000001", "160324")), want: overMidnight},
		{name: "next day", content: two + sentences(gga("105322"), rmc("105322", "160324")),
			options: Options{Gap: 25 * time.Hour}, want: both + ", 86402" + here},
		{name: "cold start",
			content: sentences("GPRMC,235947,V,,,,,,,050180,,,N",
				"GPGGA,235947,,,,,0,00,,,M,,M,,", "GPZDA,000012,06,01,1980,,") + two,
			want: both, dropped: "no satellite fix:1"},
		{name: "bad checksum", content: two + strings.Replace(sentences(gga("105322")), "4706", "4707", 1),
			want: both, dropped: "unreadable:1", warning: "f:4: the GPGGA sentence is damaged"},
		{name: "cut short", content: two + "$" + gga("105322"), want: both, dropped: "unreadable:1", warning: "cut short"},
		{name: "minutes past 60", content: two + sentences("GPGGA,105322,4776.0,N,00815.0,E,1,08,1.0,1500,M,,M,,"),
			want: both, dropped: "unreadable:1", warning: "is not ddmm.mm"},
		{name: "comma in the address", content: two + sentences("G,HDT,1,T"), want: both},
		{name: "maker's own", content: two + sentences("PGRMC,A,218.8,100,,,,,,A,3,1,2,4,30"), want: both},
		{name: "among binary messages",
			content: strings.ReplaceAll(two, "\n", "\xb5\x62\x01\x07"+strings.Repeat("\x01\x02\x03", 20)), want: both},
		{name: "logger's date", content: "[2024-03-15 12:53:20.1] " + sentences(gga("105320")) +
			"[2024-03-15 12:53:21.1] " + sentences(gga("105321")),
			want: both, warning: "logger's time"},
		{name: "Android",
			content: strings.ReplaceAll("NMEA,"+sentences(gga("105320"), gga("105321")), "\n", ",1710500000123\n"),
			want:    both, warning: "logger's time"},
		{name: "tag block", content: `\s:GP01,c:1710500000*00\` + sentences(gga("105320"), gga("105321")),
			want: both, warning: "logger's time"},
		{name: "in a table", content: "time,lat,lon,ele,raw\n1710500000,47.1,8.25,1500,\"$" + gga("010101") + "\"\n",
			want: "f: 0" + here},
		{name: "no positions", content: sentences("GPGSV,1,1,01,07,45,120,41"), err: "no GGA, RMC, GLL or GNS"},
	})
}

func TestNMEAHeading(t *testing.T) {
	gga := func(clock string) string { return "GPGGA," + clock + ",4706.0,N,00815.0,E,1,08,1.0,1500,M,,M,," }
	set := read(t, Options{},
		sentences(gga("000000"), "GPVTG,40,T,,M,50,N,92,K", gga("000001"), "HEHDT,55.5,T", "GPVTG,40,T,,M,50,N,92,K",
			gga("000002"), "GPVTG,200,T,,M,0.1,N,0.2,K"))
	for at, want := range []float64{40, 55.5} {
		near(t, "the heading", float64(set.Tracks[0].path.Fixes[at].Heading), want, 0)
	}
	if pose, _ := set.Tracks[0].At(2); pose.Heading == 200 {
		t.Error("the course of a receiver at rest was taken for a heading")
	}
}

func FuzzNMEA(f *testing.F) {
	fuzz(f, "nmea", fixture(f, "receiver.nmea"),
		"1710500000 $GPGLL,4706,N,00815,E,235960,A\n$GPZDA,000001,1,1,2024\n$GPHDT,9\n$GNGNS,000002,1,S,1,W,A,,,5")
}
