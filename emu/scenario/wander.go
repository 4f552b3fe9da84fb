package scenario

import (
	"cmp"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"time"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

const defaultEpoch = 10 * time.Second

// roams tells whether the aircraft's flight has no end.
func (a *Aircraft) roams() bool { return a.Racetrack != nil || a.Wander != nil }

// A leg is straight flight on an endless flat map, which reflected folds into the square.
type leg struct {
	start, end     float64
	from, velocity geo.Vector
}

func (l leg) at(seconds float64) geo.Vector { return l.from.Add(l.velocity.Scale(seconds - l.start)) }

// motion is the mobility model of Qi et al. (doi 10.1016/j.jfranklin.2017.11.012, section 7.1).
// It keeps only the present leg, and draws them all again to go back in time.
func (w *Wander) motion(name string) motion {
	hash := fnv.New64a()
	hash.Write([]byte(name))
	side, epoch := float64(w.Side), cmp.Or(w.Epoch, defaultEpoch).Seconds()
	var random *rand.Rand
	var now leg
	return func(seconds float64) (geo.Pose, bool) {
		if random == nil || seconds < now.start {
			random = rand.New(rand.NewPCG(hash.Sum64(), w.Seed))
			now = leg{from: geo.Vector{X: random.Float64(), Y: random.Float64()}.Scale(side)}
		}
		for seconds >= now.end {
			sin, cos := math.Sincos(2 * math.Pi * random.Float64())
			velocity := geo.Vector{X: sin, Y: cos}.Scale(float64(w.Speed) * random.Float64())
			now = leg{now.end, now.end + epoch*random.ExpFloat64(), now.at(now.end), velocity}
		}
		at := now.at(seconds)
		x, eastward := reflected(at.X, now.velocity.X, side)
		y, northward := reflected(at.Y, now.velocity.Y, side)
		pose := geo.Pose{Position: geo.Offset(geo.Position{Lat: w.Lat, Lon: w.Lon, Alt: w.Alt}, x, y)}
		east, north, _ := pose.ENU()
		pose.Velocity = east.Scale(eastward).Add(north.Scale(northward))
		pose.Heading = math.Mod(math.Atan2(eastward, northward)/degree+360, 360)
		return pose, true
	}
}

// reflected folds a place and speed on an endless line into a side, measured from its middle.
func reflected(place, speed, side float64) (float64, float64) {
	if place -= 2 * side * math.Floor(place/(2*side)); place > side {
		place, speed = 2*side-place, -speed
	}
	return place - side/2, speed
}
