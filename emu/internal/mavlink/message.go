package mavlink

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/airbed-net/airbed/linkshaper/geo"
)

// The messages that are decoded, from the common dialect.
const (
	idHeartbeat         = 0
	idGPSRawInt         = 24
	idAttitude          = 30
	idGlobalPositionInt = 33
	idGPS2Raw           = 124
	idHighLatency2      = 235
)

func crcExtra(message uint32) (extra byte, known bool) {
	switch message {
	case idHeartbeat:
		return 50, true
	case idGPSRawInt:
		return 24, true
	case idAttitude:
		return 39, true
	case idGlobalPositionInt:
		return 104, true
	case idGPS2Raw:
		return 87, true
	case idHighLatency2:
		return 179, true
	}
	return 0, false
}

// A Source is where a Position comes from. The better ones come first.
type Source int

const (
	Estimate    Source = iota // the autopilot's filter: GLOBAL_POSITION_INT
	GPS                       // GPS_RAW_INT
	GPS2                      // GPS2_RAW
	HighLatency               // HIGH_LATENCY2, as sent over a satellite link
)

// A Position is where a vehicle says that it is. Until it knows, an autopilot may send 0,0.
type Position struct {
	geo.Position // Alt is above mean sea level, or NaN with a 2D fix
	Source       Source
	NoFix        bool          // the receiver has no fix, so the position means nothing
	Heading      float64       // of the nose in degrees, or NaN
	Boot         time.Duration // since the sender started, or 0 if the message does not say
}

// An Attitude is in degrees: heading from north, nose up, and right wing down.
type Attitude struct {
	Heading, Pitch, Bank float64
	Boot                 time.Duration
}

// fields is the start of a payload, with the zeros that MAVLink 2 cuts from its end put back.
type fields [40]byte

func (f Frame) fields() (p fields) {
	copy(p[:], f.Payload)
	return p
}

func (p *fields) uint16(at int) uint16 { return binary.LittleEndian.Uint16(p[at:]) }
func (p *fields) uint32(at int) uint32 { return binary.LittleEndian.Uint32(p[at:]) }
func (p *fields) boot() time.Duration  { return time.Duration(p.uint32(0)) * time.Millisecond }

func (p *fields) degrees(at int) float64 {
	return float64(math.Float32frombits(p.uint32(at))) * 180 / math.Pi
}

// place reads latitude and longitude in 1e-7 degrees, then altitude in millimetres.
func (p *fields) place(at int) geo.Position {
	number := func(i int) float64 { return float64(int32(p.uint32(at + 4*i))) }
	return geo.Position{Lat: number(0) / 1e7, Lon: number(1) / 1e7, Alt: number(2) / 1e3}
}

// Position decodes the frame if it holds the sender's own position.
func (f Frame) Position() (Position, bool) {
	p := f.fields()
	position := Position{Heading: math.NaN()}
	switch f.Message {
	case idGlobalPositionInt:
		position.Position, position.Boot = p.place(4), p.boot()
		if heading := p.uint16(26); heading != math.MaxUint16 {
			position.Heading = float64(heading) / 100
		}
	case idGPSRawInt, idGPS2Raw: // their time may count from boot or from 1970, and stops with the fix
		const fix2D = 2
		fixType := p[28]
		if position.Source = GPS; f.Message == idGPS2Raw {
			position.Source, fixType = GPS2, p[32]
		}
		position.Position, position.NoFix = p.place(8), fixType < fix2D
		if fixType == fix2D {
			position.Alt = math.NaN()
		}
	case idHighLatency2:
		position.Position, position.Source = p.place(4), HighLatency
		position.Alt, position.Heading = float64(int16(p.uint16(14))), 2*float64(p[26])
	default:
		return Position{}, false
	}
	return position, true
}

// Attitude decodes the frame if it is an ATTITUDE message.
func (f Frame) Attitude() (Attitude, bool) {
	if f.Message != idAttitude {
		return Attitude{}, false
	}
	p := f.fields()
	return Attitude{Bank: p.degrees(4), Pitch: p.degrees(8), Heading: math.Mod(p.degrees(12)+360, 360), Boot: p.boot()}, true
}

// FromGroundStation reports whether the frame is the heartbeat of a ground station or an antenna tracker.
func (f Frame) FromGroundStation() bool {
	const typeAntennaTracker, typeGCS = 5, 6
	kind := f.fields()[4]
	return f.Message == idHeartbeat && (kind == typeAntennaTracker || kind == typeGCS)
}
