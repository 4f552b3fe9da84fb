package tdr

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/airbed-net/airbed/emu/scenario"
)

// slowdown divides every rate. Links are as full as the paper's, and delays so much
// longer, which lifts them clear of the host's own.
const slowdown = 5

// Table 2, and what the paper leaves open.
const (
	aircraft      = 40
	side          = 2000
	topSpeed      = 20
	flowsPerClass = 10
	paperLoad     = 1.5 / slowdown // Mbit/s a flow
	linkRate      = 20e6 / slowdown
	paperBad      = 20 // percent of the aircraft

	dropped    = 0.5 // of its transit traffic, by a misbehaving drone
	packetSize = 1500
	sink       = "sink"
)

// classes are the paper's APP1 and APP2, in the order of the flows.
var classes = []string{"reliability", "delay"}

// A setting is one run.
type setting struct {
	Scheduler string
	Seed      uint64
	Load      float64
	Bad       int
	Duration  time.Duration
}

// scenario lets the seed alone decide the flights, the sources, and the order in which drones turn bad.
func (s setting) scenario() *scenario.Scenario {
	centre := scenario.Spot{Lat: 47, Lon: 8, Alt: 100}
	swarm := &scenario.Scenario{
		Seed: s.Seed, Scheduler: s.Scheduler, Duration: s.Duration,
		Radio:    scenario.Radio{Preset: scenario.PresetDrone, Rate: linkRate},
		Aircraft: []scenario.Aircraft{{Name: sink, Role: scenario.RoleControl, At: &centre}},
	}
	for n := 1; n < aircraft; n++ {
		swarm.Aircraft = append(swarm.Aircraft, scenario.Aircraft{Name: fmt.Sprint("d", n), Wander: &scenario.Wander{
			Lat: centre.Lat, Lon: centre.Lon, Alt: centre.Alt, Side: side, Speed: topSpeed, Seed: s.Seed,
		}})
	}
	drones, random := swarm.Aircraft[1:], rand.New(rand.NewPCG(s.Seed, 0))
	for i, source := range random.Perm(len(drones))[:flowsPerClass*len(classes)] {
		swarm.Flows = append(swarm.Flows, scenario.Flow{
			From: drones[source].Name, To: sink, Rate: scenario.Rate(s.Load * 1e6),
			Size: packetSize, Class: classes[i%len(classes)],
		})
	}
	for _, bad := range random.Perm(len(drones))[:aircraft*s.Bad/100] {
		drones[bad].Misbehave = &scenario.Misbehaviour{Drop: dropped}
	}
	return swarm
}
