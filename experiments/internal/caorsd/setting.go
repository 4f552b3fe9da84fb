package caorsd

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/graph"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// The paper's figures.
const (
	aircraft    = 36
	controllers = 6
	radioRange  = 50_000
	speed       = 300
)

// Ours, where it gives none or one that cannot be meant.
const (
	side        = 160_000
	channelRate = 1_500_000
	flows       = 6
	packetSize  = 1500
	// Flows start at random within this time, so that their packets do not keep step.
	stagger = time.Second
)

// A setting is one trial's testbed.
type setting struct {
	Stack    string
	Kbits    int     // of each flow
	Margin   float64 // dB, at the edge of the range
	Seed     uint64
	Duration time.Duration
}

// world draws flights until they stay connected. The draws depend on the seed and the duration alone.
func (s setting) world(ctx context.Context) (*scenario.World, error) {
	random := rand.New(rand.NewPCG(s.Seed, 0))
	for range 1000 {
		drawn := &scenario.Scenario{
			Seed: s.Seed, Stack: s.Stack, Duration: s.Duration, Step: 500 * time.Millisecond,
			Radio:    scenario.Radio{Beams: 1, Range: 1}, // the beams are idle
			Omni:     &scenario.Omni{Range: radioRange, Rate: channelRate, Margin: &s.Margin},
			Aircraft: s.fleet(random),
		}
		world, err := scenario.Resolve(ctx, drawn)
		if err != nil {
			return nil, err
		}
		timeline, connected := world.Timeline(), true
		start := timeline.At(0)
		for t := time.Duration(0); t <= s.Duration; t += drawn.Step {
			connected = connected && !slices.Contains(hops(timeline.At(t), 0), graph.Unreachable)
		}
		if connected {
			drawn.Flows = s.traffic(random, drawn.Aircraft, start)
			return scenario.Resolve(ctx, drawn)
		}
	}
	return nil, errors.New("no draw of the flights stays connected")
}

// fleet flies straight. Each controller starts in its own sixth of the square.
func (s setting) fleet(random *rand.Rand) (fleet []scenario.Aircraft) {
	centre := geo.Position{Lat: 47, Lon: 6, Alt: 10_000}
	for i := range aircraft {
		a := scenario.Aircraft{Name: fmt.Sprint("n", i+1)}
		x, y := random.Float64(), random.Float64()
		if i < controllers {
			a.Role, x, y = scenario.RoleControl, (float64(i%3)+x)/3, (float64(i/3)+y)/2
		}
		east, north := math.Sincos(2 * math.Pi * random.Float64())
		for _, t := range []time.Duration{0, s.Duration} {
			at := geo.Offset(centre, (x-0.5)*side+east*speed*t.Seconds(), (y-0.5)*side+north*speed*t.Seconds())
			a.Waypoints = append(a.Waypoints, scenario.Waypoint{T: t, Lat: at.Lat, Lon: at.Lon, Alt: centre.Alt})
		}
		fleet = append(fleet, a)
	}
	return fleet
}

// traffic joins ordinary aircraft that are not neighbours. None is the source of two flows.
func (s setting) traffic(random *rand.Rand, fleet []scenario.Aircraft, start scenario.Snapshot) (traffic []scenario.Flow) {
	for _, from := range random.Perm(aircraft - controllers)[:flows] {
		from += controllers
		distance, others := hops(start, from), random.Perm(aircraft-controllers)
		to := controllers + others[max(0, slices.IndexFunc(others, func(i int) bool { return distance[controllers+i] > 1 }))]
		traffic = append(traffic, scenario.Flow{
			From: fleet[from].Name, To: fleet[to].Name, Rate: scenario.Rate(s.Kbits * 1000), Size: packetSize,
			Start: time.Duration(random.Int64N(int64(stagger))),
		})
	}
	return traffic
}

// hops counts the hops on the omni channel from one aircraft to each.
func hops(at scenario.Snapshot, from int) []int {
	neighbours := make([][]int, len(at.Aircraft))
	for _, l := range at.Omni {
		neighbours[l.A], neighbours[l.B] = append(neighbours[l.A], l.B), append(neighbours[l.B], l.A)
	}
	return graph.Hops(neighbours, from)
}
