// Package wire encodes and decodes OSPFv2 packets (RFC 2328 appendix A) and the
// opaque LSAs of traffic engineering and segment routing. What it decodes may
// point into the bytes it was given.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
)

var be = binary.BigEndian

// An ID is a router ID, a link state ID or an IPv4 address.
type ID uint32

// IDOf converts an IPv4 address. Any other gives 0.
func IDOf(a netip.Addr) ID {
	if !a.Is4() {
		return 0
	}
	b := a.As4()
	return ID(be.Uint32(b[:]))
}

// Addr is the ID as an address.
func (id ID) Addr() netip.Addr {
	return netip.AddrFrom4([4]byte{byte(id >> 24), byte(id >> 16), byte(id >> 8), byte(id)})
}

func (id ID) String() string { return id.Addr().String() }

func idAt(b []byte) ID { return ID(be.Uint32(b)) }

func appendID(b []byte, id ID) []byte { return be.AppendUint32(b, uint32(id)) }

// A PacketType says what follows a packet's header.
type PacketType uint8

// The five packets.
const (
	TypeHello PacketType = iota + 1
	TypeDescription
	TypeRequest
	TypeUpdate
	TypeAck
)

// Sizes in bytes, for filling packets.
const (
	PacketHeaderLen = 24
	DescriptionLen  = 8 // before its LSA headers
	UpdateLen       = 4 // before its LSAs
	RequestLen      = 12
	helloLen        = 20
	version         = 2
)

// Bits of the Options field.
const (
	OptionExternal = 0x02
	OptionOpaque   = 0x40
)

// Flags of a database description.
const (
	FlagMaster = 1 << iota
	FlagMore
	FlagInit
)

// A Packet is an OSPF packet without authentication. Type says which of the later fields hold.
type Packet struct {
	Type   PacketType
	Router ID
	Area   ID

	Hello       Hello
	Description Description
	Headers     []Header // of a description or an acknowledgment
	Requests    []Key
	LSAs        []LSA
}

// A Hello is the body of a hello on a point-to-point link, where nobody is elected.
type Hello struct {
	Interval   uint16 // seconds
	Dead       uint32
	Options    uint8
	Neighbours []ID
}

// A Description is the fixed part of a database description.
type Description struct {
	MTU     uint16
	Options uint8
	Flags   uint8
	Seq     uint32
}

// Append appends the encoded packet to b.
func (p *Packet) Append(b []byte) []byte {
	start := len(b)
	b = append(b, version, byte(p.Type), 0, 0)
	b = appendID(appendID(b, p.Router), p.Area)
	b = append(b, make([]byte, 12)...)
	switch p.Type {
	case TypeHello:
		b = be.AppendUint16(appendID(b, 0), p.Hello.Interval)
		b = be.AppendUint32(append(b, p.Hello.Options, 0), p.Hello.Dead)
		b = append(b, make([]byte, 8)...)
		for _, id := range p.Hello.Neighbours {
			b = appendID(b, id)
		}
	case TypeDescription:
		d := p.Description
		b = be.AppendUint32(append(be.AppendUint16(b, d.MTU), d.Options, d.Flags), d.Seq)
		fallthrough
	case TypeAck:
		for _, h := range p.Headers {
			b = h.append(b)
		}
	case TypeRequest:
		for _, k := range p.Requests {
			b = appendID(appendID(be.AppendUint32(b, uint32(k.Type)), k.ID), k.Router)
		}
	case TypeUpdate:
		b = be.AppendUint32(b, uint32(len(p.LSAs)))
		for _, lsa := range p.LSAs {
			b = append(b, lsa...)
		}
	}
	packet := b[start:]
	be.PutUint16(packet[2:], uint16(len(packet)))
	be.PutUint16(packet[12:], checksum(packet))
	return b
}

// ErrChecksum is the error for a packet that decoded in full but whose checksum is wrong.
var ErrChecksum = errors.New("wrong OSPF checksum")

// Decode reads b into p, reusing p's slices. It leaves each LSA's own checksum to LSA.Valid.
func (p *Packet) Decode(b []byte) error {
	if len(b) < PacketHeaderLen {
		return fmt.Errorf("%d bytes are too few for an OSPF header", len(b))
	}
	length := int(be.Uint16(b[2:]))
	switch {
	case b[0] != version:
		return fmt.Errorf("OSPF version %d is not %d", b[0], version)
	case length < PacketHeaderLen || length > len(b):
		return fmt.Errorf("an OSPF packet of %d bytes claims %d", len(b), length)
	case be.Uint16(b[14:]) != 0:
		return fmt.Errorf("OSPF authentication type %d is not supported; turn it off at the neighbour", be.Uint16(b[14:]))
	}
	*p = Packet{
		Type: PacketType(b[1]), Router: idAt(b[4:]), Area: idAt(b[8:]),
		Headers: p.Headers[:0], Requests: p.Requests[:0], LSAs: p.LSAs[:0],
	}
	if !p.decodeBody(b[PacketHeaderLen:length]) {
		return fmt.Errorf("malformed OSPF packet of type %d and %d bytes", p.Type, length)
	}
	if checksum(b[:length]) != 0 {
		return ErrChecksum
	}
	return nil
}

func (p *Packet) decodeBody(b []byte) bool {
	switch p.Type {
	case TypeHello:
		if len(b) < helloLen {
			return false
		}
		p.Hello = Hello{Interval: be.Uint16(b[4:]), Options: b[6], Dead: be.Uint32(b[8:])}
		for b = b[helloLen:]; len(b) >= 4; b = b[4:] {
			p.Hello.Neighbours = append(p.Hello.Neighbours, idAt(b))
		}
	case TypeDescription:
		if len(b) < DescriptionLen {
			return false
		}
		p.Description = Description{MTU: be.Uint16(b), Options: b[2], Flags: b[3], Seq: be.Uint32(b[4:])}
		b = b[DescriptionLen:]
		fallthrough
	case TypeAck:
		for ; len(b) >= HeaderLen; b = b[HeaderLen:] {
			p.Headers = append(p.Headers, LSA(b).Header())
		}
	case TypeRequest:
		for ; len(b) >= RequestLen && be.Uint32(b) <= 0xff; b = b[RequestLen:] {
			p.Requests = append(p.Requests, Key{Type: LSType(b[3]), ID: idAt(b[4:]), Router: idAt(b[8:])})
		}
	case TypeUpdate:
		if len(b) < UpdateLen {
			return false
		}
		count := be.Uint32(b)
		for b = b[UpdateLen:]; count > 0; count-- {
			if len(b) < HeaderLen {
				return false
			}
			length := int(be.Uint16(b[18:]))
			if length < HeaderLen || length > len(b) {
				return false
			}
			p.LSAs, b = append(p.LSAs, LSA(b[:length:length])), b[length:]
		}
	default:
		return false
	}
	return len(b) == 0
}

// checksum is the Internet checksum of a packet but for its authentication data.
func checksum(packet []byte) uint16 {
	var sum uint64
	for _, b := range [2][]byte{packet[:16], packet[PacketHeaderLen:]} {
		for ; len(b) >= 4; b = b[4:] {
			sum += uint64(be.Uint32(b))
		}
		for i, rest := range b {
			sum += uint64(rest) << (24 - 8*i)
		}
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
