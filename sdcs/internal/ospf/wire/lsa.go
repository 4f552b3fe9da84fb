package wire

import (
	"cmp"
	"errors"
	"math"
	"math/bits"
	"net/netip"
)

// An LSType is the kind of an LSA. It is as wide as an ID so that a Key hashes as plain memory.
type LSType uint32

// The kinds of LSA that this package names. Types 2 to 4 lie between the first two.
const (
	LSRouter     LSType = 1
	LSExternal   LSType = 5
	LSOpaqueLink LSType = 9
	LSOpaqueArea LSType = 10
	LSOpaqueAS   LSType = 11
)

// Opaque reports whether t is one of RFC 5250's.
func (t LSType) Opaque() bool { return t >= LSOpaqueLink && t <= LSOpaqueAS }

// Known reports whether t may appear in the backbone area.
func (t LSType) Known() bool { return t >= LSRouter && t <= LSExternal || t.Opaque() }

// The architectural constants of RFC 2328 appendix B. Ages are seconds.
const (
	HeaderLen  = 20
	MaxAge     = 3600
	MaxAgeDiff = 900
	InitialSeq = math.MinInt32 + 1
	MaxSeq     = math.MaxInt32
)

// A Key names an LSA across its instances.
type Key struct {
	Type   LSType
	ID     ID
	Router ID
}

// A Header names one instance of an LSA.
type Header struct {
	Key
	Seq      int32
	Age      uint16
	Checksum uint16
	Length   uint16
	Options  uint8
}

func (h Header) append(b []byte) []byte {
	b = append(be.AppendUint16(b, h.Age), h.Options, byte(h.Type))
	b = be.AppendUint32(appendID(appendID(b, h.ID), h.Router), uint32(h.Seq))
	return be.AppendUint16(be.AppendUint16(b, h.Checksum), h.Length)
}

// Compare is positive if h is the more recent instance, and 0 if they are the same (section 13.1).
func (h Header) Compare(other Header) int {
	switch older := int(h.Age) - int(other.Age); {
	case h.Seq != other.Seq:
		return cmp.Compare(h.Seq, other.Seq)
	case h.Checksum != other.Checksum:
		return cmp.Compare(h.Checksum, other.Checksum)
	case h.Age == MaxAge || other.Age == MaxAge:
		return older
	case older > MaxAgeDiff || older < -MaxAgeDiff:
		return -older
	}
	return 0
}

// An LSA is an encoded advertisement, at least a header long. It stays encoded
// because it must be flooded as it came, and takes least memory so.
type LSA []byte

// NewLSA encodes an LSA of age 0.
func NewLSA(key Key, seq int32, body []byte) LSA {
	h := Header{Key: key, Seq: seq, Options: OptionExternal, Length: uint16(HeaderLen + len(body))}
	if key.Type.Opaque() {
		h.Options |= OptionOpaque
	}
	lsa := append(h.append(make([]byte, 0, h.Length)), body...)
	// The two check bytes are chosen to bring both of Fletcher's sums to zero.
	c0, c1 := fletcher(lsa[2:])
	x := ((len(lsa)-17)*c0%255 - c1 + 255) % 255
	y := (510 - c0 - x) % 255
	lsa[16], lsa[17] = byte(cmp.Or(x, 255)), byte(cmp.Or(y, 255))
	return lsa
}

func fletcher(b []byte) (c0, c1 int) {
	var s0, s1 uint64
	for _, v := range b {
		s0 += uint64(v)
		s1 += s0
	}
	return int(s0 % 255), int(s1 % 255)
}

// Valid reports whether the LSA's checksum holds and its sequence number is not the reserved one.
func (l LSA) Valid() bool {
	c0, c1 := fletcher(l[2:])
	return c0 == 0 && c1 == 0 && be.Uint32(l[12:]) != 1<<31
}

// Key names the LSA.
func (l LSA) Key() Key { return Key{Type: LSType(l[3]), ID: idAt(l[4:]), Router: idAt(l[8:])} }

// Header decodes the LSA's header.
func (l LSA) Header() Header {
	const doNotAge = 0x8000
	return Header{
		Key: l.Key(), Age: min(be.Uint16(l)&^doNotAge, MaxAge), Options: l[2],
		Seq: int32(be.Uint32(l[12:])), Checksum: be.Uint16(l[16:]), Length: be.Uint16(l[18:]),
	}
}

// SetAge changes the age, which the checksum does not cover.
func (l LSA) SetAge(age uint16) { be.PutUint16(l, min(age, MaxAge)) }

// Body is what follows the header.
func (l LSA) Body() []byte { return l[HeaderLen:] }

// ErrMalformed is the error for an LSA body that ends early or holds an impossible value.
var ErrMalformed = errors.New("malformed LSA")

// Kinds of link in a router LSA.
const (
	LinkPointToPoint = 1
	LinkStub         = 3
)

// A RouterLink is one link of a router LSA.
type RouterLink struct {
	Type uint8
	ID   ID // the neighbour, or a stub's network
	Data ID // the interface's address, or a stub's mask
	Cost uint16
}

// Stub is the link that advertises an IPv4 prefix.
func Stub(prefix netip.Prefix, cost uint16) RouterLink {
	return RouterLink{Type: LinkStub, ID: IDOf(prefix.Masked().Addr()), Data: ^ID(0) << (32 - prefix.Bits()), Cost: cost}
}

// Prefix is a stub link's network.
func (l RouterLink) Prefix() netip.Prefix {
	return netip.PrefixFrom(l.ID.Addr(), bits.LeadingZeros32(^uint32(l.Data))).Masked()
}

// EncodeRouter gives the body of a router LSA.
func EncodeRouter(links []RouterLink) []byte {
	b := be.AppendUint32(nil, uint32(len(links)))
	for _, l := range links {
		b = be.AppendUint16(append(appendID(appendID(b, l.ID), l.Data), l.Type, 0), l.Cost)
	}
	return b
}

// DecodeRouter reads the body of a router LSA.
func DecodeRouter(b []byte) ([]RouterLink, error) {
	const linkLen, tosLen = 12, 4
	if len(b) < 4 {
		return nil, ErrMalformed
	}
	count := int(be.Uint16(b[2:]))
	links := make([]RouterLink, 0, min(count, len(b)/linkLen))
	for b = b[4:]; len(links) < count; b = b[linkLen+tosLen*int(b[9]):] {
		if len(b) < linkLen || len(b) < linkLen+tosLen*int(b[9]) {
			return nil, ErrMalformed
		}
		links = append(links, RouterLink{ID: idAt(b), Data: idAt(b[4:]), Type: b[8], Cost: be.Uint16(b[10:])})
	}
	return links, nil
}
