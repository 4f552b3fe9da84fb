// Package scenario is the scenario file format, and the way to plan a scenario from Go. It is for users.
//
// A Scenario is plain data, read by Load or written in Go, in which a zero
// value asks for the default. Resolve checks it, reads its tracks and fills in
// the rest, which gives a World. A World's Timeline tells where the aircraft
// are and which links they have at any time. None of this needs privileges.
//
// The comments on the fields are the descriptions in docs/scenario.schema.json,
// and their tags give the limits that both the schema and Validate apply.
package scenario

import (
	"net/netip"
	"time"

	"github.com/airbed-net/airbed/emu/track"
	"github.com/airbed-net/airbed/internal/strict"
)

// A Scenario is the aircraft, their radios, their traffic and their events.
type Scenario struct {
	// The version of this format, which is 1.
	Version int `yaml:"version,omitempty" min:"1" max:"1"`
	// Seeds frame loss and random choices in routing, but not motion or misbehave.drop.
	// A file that leaves it out gets 1.
	Seed uint64 `yaml:"seed"`
	// How far into the tracks, waypoints and racetracks the clock starts.
	From *time.Duration `yaml:"from,omitempty" min:"0s" max:"87600h"`
	// How long the run lasts. The default is as long as the tracks and waypoints.
	Duration time.Duration `yaml:"duration,omitempty" min:"1ms" max:"8760h"`
	// How often positions and links are brought up to date. The default is 100ms.
	Step time.Duration `yaml:"step,omitempty" min:"1ms" max:"1h"`

	// The software on every aircraft. The default is sdabn.
	Stack string `yaml:"stack,omitempty" oneof:"stack"`
	// How the controller gives flows their paths. The default is mrp-ts.
	Scheduler string `yaml:"scheduler,omitempty" oneof:"scheduler"`
	// The most paths over which mrp-ts splits a flow, its K. The default is 3.
	Paths int `yaml:"paths,omitempty" min:"1" max:"16"`
	// Lets a flow take bandwidth from flows of lower priority.
	Preempt bool `yaml:"preempt,omitempty"`
	// How the controller moves a flow to new paths. The default is sr.
	Update string `yaml:"update,omitempty" oneof:"update"`
	// The channel to the controller. The default is omni if there is one, else beams.
	Control string `yaml:"control,omitempty" oneof:"control"`
	// Turns on the SD-ABN paper's extension of DLEP.
	EDLEP bool `yaml:"edlep,omitempty"`

	// The beams that every aircraft carries.
	Radio Radio `yaml:"radio,omitempty"`
	// The omnidirectional channel. Without this key there is none, unless the stack runs on it.
	Omni *Omni `yaml:"omni,omitempty"`
	// What is written to the pcaps.
	Capture Capture `yaml:"capture,omitempty"`

	// Files whose aircraft join those listed. Paths are relative to the scenario.
	Tracks []track.Source `yaml:"tracks,omitempty" most:"10000"`
	// Keeps so many aircraft, chosen to form a connected group. The default is all.
	Keep int `yaml:"keep,omitempty" min:"1" max:"2000"`
	// The aircraft, in the order that gives their addresses.
	Aircraft []Aircraft `yaml:"aircraft,omitempty" most:"2000"`
	// If given, only these links exist, at any distance, and positions are optional.
	Links []Link `yaml:"links,omitempty" most:"64000"`
	// UDP traffic that the testbed sends and measures.
	Flows []Flow `yaml:"flows,omitempty" most:"4000"`
	// Adds up to so many light flows between distant aircraft.
	AutoFlows int `yaml:"auto_flows,omitempty" min:"0" max:"100"`
	// What happens at set times.
	Events []Event `yaml:"events,omitempty" most:"100000"`
	// Shell commands started on every aircraft once the testbed is ready.
	Programs []string `yaml:"programs,omitempty" most:"64"`

	dir    string        // of the file; relative paths start here
	places strict.Places // where each value was stated
}

// Values of Stack, Control, Steering, Role and Preset.
const (
	StackSDABN = "sdabn"
	StackFRR   = "frr"
	StackNone  = "none"

	StackCAORSD = "caor-sd"
	StackCAOR   = "caor"
	StackAODV   = "aodv"

	ControlBeams = "beams"
	ControlOmni  = "omni"

	SteeringFree   = "free"
	SteeringSector = "sector"

	RoleControl = "control"
	RoleGateway = "gateway"

	PresetDrone = "drone"
)

// A Radio is an aircraft's set of directional beams.
type Radio struct {
	// Other defaults. With drone they are a range of 600m, a rate of 20Mbit and a buffer of 64KiB.
	Preset string `yaml:"preset,omitempty" oneof:"preset"`
	// How many neighbours an aircraft can link to at once. The default is 6.
	Beams int `yaml:"beams,omitempty" min:"1" max:"64"`
	// In degrees; it sets the antenna's gain. The default is 60.
	Beamwidth float64 `yaml:"beamwidth,omitempty" min:"0.1" max:"360"`
	// With free, the default, a beam follows its neighbour anywhere. With sector, beams are fixed panels around the nose.
	Steering string `yaml:"steering,omitempty" oneof:"steering"`
	// The longest link. The default is 200km.
	Range Distance `yaml:"range,omitempty" min:"1m" max:"50000km"`
	// A beam's top rate. The default is 1Gbit.
	Rate Rate `yaml:"rate,omitempty" min:"1kbit" max:"100Gbit"`
	// The chance of losing a frame. Leave it out to take it from the link budget.
	Loss *Loss `yaml:"loss,omitempty"`
	// Added to the time of flight.
	Delay time.Duration `yaml:"delay,omitempty" min:"0s" max:"10s"`
	// The sender's queue for each priority. The default is 256KiB.
	Buffer Size `yaml:"buffer,omitempty" min:"2000B" max:"1GiB"`
	// The TDMA slot, which a link's two ends take in turn. Leave it out for full duplex.
	Slot time.Duration `yaml:"slot,omitempty" min:"100us" max:"1s"`
	// A beam's transmit power. The default is what a 60 degree beam needs to carry the rate over the range.
	Power Power `yaml:"power,omitempty" min:"0.001mW" max:"1000kW"`
	// The carrier, given together with the power.
	Frequency Frequency `yaml:"frequency,omitempty" min:"1MHz" max:"1000GHz"`
}

// Omni is a channel that every aircraft in range hears.
type Omni struct {
	// The default is the radio's range.
	Range Distance `yaml:"range,omitempty" min:"1m" max:"50000km"`
	// What each aircraft can send. The default is 2Mbit.
	Rate Rate `yaml:"rate,omitempty" min:"1kbit" max:"100Gbit"`
	// The chance that a receiver misses a frame. Leave it out to have it grow with distance.
	Loss *Loss `yaml:"loss,omitempty"`
	// The decibels to spare for fading at the edge of the range, which set the loss by distance. The default is 10.
	Margin *float64 `yaml:"margin,omitempty" min:"0" max:"40"`
}

// Capture limits the pcaps of a run.
type Capture struct {
	// Writes no pcaps.
	Off bool `yaml:"off,omitempty"`
	// The bytes kept of each frame. The default is all.
	Snaplen int `yaml:"snaplen,omitempty" min:"14" max:"262144"`
	// The capture stops at this size.
	MaxSize Size `yaml:"max_size,omitempty" min:"4kB"`
}

// An Aircraft is placed by one of At, Waypoints, Racetrack, Wander and Track. With none,
// it flies the track of its own name, or has no position if links are listed.
type Aircraft struct {
	// Its host name: letters, digits, - and _.
	Name string `yaml:"name" required:"true"`
	// A control aircraft carries a controller, and a gateway leads to subnets.
	Role string `yaml:"role,omitempty" oneof:"role"`
	// Under tdr, the cluster that it belongs to. A control aircraft in none is the collaborative controller.
	Cluster string `yaml:"cluster,omitempty"`
	// What it does wrong. No controller is told.
	Misbehave *Misbehaviour `yaml:"misbehave,omitempty,flow"`

	// Where it is parked.
	At *Spot `yaml:"at,omitempty,flow"`
	// It appears at the first, flies great circles, and stays at the last.
	Waypoints []Waypoint `yaml:"waypoints,omitempty" most:"100000"`
	// An orbit of two straight legs and two half circles.
	Racetrack *Racetrack `yaml:"racetrack,omitempty,flow"`
	// Random straight legs within a square.
	Wander *Wander `yaml:"wander,omitempty,flow"`
	// The id or name of the track that it flies.
	Track string `yaml:"track,omitempty"`

	// IPv4 networks that it is the gateway to.
	Subnets []netip.Prefix `yaml:"subnets,omitempty" most:"64"`
	// The names of machines in its first subnet, each a namespace of its own.
	Hosts []string `yaml:"hosts,omitempty,flow" most:"250"`
	// Shell commands started once the testbed is ready.
	Programs []string `yaml:"programs,omitempty" most:"64"`
	// A shell command that runs in place of the controller.
	Controller string `yaml:"controller,omitempty"`
	// A shell command that runs in place of the DLEP router.
	Router string `yaml:"router,omitempty"`
}

// A Spot is a fixed position and attitude.
type Spot struct {
	// Degrees north, WGS-84.
	Lat float64 `yaml:"lat" required:"true" min:"-90" max:"90"`
	// Degrees east.
	Lon float64 `yaml:"lon" required:"true" min:"-180" max:"180"`
	// Metres.
	Alt float64 `yaml:"alt" required:"true" min:"-500" max:"40000000"`
	// Degrees clockwise from north.
	Heading float64 `yaml:"heading,omitempty" min:"-360" max:"360"`
	// Degrees nose up.
	Pitch float64 `yaml:"pitch,omitempty" min:"-90" max:"90"`
	// Degrees right wing down.
	Bank float64 `yaml:"bank,omitempty" min:"-180" max:"180"`
}

// A Waypoint is where an aircraft is at a time.
type Waypoint struct {
	// When it is there.
	T time.Duration `yaml:"t" required:"true" min:"0s" max:"8760h"`
	// Degrees north, WGS-84.
	Lat float64 `yaml:"lat" required:"true" min:"-90" max:"90"`
	// Degrees east.
	Lon float64 `yaml:"lon" required:"true" min:"-180" max:"180"`
	// Metres.
	Alt float64 `yaml:"alt" required:"true" min:"-500" max:"40000000"`
}

// A Racetrack is a level orbit about a centre.
type Racetrack struct {
	// The centre's degrees north, WGS-84.
	Lat float64 `yaml:"lat" required:"true" min:"-90" max:"90"`
	// The centre's degrees east.
	Lon float64 `yaml:"lon" required:"true" min:"-180" max:"180"`
	// Metres.
	Alt float64 `yaml:"alt" required:"true" min:"-500" max:"40000000"`
	// Of the first leg, in degrees clockwise from north.
	Heading float64 `yaml:"heading,omitempty" min:"-360" max:"360"`
	// Of each straight leg. Without it the orbit is a circle.
	Length Distance `yaml:"length,omitempty" min:"0m" max:"2000km"`
	// Of the turns.
	Radius Distance `yaml:"radius" required:"true" min:"1m" max:"1000km"`
	// Along the orbit.
	Speed Speed `yaml:"speed" required:"true" min:"0.01m/s" max:"10000m/s"`
	// The share of a lap already flown at time 0, counted from the start of the first leg.
	Phase float64 `yaml:"phase,omitempty" min:"0" max:"1"`
	// The way it turns. The default is right.
	Turn string `yaml:"turn,omitempty" oneof:"turn"`
}

// Wander is level flight in straight legs of random direction, speed and duration.
type Wander struct {
	// The square's centre, in degrees north, WGS-84.
	Lat float64 `yaml:"lat" required:"true" min:"-90" max:"90"`
	// Its degrees east.
	Lon float64 `yaml:"lon" required:"true" min:"-180" max:"180"`
	// Metres.
	Alt float64 `yaml:"alt" required:"true" min:"-500" max:"40000000"`
	// Of the square, whose edges turn the aircraft back.
	Side Distance `yaml:"side" required:"true" min:"1m" max:"2000km"`
	// Each leg's speed is drawn evenly from 0 to this.
	Speed Speed `yaml:"speed" required:"true" min:"0.01m/s" max:"10000m/s"`
	// The mean duration of a leg. The default is 10s.
	Epoch time.Duration `yaml:"epoch,omitempty" min:"1s" max:"24h"`
	// The path is random. It is the same for the same aircraft name and seed.
	Seed uint64 `yaml:"seed,omitempty"`
}

// Misbehaviour is what an aircraft does wrong.
type Misbehaviour struct {
	// The share of other aircraft's data that it drops and should pass on.
	Drop Loss `yaml:"drop,omitempty"`
	// Under tdr, its reports make its neighbours look worse than they are (slander) or better (praise).
	Lie string `yaml:"lie,omitempty" oneof:"lie"`
}

// A Link is one that a scenario lists, the same in both directions.
type Link struct {
	// The names of its two aircraft.
	Between []string `yaml:"between,flow" required:"true" most:"2"`
	// The default is the radio's.
	Rate Rate `yaml:"rate,omitempty" min:"1kbit" max:"100Gbit"`
	// The whole delay one way. The default is the radio's, plus the time of flight if both aircraft have positions.
	Delay *time.Duration `yaml:"delay,omitempty" min:"0s" max:"10s"`
	// The default is the radio's, or else none.
	Loss *Loss `yaml:"loss,omitempty"`
}

// A Flow is UDP packets at a steady rate.
type Flow struct {
	// The default is FROM-TO.
	Name string `yaml:"name,omitempty"`
	// The aircraft that sends.
	From string `yaml:"from" required:"true"`
	// The aircraft that receives.
	To string `yaml:"to" required:"true"`
	// Counts IP bytes.
	Rate Rate `yaml:"rate" required:"true" min:"1bit" max:"100Gbit"`
	// The bytes of each IP packet. The default is 1000.
	Size int `yaml:"size,omitempty" min:"48" max:"1500"`
	// From 0, the default, to 7, the highest.
	Priority int `yaml:"priority,omitempty" min:"0" max:"7"`
	// The least chance of delivery, from 0 to 1, that its paths must offer.
	Reliability float64 `yaml:"reliability,omitempty" min:"0" max:"1"`
	// For the scheduler. Under tdr: reliability, the default, delay, or the weights of delay and reliability, such as 3:2.
	Class string `yaml:"class,omitempty"`
	// When it begins.
	Start time.Duration `yaml:"start,omitempty" min:"0s" max:"8760h"`
	// When it ends. Left out, it lasts as long as the testbed.
	Stop time.Duration `yaml:"stop,omitempty" min:"1ms" max:"8760h"`
}

// An Event changes a link or an aircraft, or runs a command.
type Event struct {
	// When it happens.
	At time.Duration `yaml:"at" required:"true" min:"0s" max:"8760h"`
	// The names of the link's two aircraft.
	Link []string `yaml:"link,omitempty,flow" most:"2"`
	// The name of an aircraft.
	Node string `yaml:"node,omitempty"`

	// True silences the link or aircraft. False undoes all that earlier events did to it.
	Down *bool `yaml:"down,omitempty"`
	// The link's rate from now on.
	Rate Rate `yaml:"rate,omitempty" min:"1kbit" max:"100Gbit"`
	// The link's whole delay from now on.
	Delay *time.Duration `yaml:"delay,omitempty" min:"0s" max:"10s"`
	// The link's loss from now on.
	Loss *Loss `yaml:"loss,omitempty"`
	// A shell command for the aircraft.
	Run string `yaml:"run,omitempty"`
}
