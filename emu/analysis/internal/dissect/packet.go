// Package dissect reads the headers that analysis needs, with gopacket's DecodingLayerParser.
//
// The layers are its own. Importing gopacket/layers fills megabytes of tables when a
// program starts, which every on-board process of a testbed would pay for, and its
// MPLS and PPP are not DecodingLayers. The tests hold these layers to those.
package dissect

import (
	"net/netip"

	"github.com/google/gopacket"
)

// EtherTypes.
const (
	EtherIPv4 = 0x0800
	EtherARP  = 0x0806
	EtherIPv6 = 0x86dd
	EtherMPLS = 0x8847
	EtherCAOR = 0x88b5 // for local experiments
)

// IP protocols.
const (
	ICMP   = 1
	IGMP   = 2
	TCP    = 6
	UDP    = 17
	ICMPv6 = 58
	OSPF   = 89
)

// A Packet is a frame's headers. Its slices point into the frame.
type Packet struct {
	SrcMAC, DstMAC []byte // nil without Ethernet
	EtherType      uint16 // of the innermost layer that has one
	Labels         []uint32
	TTL            uint8 // of the top label, or else of the IP header
	// Cut says that the frame ends, or makes no sense, inside a header.
	Cut bool

	Src, Dst netip.Addr // not valid unless it is IP
	Protocol uint8
	Priority uint8
	Length   int // of the IP packet
	ID       uint32
	Offset   uint16 // of a fragment
	More     bool   // fragments follow

	// Mark is the part of the transport header that tells the packet from others and
	// that no router changes. It is short, so that a snap length keeps it under any labels.
	Mark             uint64
	SrcPort, DstPort uint16
	Seq              uint32 // of TCP or an echo
	SYN              bool
	Type, Code       uint8  // of ICMP
	EchoID           uint16 // of an echo
	// Payload is what was captured after the last header, and Size how much there was.
	Payload []byte
	Size    int
}

// Echo tells whether the packet is a ping or its answer.
func (p *Packet) Echo() (request, reply bool) {
	switch {
	case p.Offset != 0:
	case p.Protocol == ICMP:
		return p.Type == 8, p.Type == 0
	case p.Protocol == ICMPv6:
		return p.Type == 128, p.Type == 129
	}
	return false, false
}

// A Parser decodes frames without allocating.
type Parser struct {
	packet  Packet
	layers  gopacket.DecodingLayerContainer
	parsers map[uint16]*gopacket.DecodingLayerParser
	last    *gopacket.DecodingLayerParser
	lastFor uint16
	decoded []gopacket.LayerType
}

// Link types of tcpdump.org's registry.
const (
	LinkEthernet = 1
	LinkRaw      = 101
)

var firstLayers = map[uint16]gopacket.LayerType{
	0: layerLoopback, 108: layerLoopback, LinkEthernet: layerEthernet, 9: layerPPP, 50: layerPPP,
	12: layerIP, LinkRaw: layerIP, 228: layerIP, 229: layerIP, 113: layerCooked, 276: layerCooked2, 219: layerMPLS,
}

// Knows tells whether frames of a link type can be read.
func Knows(linkType uint16) bool { return firstLayers[linkType] != 0 }

// NewParser makes a Parser.
func NewParser() *Parser {
	p := &Parser{layers: gopacket.DecodingLayerSparse(nil), parsers: map[uint16]*gopacket.DecodingLayerParser{}}
	for kind, decode := range decoders {
		p.layers = p.layers.Put(&layer{kind: kind, decode: decode, packet: &p.packet})
	}
	return p
}

// Parse decodes a frame of a link type that Knows. The Packet holds until the next call.
func (p *Parser) Parse(linkType uint16, data []byte) *Packet {
	if p.last == nil || p.lastFor != linkType {
		if p.parsers[linkType] == nil {
			parser := gopacket.NewDecodingLayerParser(firstLayers[linkType])
			parser.SetDecodingLayerContainer(p.layers)
			parser.IgnoreUnsupported, parser.IgnorePanic = true, true
			p.parsers[linkType] = parser
		}
		p.last, p.lastFor = p.parsers[linkType], linkType
	}
	p.packet = Packet{Labels: p.packet.Labels[:0]}
	p.packet.Cut = p.last.DecodeLayers(data, &p.decoded) != nil
	// The parser stops without a word at a layer of which no byte was captured.
	if n := len(p.decoded); n > 0 && !p.packet.Cut {
		last, _ := p.layers.Decoder(p.decoded[n-1])
		p.packet.Cut = last.NextLayerType() != layerNone
	}
	return &p.packet
}
