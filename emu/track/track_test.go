package track

import (
	"bytes"
	"encoding/gob"
	"fmt"
	"math"
	"testing"

	"pgregory.net/rapid"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

func TestOverTheAntimeridian(t *testing.T) {
	set := read(t, Options{}, "t,lat,lon,alt\n0,10,179.99,9000\n10,10,-179.99,9000\n")
	expectDropped(t, set, "")
	pose, _ := set.Tracks[0].At(5)
	near(t, "longitude", math.Abs(pose.Lon), 180, 1e-6)
	near(t, "heading", pose.Heading, 90, 0.01)
	near(t, "speed", pose.Velocity.Norm(), 219.6, 0.1)
}

func TestOverThePole(t *testing.T) {
	track := read(t, Options{}, "t,lat,lon,alt\n0,89.99,10,9000\n10,89.99,-170,9000\n").Tracks[0]
	before, _ := track.At(1)
	over, _ := track.At(5)
	after, _ := track.At(9)
	near(t, "latitude", over.Lat, 90, 1e-6)
	near(t, "heading before", math.Remainder(before.Heading, 360), 0, 0.01)
	near(t, "heading after", after.Heading, 180, 0.01)
}

// circling flies a circle of 5 km radius at 150 m/s, climbing 10 m/s, to the right if side is 1.
func circling(side, interval float64) *Track {
	var fixes []Fix
	for t := 0.0; t <= 200; t += interval {
		sin, cos := math.Sincos(t * 150 / 5000)
		fixes = append(fixes, Fix{
			t, geo.Offset(geo.Position{Lat: 47, Lon: 8, Alt: 3000 + 10*t}, side*5000*(1-cos), 5000*sin),
		})
	}
	return FromFixes("a", fixes)
}

func TestAttitudeFromThePath(t *testing.T) {
	for _, side := range []float64{1, -1} {
		for _, interval := range []float64{0.1, 1, 10} {
			for _, at := range []float64{50, 73.3} {
				pose, _ := circling(side, interval).At(at)
				near(t, "bank", pose.Bank, side*math.Atan(150*150/5000.0/gravity)/degree, 0.5)
				near(t, "pitch", pose.Pitch, math.Atan(10/150.0)/degree, 0.15)
				near(t, "heading", math.Remainder(pose.Heading-side*at*150/5000/degree, 360), 0, 0.5)
			}
		}
	}
}

func TestLongLegIsLevel(t *testing.T) {
	track := FromFixes("a", []Fix{
		{0, geo.Position{Lat: 0, Lon: 1}}, {4000, geo.Position{Lat: 0, Lon: 10}}, {8000, geo.Position{Lat: 9, Lon: 10}},
	})
	for at, heading := range map[float64]float64{0: 90, 3900: 90, 4100: 0, 8000: 0} {
		pose, _ := track.At(at)
		near(t, "heading", math.Remainder(pose.Heading-heading, 360), 0, 0.01)
		near(t, "bank", pose.Bank, 0, 0.01)
		near(t, "speed", pose.Velocity.Norm(), 250, 2)
	}
	if corner, _ := track.At(4000); corner.Bank > -30 {
		t.Errorf("bank in a left turn is %v", corner.Bank)
	}
}

func TestAttitudeFromTheFile(t *testing.T) {
	pose, _ := read(t, Options{}, "t,lat,lon,heading,pitch,roll\n0,47,8,350,2,-20\n10,47,8.03,30,4,-30\n").Tracks[0].At(5)
	if want := (geo.Attitude{Heading: 10, Pitch: 3, Bank: -25}); pose.Attitude != want {
		t.Errorf("attitude is %+v, want %+v", pose.Attitude, want)
	}
	pose, _ = read(t, Options{}, fixture(t, "fight.acmi")).Tracks[0].At(epoch + 10)
	if want := (geo.Attitude{Heading: 90, Pitch: 2, Bank: 10}); pose.Attitude != want {
		t.Errorf("attitude is %+v, want %+v", pose.Attitude, want)
	}
}

func TestLegsFollowGreatCircles(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		a := geo.Position{
			Lat: rapid.Float64Range(-90, 90).Draw(rt, "lat"), Lon: rapid.Float64Range(-180, 180).Draw(rt, "lon"), Alt: 9000,
		}
		b := geo.Offset(a, rapid.Float64Range(-9000, 9000).Draw(rt, "east"),
			rapid.Float64Range(-9000, 9000).Draw(rt, "north"))
		f := rapid.Float64Range(0, 1).Draw(rt, "fraction")
		pose, present := FromFixes("a", []Fix{{0, a}, {40, b}}).At(40 * f)
		if off := geo.Distance(pose.Position, geo.Interpolate(a, b, f)); !present || off > 2 {
			rt.Fatalf("present %v, %v m off", present, off)
		}
		if speed := pose.Velocity.Norm(); math.Abs(speed-geo.Distance(a, b)/40) > 0.5 {
			rt.Fatalf("speed %v over %v m", speed, geo.Distance(a, b))
		}
	})
}

func TestSnapshotIsParked(t *testing.T) {
	if pose, present := read(t, Options{}, fixture(t, "states.json")).Tracks[1].At(epoch + 500); !present ||
		pose.Lon != 8.25 {
		t.Errorf("present %v at %+v", present, pose)
	}
}

func TestGob(t *testing.T) {
	for _, f := range fixtures {
		sent := read(t, Options{}, fixture(t, f.file))
		var wire bytes.Buffer
		var got Set
		check(t, gob.NewEncoder(&wire).Encode(sent))
		check(t, gob.NewDecoder(&wire).Decode(&got))
		expect(t, &got, f.want)
		start, _ := sent.Tracks[0].Span()
		if a, b := fmt.Sprint(sent.Tracks[0].At(start+3)), fmt.Sprint(got.Tracks[0].At(start+3)); a != b {
			t.Errorf("%s: %s arrived as %s", f.file, a, b)
		}
	}
}
