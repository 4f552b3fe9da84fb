package dlep

import (
	"math"
	"slices"
	"time"
)

// An Extension names a set of further messages and items.
type Extension uint16

// airbed's extensions, from the range for experiments.
const (
	// BeamDetail adds the items Detail and DestinationCount.
	BeamDetail Extension = 65530
	// EDLEP adds the message ControlFrame (Chen et al., section IV).
	EDLEP Extension = 65531
)

// ControlFrame carries one Frame between router and modem, either way. It has no response.
const ControlFrame MessageType = 65530

// The items of airbed's extensions, from the range for experiments.
const (
	DetailItem ItemType = 65500 + iota
	DestinationCountItem
	FrameItem
)

// Extensions lists what a peer supports, or what a session has agreed on.
type Extensions []Extension

// Has says whether the list includes an extension.
func (e Extensions) Has(extension Extension) bool { return slices.Contains(e, extension) }

// Shared gives the extensions that both lists have.
func (e Extensions) Shared(other Extensions) Extensions {
	return slices.DeleteFunc(slices.Clone(e), func(x Extension) bool { return !other.Has(x) })
}

// Detail is what a radio knows of a link beyond the standard metrics.
type Detail struct {
	Delay     time.Duration
	EndsIn    time.Duration // 0 when no end is in sight
	Loss      float64       // from 0 to 1
	Range     float64       // metres
	RangeRate float64       // metres a second
	SNR       float64       // decibels
}

const detailSize = 6 * 8

// DestinationCount says how many Destination Up messages follow a Session
// Initialization Response. Without it a restarted router cannot tell a beam
// that has no neighbour from one whose neighbour is yet to be announced.
type DestinationCount uint16

// A Frame is an Ethernet frame, without its checksum, for the air or from it.
type Frame string

const ethernetHeader = 14

func (Detail) Type() ItemType           { return DetailItem }
func (DestinationCount) Type() ItemType { return DestinationCountItem }
func (Frame) Type() ItemType            { return FrameItem }

func (n DestinationCount) appendValue(b []byte) []byte { return wire.AppendUint16(b, uint16(n)) }
func (f Frame) appendValue(b []byte) []byte            { return append(b, f...) }

func (d Detail) appendValue(b []byte) []byte {
	b = wire.AppendUint64(wire.AppendUint64(b, uint64(d.Delay)), uint64(d.EndsIn))
	for _, f := range [...]float64{d.Loss, d.Range, d.RangeRate, d.SNR} {
		b = wire.AppendUint64(b, math.Float64bits(f))
	}
	return b
}

func parseDetail(v []byte) (d Detail, ok bool) {
	if len(v) != detailSize {
		return d, false
	}
	d.Delay, d.EndsIn = time.Duration(wire.Uint64(v)), time.Duration(wire.Uint64(v[8:]))
	for i, f := range [...]*float64{&d.Loss, &d.Range, &d.RangeRate, &d.SNR} {
		*f = math.Float64frombits(wire.Uint64(v[16+8*i:]))
		if math.IsNaN(*f) || math.IsInf(*f, 0) {
			return d, false
		}
	}
	return d, d.Delay >= 0 && d.EndsIn >= 0 && d.Loss >= 0 && d.Loss <= 1
}

// parseItem reads an item as these extensions define it. Other experiments may
// use the same numbers, so without its extension an item of ours is Unknown.
func (e Extensions) parseItem(kind ItemType, v []byte) (_ Item, ok bool) {
	switch {
	case kind == DetailItem && e.Has(BeamDetail):
		return parseDetail(v)
	case kind == DestinationCountItem && e.Has(BeamDetail):
		if len(v) != 2 {
			return nil, false
		}
		return DestinationCount(wire.Uint16(v)), true
	case kind == FrameItem && e.Has(EDLEP):
		return Frame(v), len(v) >= ethernetHeader
	}
	return parseItem(kind, v)
}
