package scenario

import (
	"cmp"
	"context"
	"time"

	"github.com/airbed-net/airbed/emu/internal/motion"
	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// motionKeys lists the keys that say where an aircraft is, each with its source of motion.
//
// A source is made anew for each timeline, from the keys and from what the World holds. So a World that was sent to
// another process gives the same motion.
var motionKeys = []struct {
	key    string
	given  func(*Aircraft) bool
	source func(*World, *Aircraft) motion.Source
}{
	{"at", func(a *Aircraft) bool { return a.At != nil }, parkedSource},
	{"waypoints", func(a *Aircraft) bool { return len(a.Waypoints) > 0 }, waypointsSource},
	{"racetrack", func(a *Aircraft) bool { return a.Racetrack != nil }, racetrackSource},
	{"wander", func(a *Aircraft) bool { return a.Wander != nil }, wanderSource},
	{"track", func(a *Aircraft) bool { return a.Track != "" }, trackSource},
}

// motionKeysGiven gives those that the aircraft has. A valid one has at most one.
func (a *Aircraft) motionKeysGiven() (keys []string) {
	for _, m := range motionKeys {
		if m.given(a) {
			keys = append(keys, m.key)
		}
	}
	return keys
}

// sourceOf gives nil for an aircraft with no position.
func (w *World) sourceOf(a *Aircraft) motion.Source {
	for _, m := range motionKeys {
		if m.given(a) {
			return m.source(w, a)
		}
	}
	return nil
}

func (w *World) sources() []motion.Source {
	sources := make([]motion.Source, len(w.Scenario.Aircraft))
	for i := range sources {
		sources[i] = w.sourceOf(&w.Scenario.Aircraft[i])
	}
	return sources
}

func parkedSource(_ *World, a *Aircraft) motion.Source {
	return &motion.Parked{Pose: geo.Pose{
		Position: geo.Position{Lat: a.At.Lat, Lon: a.At.Lon, Alt: a.At.Alt},
		Attitude: geo.Attitude{Heading: a.At.Heading, Pitch: a.At.Pitch, Bank: a.At.Bank},
	}}
}

func waypointsSource(_ *World, a *Aircraft) motion.Source {
	fixes := make([]track.Fix, len(a.Waypoints))
	for i, w := range a.Waypoints {
		fixes[i] = track.Fix{T: w.T.Seconds(), Position: geo.Position{Lat: w.Lat, Lon: w.Lon, Alt: w.Alt}}
	}
	return motion.Waypoints(a.Name, fixes)
}

func racetrackSource(_ *World, a *Aircraft) motion.Source {
	r := a.Racetrack
	return &motion.Racetrack{
		Centre: geo.Position{Lat: r.Lat, Lon: r.Lon, Alt: r.Alt}, Heading: r.Heading, Left: r.Turn == "left",
		Length: float64(r.Length), Radius: float64(r.Radius), Speed: float64(r.Speed), Phase: r.Phase,
	}
}

func trackSource(w *World, a *Aircraft) motion.Source {
	return &motion.Track{Track: w.tracks[a.Name], Epoch: w.epoch}
}

const defaultWanderLeg = 10 * time.Second

func wanderSource(w *World, a *Aircraft) motion.Source {
	keys := a.Wander
	return &motion.Wander{
		Name: a.Name, Seed: keys.Seed, Centre: geo.Position{Lat: keys.Lat, Lon: keys.Lon, Alt: keys.Alt},
		Side: float64(keys.Side), TopSpeed: float64(keys.Speed), MeanLeg: cmp.Or(keys.Epoch, defaultWanderLeg).Seconds(),
		Checkpoint: w.checkpoints[a.Name],
	}
}

// checkpointWanderers draws each wandering aircraft's legs up to where the clock starts. For a far `from` that takes
// long, so it is done once, here, where it can be interrupted.
func (w *World) checkpointWanderers(ctx context.Context, sources []motion.Source) (err error) {
	for _, source := range sources {
		if wander, ok := source.(*motion.Wander); ok {
			if wander.Checkpoint, err = wander.LegAt(ctx, w.Scenario.From.Seconds()); err != nil {
				return err
			}
			w.checkpoints[wander.Name] = wander.Checkpoint
		}
	}
	return nil
}
