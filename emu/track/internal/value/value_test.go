package value

import (
	"math"
	"testing"
	"time"
)

var spellings = []string{
	"1710500000", "1710500000.000", "1710500000000", "1710500000000000",
	"1710500000000000000", "1,710,500,000", "1.7105e+09",
	"2024-03-15T10:53:20Z", "2024-03-15t10:53:20z", "2024-03-15 10:53:20",
	"2024-03-15 10:53:20 UTC", "2024-03-15 10:53:20,000",
	"2024-03-15T16:23:20+05:30", "2024-03-15 05:53:20 -0500", "2024-03-15 11:53:20+01", "2024-03-15 11:53:20 GMT+1",
	"2024-03-15 11:53:20 +0100 CET", "2024-03-15T11:53:20+01:00[Europe/Paris]", "2024-03-15 06:53:20 EDT",
	"20240315T105320Z", "20240315105320", "2024/03/15 10:53:20",
	"2024年3月15日 10:53:20", "15.03.2024 10:53:20", "15.3.24 10.53.20",
	"15/03/2024 10:53:20", "3/15/2024, 10:53:20 AM", "3/15/24 10:53:20 p.m. +12:00", "3/16/2024 12:53:20 AM +14:00",
	"15-Mar-2024 10:53:20", "March 15th, 2024 at 10:53:20", "Fri, 15 Mar 2024 10:53:20 GMT", "Fri Mar 15 10:53:20 UTC 2024",
	"Fri Mar 15 2024 11:53:20 GMT+0100 (Central European Standard Time)",
	"Fri Mar 15 11:53:20 +0100 2024", "10:53:20 15-03-2024",
	"2024-03-15 10:53:20Z.000", "1.7105E9",
}

func TestSpellingsOfOneTime(t *testing.T) {
	for _, s := range spellings {
		var clock Clock
		if got, err := clock.Parse(s, "", Notation{}); err != nil || got.Seconds != 1710500000 || clock.Ambiguous != "" {
			t.Errorf("%q is %.3f, %v", s, got.Seconds, err)
		}
	}
}

func TestNotTimes(t *testing.T) {
	for _, s := range []string{
		"", "soon", "2024-03-15", "2024-02-30 10:00", "2024-03-15 25:00", "2024-03-15 10:61",
		"19:31.7", "2024-03-15 10:00 +25", "2024-03-15 13:00 pm", "inf",
	} {
		if got, err := new(Clock).Parse(s, "", Notation{}); err == nil {
			t.Errorf("%q was read as %v", s, got.Seconds)
		}
	}
}

func TestZoneFollowsSummerTime(t *testing.T) {
	zone, err := ParseZone("Europe/Paris")
	if err != nil {
		t.Skip("this system has no zone database")
	}
	for local, utc := range map[string]string{
		"2024-01-15 12:00": "11:00", "2024-07-15 12:00": "10:00", "2024-07-15 12:00Z": "12:00",
	} {
		got, err := (&Clock{Zone: zone}).Parse(local, "", Notation{})
		if s := time.Unix(int64(got.Seconds), 0).UTC().Format("15:04"); err != nil || s != utc {
			t.Errorf("%s is %s UTC, %v; want %s", local, s, err, utc)
		}
	}
}

func TestGPSTime(t *testing.T) {
	for utc, ahead := range map[string]int64{
		"1980-01-06T00:00:00Z": 0, "1981-07-01T00:00:00Z": 1, "1999-08-21T23:59:47Z": 13, "2012-06-30T23:59:59Z": 15,
		"2012-07-01T00:00:00Z": 16, "2016-12-31T23:59:59Z": 17, "2017-01-01T00:00:00Z": 18, "2024-03-15T10:53:20Z": 18,
	} {
		want, _ := time.Parse(time.RFC3339, utc)
		since := want.Unix() - time.Date(1980, 1, 6, 0, 0, 0, 0, time.UTC).Unix()
		if got := FromGPS(float64(since + ahead)); got != float64(want.Unix()) {
			t.Errorf("%s is %v s out", utc, got-float64(want.Unix()))
		}
	}
	for _, leap := range leapSeconds {
		if at := time.Unix(int64(leap), 0).UTC().Format("01-02 15:04:05"); at != "01-01 00:00:00" && at != "07-01 00:00:00" {
			t.Errorf("a leap second ends at %s", at)
		}
	}
}

func TestNumbers(t *testing.T) {
	for s, want := range map[string][2]float64{ // with decimal points, and with decimal commas
		"10,668": {10668, 10.668}, "10.668": {10.668, 10668}, "0.668": {0.668, 0.668},
		"10,5": {10.5, 10.5}, "1234.567": {1234.567, 1234.567},
		"1,234.5": {1234.5, 1234.5}, "1.234,5": {1234.5, 1234.5}, "1'234.5": {1234.5, 1234.5},
		"1\u202f234,5": {1234.5, 1234.5}, "−3": {-3, -3}, "1,5e3": {1500, 1500},
	} {
		for i, n := range []Notation{{}, {DecimalComma: true}} {
			if got, ok := n.Number(s); !ok || got != want[i] {
				t.Errorf("%q with %+v is %v, %v; want %v", s, n, got, ok, want[i])
			}
		}
	}
	for _, s := range []string{"", "1,2,3", "12 34", "0x1p4", "1_000", "NaN", "1e999"} {
		if got, ok := (Notation{}).Number(s); ok {
			t.Errorf("%q was read as %v", s, got)
		}
	}
}

func TestCoordinates(t *testing.T) {
	for _, s := range []string{"-0.51", "−0,51", "0.51 S", "s0.51", `0°30'36"S`, "-0:30:36", "S 0 30.6"} {
		if got, ok := Coordinate(s, "NS"); !ok || math.Abs(got+0.51) > 1e-12 {
			t.Errorf("%q is %v, %v", s, got, ok)
		}
	}
	for _, s := range []string{"", "N", "8.5E", "47 61", "47.5 8.2", "-47 S"} {
		if got, ok := Coordinate(s, "NS"); ok {
			t.Errorf("%q was read as %v", s, got)
		}
	}
}

func FuzzValues(f *testing.F) {
	for _, s := range spellings {
		f.Add(s)
	}
	f.Fuzz(func(t *testing.T, s string) {
		instant, _ := new(Clock).Parse(s, "", Notation{})
		degrees, _ := Coordinate(s, "EW")
		number, _ := Notation{DecimalComma: true}.Number(s)
		if math.IsNaN(instant.Seconds) || math.IsNaN(degrees) || math.IsNaN(number) {
			t.Errorf("%q gave %v, %v, %v", s, instant, degrees, number)
		}
	})
}
