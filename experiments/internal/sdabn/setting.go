package sdabn

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/airbed-net/airbed/controllerstub/schedule"
	"github.com/airbed-net/airbed/emu/scenario"
	"github.com/airbed-net/airbed/internal/graph"
	"github.com/airbed-net/airbed/linkshaper/geo"
)

// From Table 2.
const (
	fleet    = 10
	square   = 600e3
	altitude = 10e3
	beamRate = 1e9
	linkRate = beamRate / 2 // each way, under TDMA
	slot     = 5 * time.Millisecond
)

// The paper does not give these.
const (
	radioRange       = 250e3
	worstLoss        = 0.1
	backgroundFlows  = 40
	lightest, widest = 20e6, 100e6 // of the background flows
	strictBound      = 0.9
	looseBound       = 0.8
)

// A scheme is a scheduler, and the reliability that every flow asks of it.
type scheme struct {
	name, scheduler string
	bound           float64
}

// MRP-TS spreads a flow only as far as its bound allows, so it runs with two.
var (
	strictMRPTS = scheme{"mrp-ts", "mrp-ts", strictBound}
	looseMRPTS  = scheme{"mrp-ts-0.8", "mrp-ts", looseBound}
)

// A setting is what one seed draws, at the paper's rates.
type setting struct {
	links      []schedule.Link // both directions of each
	background []schedule.Flow
	from, to   int // of the flow that arrives
}

func aircraftName(i int) string { return fmt.Sprint("n", i+1) }

func draw(ctx context.Context, seed int) (*setting, error) {
	random := rand.New(rand.NewPCG(uint64(seed), 11))
	s := new(setting)
	var network *schedule.Network
	// Again while the aircraft are not connected, or are all neighbours.
	for network == nil || slices.Contains(hopsFrom(network, 0), graph.Unreachable) || len(s.links) == fleet*(fleet-1) {
		var err error
		if s.links, err = drawLinks(ctx, random); err != nil {
			return nil, err
		}
		network = schedule.NewNetwork(fleet, s.links)
	}
	pair := func() (from, to int) {
		from = random.IntN(fleet)
		return from, (from + 1 + random.IntN(fleet-1)) % fleet
	}
	for i := range backgroundFlows {
		rate := lightest + (widest-lightest)*random.Float64()
		flow := schedule.Flow{Name: fmt.Sprint("background", i+1), Rate: rate, Priority: random.IntN(8)}
		flow.From, flow.To = pair()
		s.background = append(s.background, flow)
	}
	for s.from == s.to || network.Link(s.from, s.to) != nil {
		s.from, s.to = pair()
	}
	return s, nil
}

// drawLinks scatters the aircraft and lets the planner point their beams.
func drawLinks(ctx context.Context, random *rand.Rand) (links []schedule.Link, err error) {
	s := &scenario.Scenario{Stack: scenario.StackNone, Radio: scenario.Radio{Range: radioRange}}
	for i := range fleet {
		at := geo.Offset(geo.Position{Lat: 47, Lon: 8, Alt: altitude},
			square*(random.Float64()-0.5), square*(random.Float64()-0.5))
		s.Aircraft = append(s.Aircraft, scenario.Aircraft{
			Name: aircraftName(i), At: &scenario.Spot{Lat: at.Lat, Lon: at.Lon, Alt: altitude},
		})
	}
	world, err := scenario.Resolve(ctx, s)
	if err != nil {
		return nil, err
	}
	for _, planned := range world.Timeline().At(0).Links {
		out := schedule.Link{
			From: planned.A.Aircraft, To: planned.B.Aircraft, Rate: linkRate,
			Delay: planned.Delay, Loss: worstLoss * random.Float64(),
		}
		back := out
		back.From, back.To = out.To, out.From
		links = append(links, out, back)
	}
	return links, nil
}

// flows gives the background and then the arriving flow, whose rate is in Mbit/s.
func (s *setting) flows(rate float64, priority int) []schedule.Flow {
	return append(slices.Clone(s.background), schedule.Flow{
		Name: "arriving", From: s.from, To: s.to, Rate: rate * 1e6, Priority: priority,
	})
}

// hopsFrom gives the fewest hops to each aircraft.
func hopsFrom(network *schedule.Network, from int) []int {
	out := make([][]*schedule.Link, network.Size())
	for aircraft := range out {
		out[aircraft] = network.Out(aircraft)
	}
	return graph.HopsFunc(out, from, func(l *schedule.Link) int { return l.To })
}
