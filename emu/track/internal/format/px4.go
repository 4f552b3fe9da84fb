package format

import (
	"math"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// PX4's sources of position, best first. A receiver's instance is added to its number.
const (
	px4Global = iota
	px4Local
	px4ChosenGPS
	px4FirstGPS = px4ChosenGPS + 256
)

// A px4 makes a track of the topics in a ULog.
type px4 struct {
	*autopilot
	// indoors has the local positions that are tied to no place on the Earth. They are used if there is nothing else.
	indoors *autopilot
}

func newPX4(f *record.File) *px4 {
	held := new(int)
	p := &px4{newAutopilot(f, held), newAutopilot(f, held)}
	p.indoors.cartesian = true
	return p
}

// sample takes one message of a topic. Its fields are NaN where it lacks them, as they differ between releases.
func (p *px4) sample(topic string, instance int, element func(name string, index int) float64) {
	const degrees = 180 / math.Pi
	field := func(name string) float64 { return element(name, 0) }
	// unless is x, or NaN if the message has the flag and it is false.
	unless := func(flag string, x float64) float64 {
		if field(flag) == 0 {
			return math.NaN()
		}
		return x
	}
	at := field("timestamp") / 1e6
	switch {
	case topic == "sensor_gps" || topic == "sensor_gnss":
		p.receiver(px4FirstGPS+instance, at, field)
	case topic == "vehicle_gps_position": // the oldest releases have one for each receiver
		p.receiver(px4ChosenGPS+instance, at, field)
	case topic == "vehicle_gnss":
		p.receiver(px4ChosenGPS+instance, at, func(name string) float64 { return field("receiver." + name) })
	case instance != 0:
	case topic == "vehicle_attitude":
		w, x, y, z := element("q", 0), element("q", 1), element("q", 2), element("q", 3)
		heading := math.Mod(math.Atan2(2*(w*z+x*y), w*w+x*x-y*y-z*z)*degrees+360, 360)
		pitch := math.Asin(max(-1, min(1, 2*(w*y-x*z)))) * degrees
		bank := math.Atan2(2*(w*x+y*z), w*w-x*x-y*y+z*z) * degrees
		p.turn(at, heading, pitch, bank)
		p.indoors.turn(at, heading, pitch, bank)
	case topic == "vehicle_global_position":
		lat, alt := unless("lat_lon_valid", field("lat")), unless("alt_valid", field("alt"))
		p.add(px4Global, record.NewFix(at, lat, field("lon"), alt), math.NaN())
	case topic == "vehicle_local_position":
		north, east, up := unless("xy_valid", field("x")), field("y"), unless("z_valid", -field("z"))
		if field("xy_global") != 1 {
			p.indoors.add(px4Local, record.NewFix(at, north, east, up), math.NaN())
			return
		}
		lat, lon := fromPX4Local(field("ref_lat"), field("ref_lon"), north, east)
		p.add(px4Local, record.NewFix(at, lat, lon, unless("z_global", field("ref_alt")+up)), math.NaN())
	}
}

// receiver takes a GPS report. Its fields were integers up to release 1.14, and have been renamed twice.
func (p *px4) receiver(source int, at float64, field func(string) float64) {
	lat := firstNumber(field("latitude"), field("latitude_deg"), field("lat")/1e7)
	lon := firstNumber(field("longitude"), field("longitude_deg"), field("lon")/1e7)
	alt := firstNumber(field("altitude_msl"), field("altitude_msl_m"), field("alt")/1e3)
	unix := (field("time_utc_usec") - firstNumber(field("timestamp_time_relative"), 0)) / 1e6
	p.addGPS(source, field("fix_type"), record.NewFix(at, lat, lon, alt), unix)
}

func (p *px4) finish() {
	_, placed := p.best()
	if _, local := p.indoors.best(); placed || !local {
		p.autopilot.finish("")
		return
	}
	p.file.Cartesian = true
	p.file.Warn("the log has no latitude and longitude, so its local position was used; --origin LAT,LON,ALT places it")
	p.indoors.finish("")
}

// px4Radius is that of the sphere which PX4 takes the Earth for, in metres.
const px4Radius = 6371e3

// fromPX4Local undoes PX4's projection, which is azimuthal equidistant on a sphere.
// Taking its metres for those of the ellipsoid would be wrong by up to 5 in 1,000.
func fromPX4Local(refLat, refLon, north, east float64) (lat, lon float64) {
	sinRef, cosRef := math.Sincos(refLat * degree)
	sinArc, cosArc := math.Sincos(math.Hypot(north, east) / px4Radius)
	sinBearing, cosBearing := math.Sincos(math.Atan2(east, north))
	lat = math.Asin(sinRef*cosArc+cosRef*sinArc*cosBearing) / degree
	lon = refLon + math.Atan2(sinArc*sinBearing, cosRef*cosArc-sinRef*sinArc*cosBearing)/degree
	return lat, math.Remainder(lon, 360)
}
