package pcep

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
)

// A builder appends the parts of a message.
type builder []byte

func (b *builder) bytes(v ...byte) { *b = append(*b, v...) }
func (b *builder) word(v uint32)   { *b = binary.BigEndian.AppendUint32(*b, v) }

func (b *builder) address(a netip.Addr) {
	if !a.Is4() {
		a = netip.IPv4Unspecified()
	}
	b.bytes(a.AsSlice()...)
}

func (b *builder) pad(with byte) {
	for len(*b)%4 != 0 {
		b.bytes(with)
	}
}

// framed writes a message or an object: two bytes, a length that counts the header, and a body.
func (b *builder) framed(first, second byte, body func()) {
	start := len(*b)
	b.bytes(first, second, 0, 0)
	body()
	binary.BigEndian.PutUint16((*b)[start+2:], uint16(len(*b)-start))
}

func (b *builder) object(class byte, body func()) {
	flags := byte(1 << 4) // every object here is of type 1
	switch class {
	case classRP, classEndpoints, classLSP, classSRP:
		flags |= flagProcess
	}
	b.framed(class, flags, body)
}

func (b *builder) tlv(kind uint16, body func()) {
	start := len(*b)
	b.word(uint32(kind) << 16)
	body()
	binary.BigEndian.PutUint16((*b)[start+2:], uint16(len(*b)-start-headerSize))
	b.pad(0)
}

func bit(set bool, flag uint32) uint32 {
	if set {
		return flag
	}
	return 0
}

func (m Message) encode() (data []byte, err error) {
	var b builder
	b.framed(version, byte(m.Type), func() {
		switch m.Type {
		case typeOpen:
			b.open(m.open)
		case typeClose:
			b.object(classClose, func() { b.word(uint32(m.closeReason)) })
		case Failure:
			for _, lsp := range m.LSPs {
				b.request(classSRP, 0, lsp.Request)
			}
			b.object(classError, func() { b.word(uint32(m.Code)) })
		default:
			for i := 0; i < len(m.LSPs) && err == nil; i++ {
				err = b.lsp(m.Type, m.LSPs[i])
			}
		}
	})
	if len(b) > maxMessage {
		return nil, fmt.Errorf("a PCEP message of %d bytes is over the limit of %d", len(b), maxMessage)
	}
	return b, err
}

func (b *builder) open(o open) {
	b.object(classOpen, func() {
		b.bytes(version, o.keepalive, o.dead, o.session)
		if o.stateful {
			b.tlv(tlvStateful, func() { b.word(statefulUpdate | statefulInitiate) })
		}
		if o.sr {
			b.tlv(tlvSetupTypes, func() {
				b.word(1)
				b.bytes(setupSR, 0, 0, 0)
				b.tlv(tlvSR, func() { b.word(uint32(o.MaxLabels)) })
			})
		}
		if o.Notes {
			b.tlv(tlvVendor, func() { b.word(enterprise); b.word(1) })
		}
	})
}

// request writes an RP or an SRP object, which are laid out alike.
func (b *builder) request(class byte, flags, id uint32) {
	b.object(class, func() {
		b.word(flags)
		b.word(id)
		b.tlv(tlvSetupType, func() { b.word(setupSR) })
	})
}

func (b *builder) lsp(t Type, l LSP) error {
	removing := t == Initiate && l.Remove
	if t == Request || t == Reply {
		b.request(classRP, 0, l.Request)
	} else {
		b.request(classSRP, bit(removing, srpRemove), l.Request)
		b.lspObject(t, l)
	}
	if t == Request || t == Initiate && !removing {
		b.object(classEndpoints, func() { b.address(l.Source); b.address(l.Destination) })
	}
	switch {
	case t == Request || removing:
	case len(l.Paths) > 0:
		for _, path := range l.Paths {
			b.ero(path)
		}
	case t == Reply:
		b.object(classNoPath, func() { b.word(0) })
	default:
		b.ero(nil)
	}
	if l.Bandwidth > 0 {
		b.object(classBandwidth, func() { b.word(math.Float32bits(l.Bandwidth)) })
	}
	if l.Note == nil {
		return nil
	}
	note, err := json.Marshal(l.Note)
	b.object(classVendor, func() { b.word(enterprise); b.bytes(note...); b.pad(' ') })
	return err
}

func (b *builder) lspObject(t Type, l LSP) {
	b.object(classLSP, func() {
		b.word(l.ID<<12 | bit(l.Delegated, lspDelegate) | bit(l.Sync, lspSync) | bit(l.Created, lspCreated) |
			bit(l.Up, lspUp) | bit(l.Remove && t != Initiate, lspRemove) | bit(!l.Remove, lspAdminUp))
		if l.Name != "" {
			b.tlv(tlvName, func() { b.bytes([]byte(l.Name)...) })
		}
		if t == Report {
			b.tlv(tlvIdentifiers, func() {
				b.address(l.Source)
				b.word(l.ID & 0xffff) // LSP ID 0, and a tunnel ID
				b.address(l.Source)
				b.address(l.Destination)
			})
		}
	})
}

func (b *builder) ero(path []Segment) {
	b.object(classERO, func() {
		for _, s := range path {
			switch {
			case s.Remote.IsValid():
				b.bytes(subobjectSR, 16, naiAdjacency<<4, srLabel)
				b.word(s.Label << 12)
				b.address(s.Local)
				b.address(s.Remote)
			case s.Local.IsValid():
				b.bytes(subobjectSR, 12, naiNode<<4, srLabel)
				b.word(s.Label << 12)
				b.address(s.Local)
			default:
				b.bytes(subobjectSR, 8, 0, srLabel|srNoNAI)
				b.word(s.Label << 12)
			}
		}
	})
}
