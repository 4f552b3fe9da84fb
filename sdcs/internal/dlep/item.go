package dlep

import (
	"encoding/binary"
	"net"
	"net/netip"
	"time"
)

// An ItemType names a data item.
type ItemType uint16

// The data items of RFC 8175. Those from MaxRateRx on are Metrics.
const (
	StatusItem ItemType = 1 + iota
	IPv4PointItem
	IPv6PointItem
	PeerTypeItem
	HeartbeatItem
	ExtensionsItem
	MACItem
	IPv4AddressItem
	IPv6AddressItem
	IPv4SubnetItem
	IPv6SubnetItem
	MaxRateRx // bits a second, like the next three
	MaxRateTx
	RateRx
	RateTx
	Latency   // microseconds
	Resources // per cent, like the next two
	QualityRx
	QualityTx
	MTU // bytes
)

// An Item is one data item of a signal or a message.
type Item interface {
	Type() ItemType
	appendValue([]byte) []byte
}

// Status is the outcome of a request, or the reason for a termination.
type Status struct {
	Code Code
	Text string
}

// A ConnectionPoint is where a modem takes sessions.
type ConnectionPoint struct {
	TLS  bool
	Addr netip.Addr
	Port uint16 // 0 leaves it out, which means the well-known one
}

// PeerType describes a modem or a router to people.
type PeerType struct {
	Secured     bool // access to the medium is controlled
	Description string
}

// HeartbeatInterval is how often its sender promises a message. It travels in whole milliseconds.
type HeartbeatInterval time.Duration

// A MAC names a destination by the 6 or 8 bytes of its address. It is a string so that it can key a map.
type MAC string

func (m MAC) String() string { return net.HardwareAddr(m).String() }

// An Address adds an IP address to a peer or a destination, or drops it.
type Address struct {
	Add  bool
	Addr netip.Addr
}

// A Subnet adds a network behind a peer or a destination, or drops it.
type Subnet struct {
	Add    bool
	Prefix netip.Prefix
}

// A Metric is one of the items from MaxRateRx to MTU.
type Metric struct {
	Kind  ItemType
	Value uint64
}

// Unknown is an item of an extension that this package does not have.
type Unknown struct {
	Kind  ItemType
	Value string
}

func (Status) Type() ItemType            { return StatusItem }
func (p ConnectionPoint) Type() ItemType { return byFamily(p.Addr, IPv4PointItem, IPv6PointItem) }
func (PeerType) Type() ItemType          { return PeerTypeItem }
func (HeartbeatInterval) Type() ItemType { return HeartbeatItem }
func (Extensions) Type() ItemType        { return ExtensionsItem }
func (MAC) Type() ItemType               { return MACItem }
func (a Address) Type() ItemType         { return byFamily(a.Addr, IPv4AddressItem, IPv6AddressItem) }
func (s Subnet) Type() ItemType          { return byFamily(s.Prefix.Addr(), IPv4SubnetItem, IPv6SubnetItem) }
func (m Metric) Type() ItemType          { return m.Kind }
func (u Unknown) Type() ItemType         { return u.Kind }

func byFamily(a netip.Addr, v4, v6 ItemType) ItemType {
	if a.Is4() {
		return v4
	}
	return v6
}

var wire = binary.BigEndian

func appendFlag(b []byte, set bool) []byte {
	if set {
		return append(b, 1)
	}
	return append(b, 0)
}

func (s Status) appendValue(b []byte) []byte  { return append(append(b, byte(s.Code)), s.Text...) }
func (m MAC) appendValue(b []byte) []byte     { return append(b, m...) }
func (u Unknown) appendValue(b []byte) []byte { return append(b, u.Value...) }

func (p PeerType) appendValue(b []byte) []byte {
	return append(appendFlag(b, p.Secured), p.Description...)
}

func (p ConnectionPoint) appendValue(b []byte) []byte {
	b = append(appendFlag(b, p.TLS), p.Addr.AsSlice()...)
	if p.Port != 0 {
		b = wire.AppendUint16(b, p.Port)
	}
	return b
}

func (h HeartbeatInterval) appendValue(b []byte) []byte {
	return wire.AppendUint32(b, uint32(time.Duration(h).Milliseconds()))
}

func (e Extensions) appendValue(b []byte) []byte {
	for _, extension := range e {
		b = wire.AppendUint16(b, uint16(extension))
	}
	return b
}

func (a Address) appendValue(b []byte) []byte {
	return append(appendFlag(b, a.Add), a.Addr.AsSlice()...)
}

func (s Subnet) appendValue(b []byte) []byte {
	return append(Address{s.Add, s.Prefix.Addr()}.appendValue(b), byte(s.Prefix.Bits()))
}

func (m Metric) appendValue(b []byte) []byte {
	for i := metricSize(m.Kind) - 1; i >= 0; i-- {
		b = append(b, byte(m.Value>>(8*i)))
	}
	return b
}

func metricSize(kind ItemType) int {
	switch kind {
	case Resources, QualityRx, QualityTx:
		return 1
	case MTU:
		return 2
	}
	return 8
}

// parseItem reads one item's value. It ignores reserved flags.
func parseItem(kind ItemType, v []byte) (_ Item, ok bool) {
	flag := len(v) > 0 && v[0]&1 != 0
	switch kind {
	case StatusItem:
		if len(v) > 0 {
			return Status{Code(v[0]), string(v[1:])}, true
		}
	case PeerTypeItem:
		if len(v) > 0 {
			return PeerType{flag, string(v[1:])}, true
		}
	case HeartbeatItem:
		if len(v) == 4 && wire.Uint32(v) != 0 {
			return HeartbeatInterval(time.Duration(wire.Uint32(v)) * time.Millisecond), true
		}
	case ExtensionsItem:
		list := Extensions{}
		for ; len(v) >= 2; v = v[2:] {
			list = append(list, Extension(wire.Uint16(v)))
		}
		return list, len(v) == 0
	case MACItem:
		return MAC(v), len(v) == 6 || len(v) == 8
	case IPv4PointItem, IPv6PointItem:
		a, rest, ok := cutAddr(v, kind == IPv4PointItem)
		if len(rest) == 2 {
			return ConnectionPoint{flag, a, wire.Uint16(rest)}, ok
		}
		return ConnectionPoint{TLS: flag, Addr: a}, ok && len(rest) == 0
	case IPv4AddressItem, IPv6AddressItem:
		a, rest, ok := cutAddr(v, kind == IPv4AddressItem)
		return Address{flag, a}, ok && len(rest) == 0
	case IPv4SubnetItem, IPv6SubnetItem:
		if a, rest, _ := cutAddr(v, kind == IPv4SubnetItem); len(rest) == 1 {
			prefix := netip.PrefixFrom(a, int(rest[0]))
			return Subnet{flag, prefix}, prefix.IsValid()
		}
	case MaxRateRx, MaxRateTx, RateRx, RateTx, Latency, Resources, QualityRx, QualityTx, MTU:
		m := Metric{Kind: kind}
		for _, b := range v {
			m.Value = m.Value<<8 | uint64(b)
		}
		isPercent := metricSize(kind) == 1
		return m, len(v) == metricSize(kind) && (!isPercent || m.Value <= 100)
	default:
		return Unknown{kind, string(v)}, true
	}
	return nil, false
}

// cutAddr reads the address that follows a byte of flags.
func cutAddr(v []byte, is4 bool) (a netip.Addr, rest []byte, ok bool) {
	end := 1 + net.IPv6len
	if is4 {
		end = 1 + net.IPv4len
	}
	if len(v) < end {
		return a, nil, false
	}
	a, ok = netip.AddrFromSlice(v[1:end])
	return a, v[end:], ok
}
