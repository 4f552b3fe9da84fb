package motion

import (
	"context"
	"hash/fnv"
	"math"
	"math/rand/v2"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

// Wander is the mobility model of Qi et al. (doi 10.1016/j.jfranklin.2017.11.012, section 7.1): level flight in straight
// legs of random direction, speed and duration, within a square. The path is the same for the same Name and Seed.
//
// It keeps only the current leg. To go back in time it draws the legs again, from the checkpoint if there is one.
type Wander struct {
	alwaysFlying
	Name       string
	Seed       uint64
	Centre     geo.Position
	Side       float64 // of the square, in metres
	TopSpeed   float64 // in metres a second
	MeanLeg    float64 // in seconds
	Checkpoint *Leg    // from LegAt, or nil

	current Leg
	started bool
}

// A Leg is straight flight on an endless flat map, which is then folded into the square.
// It holds the random generator's state, so the legs after it can be drawn from it alone.
type Leg struct {
	Start, End     float64
	From, Velocity geo.Vector
	Random         rand.PCG
}

func (l *Leg) at(seconds float64) geo.Vector { return l.From.Add(l.Velocity.Scale(seconds - l.Start)) }

// firstLeg has no length, and ends at the starting point.
func (w *Wander) firstLeg() Leg {
	hash := fnv.New64a()
	hash.Write([]byte(w.Name))
	l := Leg{Random: *rand.NewPCG(hash.Sum64(), w.Seed)}
	random := rand.New(&l.Random)
	l.From = geo.Vector{X: random.Float64(), Y: random.Float64()}.Scale(w.Side)
	return l
}

// advance draws legs until l is the one at a time.
func (w *Wander) advance(l *Leg, seconds float64) {
	for seconds >= l.End {
		random := rand.New(&l.Random)
		sin, cos := math.Sincos(2 * math.Pi * random.Float64())
		velocity := geo.Vector{X: sin, Y: cos}.Scale(w.TopSpeed * random.Float64())
		l.Start, l.End, l.From, l.Velocity = l.End, l.End+w.MeanLeg*random.ExpFloat64(), l.at(l.End), velocity
	}
}

// LegAt draws the legs up to a time, and gives the last. For a time years ahead that is slow, so ctx can stop it.
func (w *Wander) LegAt(ctx context.Context, seconds float64) (*Leg, error) {
	const day = 24 * 3600.0
	l := w.firstLeg()
	for l.End <= seconds {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		w.advance(&l, min(l.End+day, seconds))
	}
	return &l, nil
}

func (w *Wander) Clone() Source { return new(*w) }

func (w *Wander) At(seconds float64) (geo.Pose, bool) {
	leg := &w.current
	if !w.started || seconds < leg.Start {
		*leg, w.started = w.firstLeg(), true
		if w.Checkpoint != nil && seconds >= w.Checkpoint.Start {
			*leg = *w.Checkpoint
		}
	}
	w.advance(leg, seconds)
	at := leg.at(seconds)
	x, eastward := reflected(at.X, leg.Velocity.X, w.Side)
	y, northward := reflected(at.Y, leg.Velocity.Y, w.Side)
	pose := geo.Pose{Position: geo.Offset(w.Centre, x, y)}
	east, north, _ := pose.ENU()
	pose.Velocity = east.Scale(eastward).Add(north.Scale(northward))
	pose.Heading = heading(eastward, northward)
	return pose, true
}

// reflected folds a place and speed on an endless line into a side, measured from its middle.
func reflected(place, speed, side float64) (float64, float64) {
	if place -= 2 * side * math.Floor(place/(2*side)); place > side {
		place, speed = 2*side-place, -speed
	}
	return place - side/2, speed
}
