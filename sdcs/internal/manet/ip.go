package manet

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
)

// IPv4 is the type of a Frame that holds a Packet.
const IPv4 = 0x0800

const (
	ipHeader     = 20
	udpHeader    = 8
	protocolICMP = 1
	protocolUDP  = 17
)

var wire = binary.BigEndian

// A Packet is IPv4 whose header has been checked.
type Packet []byte

// ParsePacket checks a header, and cuts off any padding.
func ParsePacket(b []byte) (Packet, error) {
	if len(b) < ipHeader || b[0]>>4 != 4 {
		return nil, errors.New("not an IPv4 packet")
	}
	header, total := Packet(b).headerSize(), int(wire.Uint16(b[2:]))
	if header < ipHeader || total < header || total > len(b) || checksum(b[:header]) != 0 {
		return nil, errors.New("the IPv4 header has a wrong length or checksum")
	}
	return b[:total], nil
}

func (p Packet) headerSize() int { return int(p[0]&15) * 4 }

func (p Packet) laterFragment() bool { return wire.Uint16(p[6:])&0x1fff != 0 }

// Src is the source address.
func (p Packet) Src() netip.Addr { return netip.AddrFrom4([4]byte(p[12:])) }

// Dst is the destination address.
func (p Packet) Dst() netip.Addr { return netip.AddrFrom4([4]byte(p[16:])) }

// TTL is the time to live.
func (p Packet) TTL() int { return int(p[8]) }

// SetTTL also updates the checksum.
func (p Packet) SetTTL(ttl int) {
	p[8], p[10], p[11] = byte(ttl), 0, 0
	wire.PutUint16(p[10:], checksum(p[:p.headerSize()]))
}

// UDP gives the payload of a datagram from and to that port.
func (p Packet) UDP(port uint16) (payload []byte, ok bool) {
	udp := p[p.headerSize():]
	if p[9] != protocolUDP || p.laterFragment() || len(udp) < udpHeader ||
		wire.Uint16(udp) != port || wire.Uint16(udp[2:]) != port {
		return nil, false
	}
	return udp[udpHeader:], true
}

func checksum(b []byte) uint16 {
	var sum uint32
	for i, octet := range b {
		sum += uint32(octet) << (8 * (1 - i%2))
	}
	for sum > 0xffff {
		sum = sum&0xffff + sum>>16
	}
	return ^uint16(sum)
}

func newPacket(src, dst netip.Addr, protocol byte, ttl int, body []byte) Packet {
	p := Packet(slices.Concat([]byte{0x45, 0, 0, 0, 0, 0, 0x40, 0, 0, protocol, 0, 0}, src.AsSlice(), dst.AsSlice(), body))
	wire.PutUint16(p[2:], uint16(len(p)))
	p.SetTTL(ttl)
	return p
}

// Datagram builds UDP from and to one port.
func Datagram(src, dst netip.Addr, port uint16, ttl int, payload []byte) Packet {
	size := wire.AppendUint16(nil, uint16(udpHeader+len(payload)))
	udp := slices.Concat(wire.AppendUint16(wire.AppendUint16(nil, port), port), size, []byte{0, 0}, payload)
	sum := checksum(slices.Concat(src.AsSlice(), dst.AsSlice(), []byte{0, protocolUDP}, size, udp))
	if sum == 0 {
		sum = 0xffff
	}
	wire.PutUint16(udp[6:], sum)
	return newPacket(src, dst, protocolUDP, ttl, udp)
}

// ICMP errors, by type and code.
var (
	HostUnreachable = [2]byte{3, 1}
	TimeExceeded    = [2]byte{11, 0}
)

// ICMPError builds an ICMP error about a packet, or gives nil where RFC 1122 forbids one.
func ICMPError(from netip.Addr, kind [2]byte, about Packet) Packet {
	const echoReply, echoRequest = 0, 8
	body := about[about.headerSize():]
	isICMPError := about[9] == protocolICMP && (len(body) == 0 || body[0] != echoReply && body[0] != echoRequest)
	if about.laterFragment() || isICMPError {
		return nil
	}
	icmp := slices.Concat(kind[:], make([]byte, 6), about[:min(len(about), about.headerSize()+8)])
	wire.PutUint16(icmp[2:], checksum(icmp))
	return newPacket(from, about.Src(), protocolICMP, 64, icmp)
}
