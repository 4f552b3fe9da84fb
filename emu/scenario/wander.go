package scenario

import (
	"cmp"
	"context"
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
// It holds the state of the random numbers, so the legs after it can be drawn from it alone.
type leg struct {
	Start, End     float64
	From, Velocity geo.Vector
	Random         rand.PCG
}

func (l *leg) at(seconds float64) geo.Vector { return l.From.Add(l.Velocity.Scale(seconds - l.Start)) }

// firstLeg has no length, and ends at the starting point.
func (w *Wander) firstLeg(name string) leg {
	hash := fnv.New64a()
	hash.Write([]byte(name))
	l := leg{Random: *rand.NewPCG(hash.Sum64(), w.Seed)}
	random := rand.New(&l.Random)
	l.From = geo.Vector{X: random.Float64(), Y: random.Float64()}.Scale(float64(w.Side))
	return l
}

// advance draws legs until l is the one at a time.
func (w *Wander) advance(l *leg, seconds float64) {
	epoch := cmp.Or(w.Epoch, defaultEpoch).Seconds()
	for seconds >= l.End {
		random := rand.New(&l.Random)
		sin, cos := math.Sincos(2 * math.Pi * random.Float64())
		velocity := geo.Vector{X: sin, Y: cos}.Scale(float64(w.Speed) * random.Float64())
		l.Start, l.End, l.From, l.Velocity = l.End, l.End+epoch*random.ExpFloat64(), l.at(l.End), velocity
	}
}

// wanderToStart draws each wandering aircraft's legs up to where the clock starts. For a far `from` that takes
// long, so it is done once, here, where it can be interrupted.
func (w *World) wanderToStart(ctx context.Context) error {
	const stretch = 24 * 3600.0
	from := w.Scenario.From.Seconds()
	for _, a := range w.Scenario.Aircraft {
		if a.Wander == nil {
			continue
		}
		l := a.Wander.firstLeg(a.Name)
		for l.End <= from {
			if err := ctx.Err(); err != nil {
				return err
			}
			a.Wander.advance(&l, min(l.End+stretch, from))
		}
		w.wandered[a.Name] = &l
	}
	return nil
}

// motion is the mobility model of Qi et al. (doi 10.1016/j.jfranklin.2017.11.012, section 7.1).
// It keeps only the present leg. To go back in time it draws them again, from a known one if there is one.
func (w *Wander) motion(name string, known map[string]*leg) motion {
	side, now := float64(w.Side), leg{Start: math.Inf(1)}
	return func(seconds float64) (geo.Pose, bool) {
		if seconds < now.Start {
			if now = w.firstLeg(name); known[name] != nil && seconds >= known[name].Start {
				now = *known[name]
			}
		}
		w.advance(&now, seconds)
		at := now.at(seconds)
		x, eastward := reflected(at.X, now.Velocity.X, side)
		y, northward := reflected(at.Y, now.Velocity.Y, side)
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
