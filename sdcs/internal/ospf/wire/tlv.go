package wire

// An OpaqueType is the first byte of an opaque LSA's link state ID.
type OpaqueType uint8

// The opaque LSAs that this package reads and writes.
const (
	OpaqueTE             OpaqueType = 1
	OpaqueRouterInfo     OpaqueType = 4
	OpaqueExtendedPrefix OpaqueType = 7
	OpaqueExtendedLink   OpaqueType = 8
)

// OpaqueKey names an opaque LSA of area scope.
func OpaqueKey(router ID, t OpaqueType, instance int) Key {
	return Key{Type: LSOpaqueArea, ID: ID(t)<<24 | ID(instance), Router: router}
}

// Opaque is the type of an opaque LSA of area scope, and 0 for any other LSA.
func (k Key) Opaque() OpaqueType {
	if k.Type != LSOpaqueArea {
		return 0
	}
	return OpaqueType(k.ID >> 24)
}

func appendTLV(b []byte, kind uint16, value ...byte) []byte {
	b = be.AppendUint16(be.AppendUint16(b, kind), uint16(len(value)))
	return append(append(b, value...), make([]byte, -len(value)&3)...)
}

func appendTLV32(b []byte, kind uint16, value uint32) []byte {
	return appendTLV(b, kind, be.AppendUint32(nil, value)...)
}

// eachTLV reports whether b is a whole number of TLVs and visit accepted them all.
func eachTLV(b []byte, visit func(kind uint16, value []byte) bool) bool {
	for len(b) >= 4 {
		end := 4 + int(be.Uint16(b[2:]))
		if end > len(b) || !visit(be.Uint16(b), b[4:end]) {
			return false
		}
		b = b[min((end+3)&^3, len(b)):]
	}
	return len(b) == 0
}

func wellFormed(ok bool) error {
	if !ok {
		return ErrMalformed
	}
	return nil
}

func uint24(b []byte) uint32 { return uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2]) }

func appendUint24(b []byte, v uint32) []byte { return append(b, byte(v>>16), byte(v>>8), byte(v)) }
