package track

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// flown writes a fix for each second after epoch, of an aircraft that flies east along lat at 76 m/s.
// The pattern takes the time, the latitude and the longitude.
func flown(pattern string, lat float64, seconds ...int) (text string) {
	for _, s := range seconds {
		text += fmt.Sprintf(pattern, epoch+s, lat, 8+0.001*float64((s%1000+1000)%1000))
	}
	return text
}

func kmlLeg(name string, lat float64, seconds ...int) string {
	return "<Placemark><name>" + name + "</name><Track>" +
		flown("<when>%d</when><coord>%[3]f %[2]f 900</coord>", lat, seconds...) + "</Track></Placemark>"
}

func gpxLeg(name string, lat float64, seconds ...int) string {
	const point = `<trkpt lat="%[2]f" lon="%[3]f"><ele>900</ele><time>%[1]d</time></trkpt>`
	return "<trk><name>" + name + "</name><trkseg>" + flown(point, lat, seconds...) + "</trkseg></trk>"
}

func csvLeg(id string, lat float64, seconds ...int) string {
	if id == "" {
		return "time,lat,lon,alt_m\n" + flown("%d,%f,%f,900\n", lat, seconds...)
	}
	return "id,time,lat,lon,alt_m\n" + flown(id+",%d,%f,%f,900\n", lat, seconds...)
}

// census is each aircraft's name and number of fixes.
func census(set *Set) string {
	var all []string
	for _, track := range set.Tracks {
		all = append(all, fmt.Sprint(track.Name, ":", track.Recorded.Fixes))
	}
	return strings.Join(all, " ")
}

func TestPieces(t *testing.T) {
	kml := func(legs ...string) string { return "<kml>" + strings.Join(legs, "") + "</kml>" }
	gpx := func(legs ...string) string { return "<gpx>" + strings.Join(legs, "") + "</gpx>" }
	for _, c := range []struct {
		name, want string
		files      []string
	}{
		{"taxi, then fly", "a:4", []string{kml(kmlLeg("a", 47, 0, 20), kmlLeg("a", 47, 25, 45))}},
		{"legs of a day, out of order", "a:6",
			[]string{kml(kmlLeg("a", 47, 30000, 30020), kmlLeg("a", 47, 0, 20), kmlLeg("A", 47, 900, 920))}},
		{"one name at once", "a:2 a-2:2", []string{kml(kmlLeg("a", 47, 0, 20), kmlLeg("a", 47.001, 10, 30))}},
		{"one name, out of reach", "a:2 a-2:2", []string{kml(kmlLeg("a", 47, 0, 20), kmlLeg("a", 50, 25, 45))}},
		{"two of one name, in legs", "a:5 a-2:4", []string{kml(kmlLeg("a", 47, 0, 10, 20),
			kmlLeg("a", 47.008, 1, 20), kmlLeg("a", 47.008, 21, 40), kmlLeg("a", 47, 22, 40))}},
		{"a relief", "drone-1:2 drone-2:2", []string{gpx(gpxLeg("drone 1", 47, 0, 20), gpxLeg("drone 2", 47, 21, 40))}},
		{"numbered logs", "ACTIVE-LOG-001:4",
			[]string{gpx(gpxLeg("ACTIVE LOG 001", 47, 0, 20), gpxLeg("ACTIVE LOG 002", 47, 60, 80))}},
		{"unnamed", "f:4", []string{gpx(gpxLeg("", 47, 0, 20), gpxLeg("", 47, 60, 80))}},
		{"unnamed, elsewhere", "f:2 f-2:2", []string{gpx(gpxLeg("", 47, 0, 20), gpxLeg("", 47.1, 60, 80))}},
		{"named files", "a:4", []string{gpx(gpxLeg("a", 47, 900, 920)), gpx(gpxLeg("a", 47, 0, 20))}},
		{"files in any order", "a:6", []string{csvLeg("a", 47, 0, 10), csvLeg("a", 47, 40, 50), csvLeg("a", 47, 20, 30)}},
		{"files that overlap", "a:4", []string{csvLeg("a", 47, 0, 10, 20), csvLeg("a", 47, 10, 20, 30)}},
		{"a stray in the first file", "a:5", []string{csvLeg("a", 47, 0, 10, 20, 1e8), csvLeg("a", 47, 30, 40)}},
		{"a logger's next file", "f:4", []string{csvLeg("", 47, 0, 1), csvLeg("", 47, 2, 3)}},
		{"a later log", "f:2 f-2:2", []string{csvLeg("", 47, 0, 1), csvLeg("", 47, 60, 61)}},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := census(read(t, Options{}, c.files...)); got != c.want {
				t.Errorf("read %s, want %s", got, c.want)
			}
		})
	}
	if got := census(read(t, Options{Align: true}, kml(kmlLeg("a", 47, 0, 20), kmlLeg("a", 47, 25, 45)),
		kml(kmlLeg("a", 47, 50, 60)))); got != "a:4 a-2:2" {
		t.Errorf("aligned files gave %s, want each file whole and apart", got)
	}
}

func TestCuttingAFlightChangesNothing(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		var whole []int
		var legs []string
		for _, n := range rapid.SliceOfN(rapid.IntRange(1, 4), 1, 6).Draw(rt, "lengths") {
			for range n {
				whole = append(whole, 7*len(whole))
			}
			legs = append(legs, kmlLeg("a", 47, whole[len(whole)-n:]...))
		}
		cut := read(t, Options{}, "<kml>"+strings.Join(rapid.Permutation(legs).Draw(rt, "legs"), "")+"</kml>")
		if want := dump(read(t, Options{}, "<kml>"+kmlLeg("a", 47, whole...)+"</kml>")); dump(cut) != want {
			rt.Fatalf("read %s, want %s", dump(cut), want)
		}
	})
}

func TestStrayTimes(t *testing.T) {
	const day = 86400
	var flight []int
	for i := range 30 {
		flight = append(flight, 10*i)
	}
	with := func(seconds ...int) string { return csvLeg("a", 47, append(seconds, flight...)...) }
	for _, c := range []struct{ name, content, want, dropped string }{
		{"late", csvLeg("a", 47, 0, 10) + csvLeg("b", 48, 0, 10, 1e8), "a:2 b:2", "stray time:1"},
		{"early", with(-7000 * day), "a:30", "stray time:1"},
		{"an hour out", with(3600 + 100), "a:30", "stray time:1"},
		{"both ends", with(-day, -day+1, 9*day, 400*day), "a:30", "stray time:4"},
		{"an aircraft's only fix", with() + csvLeg("b", 48, day), "a:30", "stray time:1"},
		{"a glimpse earlier that day", with(-9000, -8990, -8980, -8970, -8960), "a:35", ""},
		{"a pause", with(2000), "a:31", ""},
		{"two short flights", csvLeg("a", 47, 0, 10, 20, day, day+10), "a:5", ""},
		{"a sparse track", csvLeg("a", 47, 0, 4000, 8000, 16000), "a:4", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			set := read(t, Options{}, c.content)
			if expectDropped(t, set, c.dropped); census(set) != c.want {
				t.Errorf("read %s, want %s", census(set), c.want)
			}
		})
	}
	expectWarning(t, read(t, Options{}, with(1e8)), `the fix of "a" at 2027-05-16T20:40:00Z was dropped`)
	expectDropped(t, read(t, Options{Gap: 25 * time.Hour}, with(day)), "")
	expectWarning(t, read(t, Options{}, csvLeg("a", 47, 0, 10, 9*day, 9*day+10)), "no fix for 9 days")
}
