package dissect

import (
	"iter"
	"math"
	"math/bits"
	"net/netip"
	"time"
)

// Ports of control protocols.
const (
	PortAODV   = 654
	PortDLEP   = 854
	PortBeacon = 1021
	PortPCEP   = 4189
	PortTDR    = 4191
)

// DLEP's messages about a neighbour (RFC 8175).
const (
	DestinationUp     = 7
	DestinationDown   = 11
	DestinationUpdate = 13
)

// A Destination is what a modem said of a neighbour.
type Destination struct {
	Message uint16
	MAC     []byte
	Rate    uint64 // of sending; 0 if not given
	Latency time.Duration
	Loss    float64 // negative if not given
}

// A Modem puts together the messages that a modem sends on its session.
type Modem struct {
	next    uint32 // TCP's sequence number
	begun   bool
	pending []byte
	// Cut says that a snap length has hidden a message about a neighbour, or which neighbour or rate it told of.
	Cut bool
}

// Read takes a segment, and passes on the messages about neighbours that it completes.
// After a segment that was missed or cut, it takes the next to begin a message.
func (m *Modem) Read(p *Packet, each func(Destination)) {
	const window = 1 << 20
	if behind := m.next - p.Seq; p.SYN || p.Size == 0 || m.begun && behind >= uint32(p.Size) && behind < window {
		m.begun = m.begun && !p.SYN
		return
	}
	if !m.begun || p.Seq != m.next {
		m.pending = m.pending[:0]
	}
	m.begun, m.next = true, p.Seq+uint32(p.Size)
	cut := len(p.Payload) < p.Size
	m.pending = append(m.pending, p.Payload...)
	rest, hidden := m.pending, p.Size-len(p.Payload)
	for len(rest) >= 4 {
		end := 4 + int(be.Uint16(rest[2:]))
		if end > len(rest) && !cut {
			break
		}
		partial := end > len(rest)
		if partial {
			hidden, end = hidden-(end-len(rest)), len(rest)
		}
		if kind := be.Uint16(rest); kind == DestinationUp || kind == DestinationDown || kind == DestinationUpdate {
			d := destination(kind, rest[4:end])
			if d.MAC != nil {
				each(d)
			}
			m.Cut = m.Cut || partial && (d.MAC == nil || d.Rate == 0 && kind != DestinationDown)
		}
		rest = rest[end:]
	}
	if cut {
		rest, m.Cut = nil, m.Cut || hidden > 0
	}
	m.pending = append(m.pending[:0], rest...)
}

func destination(message uint16, items []byte) Destination {
	const mac, transmitRate, latency, transmitQuality, beamDetail = 7, 15, 16, 19, 65500
	d, exact := Destination{Message: message, Loss: -1}, false
	for len(items) >= 4 {
		kind, size := be.Uint16(items), int(be.Uint16(items[2:]))
		if 4+size > len(items) {
			break
		}
		switch value := items[4 : 4+size]; {
		case kind == mac && size == 6:
			d.MAC = value
		case kind == transmitRate && size == 8:
			d.Rate = be.Uint64(value)
		case kind == latency && size == 8:
			d.Latency = time.Duration(min(be.Uint64(value), math.MaxUint32)) * time.Microsecond
		case kind == transmitQuality && size == 1 && value[0] < 100 && !exact: // 100 may be rounded up
			d.Loss = 1 - float64(value[0])/100
		case kind == beamDetail && size == 48:
			d.Loss, exact = math.Float64frombits(be.Uint64(value[16:])), true
		}
		items = items[4+size:]
	}
	return d
}

// A RouterLSA is an OSPFv2 router's list of its links (RFC 2328, A.4.2).
type RouterLSA struct {
	Router netip.Addr
	Seq    int32
	links  []byte
}

// RouterLSAs gives the whole ones in an OSPF packet, if it is an update.
func RouterLSAs(ospf []byte) iter.Seq[RouterLSA] {
	const version, update, first, header, router = 2, 4, 28, 20, 1
	return func(yield func(RouterLSA) bool) {
		if len(ospf) < first || ospf[0] != version || ospf[1] != update {
			return
		}
		for rest := ospf[first:]; len(rest) >= header; {
			size := int(be.Uint16(rest[18:]))
			if size < header || size > len(rest) {
				return
			}
			if rest[3] == router && size >= header+4 &&
				!yield(RouterLSA{netip.AddrFrom4([4]byte(rest[8:])), int32(be.Uint32(rest[12:])), rest[header+4 : size]}) {
				return
			}
			rest = rest[size:]
		}
	}
}

// each gives the ID and data of the links of one type.
func (l RouterLSA) each(kind byte, yield func(id netip.Addr, data uint32)) {
	for at := 0; at+12 <= len(l.links); at += 12 + 4*int(l.links[at+9]) {
		if l.links[at+8] == kind {
			yield(netip.AddrFrom4([4]byte(l.links[at:])), be.Uint32(l.links[at+4:]))
		}
	}
}

// Lists tells whether the router has a link to another.
func (l RouterLSA) Lists(neighbour netip.Addr) (found bool) {
	const pointToPoint = 1
	l.each(pointToPoint, func(id netip.Addr, _ uint32) { found = found || id == neighbour })
	return found
}

// Subnets are the networks that the router leads to.
func (l RouterLSA) Subnets() (subnets []netip.Prefix) {
	const stub = 3
	l.each(stub, func(id netip.Addr, mask uint32) {
		subnets = append(subnets, netip.PrefixFrom(id, bits.OnesCount32(mask)))
	})
	return subnets
}

// UpdatesPath tells whether a PCEP segment holds a PCUpd (RFC 8231).
func UpdatesPath(segment []byte) bool {
	const version, update = 1, 11
	for at := 0; at+4 <= len(segment) && segment[at]>>5 == version; at += max(int(be.Uint16(segment[at+2:])), 4) {
		if segment[at+1] == update {
			return true
		}
	}
	return false
}
