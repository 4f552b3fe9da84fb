package dissect

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/google/gopacket"
)

// These types are private to our parsers, and so are not registered with gopacket.
const (
	layerNone gopacket.LayerType = iota
	layerEthernet
	layerVLAN
	layerPPP
	layerLoopback
	layerCooked
	layerCooked2
	layerMPLS
	layerIP
	layerUDP
	layerTCP
	layerICMP
)

var (
	be        = binary.BigEndian
	errHeader = errors.New("a header is cut off or malformed")
)

// A decoder puts one header into a Packet, and gives what follows it.
type decoder func(p *Packet, data []byte) (next gopacket.LayerType, rest []byte, ok bool)

var decoders = map[gopacket.LayerType]decoder{
	layerEthernet: ethernet, layerVLAN: typed(2, 4), layerCooked: typed(14, 16), layerCooked2: typed(0, 20),
	layerPPP: ppp, layerLoopback: loopback, layerMPLS: mpls, layerIP: ip, layerUDP: udp, layerTCP: tcp, layerICMP: icmp,
}

// A layer is a decoder as a gopacket.DecodingLayer.
type layer struct {
	kind, next gopacket.LayerType
	decode     decoder
	packet     *Packet
	rest       []byte
}

func (l *layer) CanDecode() gopacket.LayerClass    { return l.kind }
func (l *layer) NextLayerType() gopacket.LayerType { return l.next }
func (l *layer) LayerPayload() []byte              { return l.rest }

func (l *layer) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	var ok bool
	if l.next, l.rest, ok = l.decode(l.packet, data); !ok {
		feedback.SetTruncated()
		return errHeader
	}
	return nil
}

func (p *Packet) carry(etherType uint16) gopacket.LayerType {
	switch p.EtherType = etherType; etherType {
	case EtherIPv4, EtherIPv6:
		return layerIP
	case EtherMPLS, EtherMPLS + 1:
		return layerMPLS
	case 0x8100, 0x88a8:
		return layerVLAN
	}
	return layerNone
}

// typed decodes a header of which only the EtherType matters.
func typed(at, size int) decoder {
	return func(p *Packet, data []byte) (gopacket.LayerType, []byte, bool) {
		if len(data) < size {
			return 0, nil, false
		}
		return p.carry(be.Uint16(data[at:])), data[size:], true
	}
}

func ethernet(p *Packet, data []byte) (gopacket.LayerType, []byte, bool) {
	if len(data) < 14 {
		return 0, nil, false
	}
	p.DstMAC, p.SrcMAC = data[:6], data[6:12]
	return p.carry(be.Uint16(data[12:])), data[14:], true
}

func ppp(_ *Packet, data []byte) (gopacket.LayerType, []byte, bool) {
	if len(data) >= 2 && data[0] == 0xff && data[1] == 0x03 {
		data = data[2:]
	}
	if len(data) < 2 {
		return 0, nil, false
	}
	protocol, rest := be.Uint16(data), data[2:]
	if data[0]&1 != 0 { // compressed to one byte
		protocol, rest = uint16(data[0]), data[1:]
	}
	switch protocol {
	case 0x21, 0x57:
		return layerIP, rest, true
	case 0x281, 0x283:
		return layerMPLS, rest, true
	}
	return layerNone, rest, true
}

func loopback(_ *Packet, data []byte) (gopacket.LayerType, []byte, bool) {
	if len(data) < 4 {
		return 0, nil, false
	}
	return layerIP, data[4:], true
}

func mpls(p *Packet, data []byte) (gopacket.LayerType, []byte, bool) {
	for bottom := false; !bottom; data = data[4:] {
		if len(data) < 4 {
			return 0, nil, false
		}
		if len(p.Labels) == 0 {
			p.TTL = data[3]
		}
		p.Labels, bottom = append(p.Labels, be.Uint32(data)>>12), data[2]&1 != 0
	}
	if len(data) > 0 && data[0]>>4 != 4 && data[0]>>4 != 6 {
		return layerNone, data, true
	}
	return layerIP, data, true
}

func ip(p *Packet, data []byte) (gopacket.LayerType, []byte, bool) {
	var header int
	var ttl uint8
	switch {
	case len(data) >= 20 && data[0]>>4 == 4:
		header, p.Length, ttl = int(data[0]&15)*4, int(be.Uint16(data[2:])), data[8]
		if p.Length == 0 { // captured before segmentation
			p.Length = len(data)
		}
		p.Priority, p.ID, p.Protocol = data[1]>>5, uint32(be.Uint16(data[4:])), data[9]
		p.Offset, p.More = be.Uint16(data[6:])&0x1fff, data[6]&0x20 != 0
		p.Src, p.Dst = netip.AddrFrom4([4]byte(data[12:])), netip.AddrFrom4([4]byte(data[16:]))
	case len(data) >= 40 && data[0]>>4 == 6:
		p.Priority, p.Length, ttl = data[0]>>1&7, 40+int(be.Uint16(data[4:])), data[7]
		p.Src, p.Dst = netip.AddrFrom16([16]byte(data[8:])), netip.AddrFrom16([16]byte(data[24:]))
		header = p.extensions(data)
	}
	if header < 20 || header > min(len(data), p.Length) {
		return 0, nil, false
	}
	if len(p.Labels) == 0 {
		p.TTL = ttl
	}
	p.Payload, p.Size = data[header:min(len(data), p.Length)], p.Length-header
	switch {
	case p.Offset != 0:
	case p.Protocol == UDP:
		return layerUDP, p.Payload, true
	case p.Protocol == TCP:
		return layerTCP, p.Payload, true
	case p.Protocol == ICMP, p.Protocol == ICMPv6:
		return layerICMP, p.Payload, true
	}
	return layerNone, p.Payload, true
}

// extensions passes over IPv6's extension headers and gives their end, or 0 if they are cut off.
func (p *Packet) extensions(data []byte) int {
	const hopByHop, routing, fragment, destination = 0, 43, 44, 60
	at := 40
	for p.Protocol = data[6]; p.Offset == 0; {
		kind := p.Protocol
		if kind != hopByHop && kind != routing && kind != fragment && kind != destination {
			break
		}
		if at+8 > len(data) {
			return 0
		}
		if p.Protocol = data[at]; kind == fragment {
			p.Offset, p.More, p.ID = be.Uint16(data[at+2:])>>3, data[at+3]&1 != 0, be.Uint32(data[at+4:])
		} else {
			at += 8 * int(data[at+1])
		}
		at += 8
	}
	return at
}

func (p *Packet) strip(header int) (gopacket.LayerType, []byte, bool) {
	p.Payload, p.Size = p.Payload[min(header, len(p.Payload)):], max(p.Size-header, 0)
	return layerNone, p.Payload, true
}

func udp(p *Packet, data []byte) (gopacket.LayerType, []byte, bool) {
	if len(data) < 8 {
		return 0, nil, false
	}
	p.SrcPort, p.DstPort, p.Mark = be.Uint16(data), be.Uint16(data[2:]), uint64(be.Uint16(data[6:]))
	return p.strip(8)
}

func tcp(p *Packet, data []byte) (gopacket.LayerType, []byte, bool) {
	if len(data) < 4 {
		return 0, nil, false
	}
	if p.SrcPort, p.DstPort = be.Uint16(data), be.Uint16(data[2:]); len(data) < 14 {
		return 0, nil, false
	}
	p.Seq, p.Mark, p.SYN = be.Uint32(data[4:]), be.Uint64(data[4:]), data[13]&2 != 0
	return p.strip(max(int(data[12]>>4)*4, 20))
}

func icmp(p *Packet, data []byte) (gopacket.LayerType, []byte, bool) {
	if len(data) < 8 {
		return 0, nil, false
	}
	p.Type, p.Code, p.Mark = data[0], data[1], be.Uint64(data)
	p.EchoID, p.Seq = be.Uint16(data[4:]), uint32(be.Uint16(data[6:]))
	return p.strip(8)
}
