package pcep

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"math"
	"net/netip"
	"slices"
)

// errFraming ends a session, where a Code only turns down one message.
var errFraming = errors.New("a PCEP message has a wrong version or length")

func word(b []byte) uint32        { return binary.BigEndian.Uint32(b) }
func length(b []byte) int         { return int(binary.BigEndian.Uint16(b[2:])) }
func address(b []byte) netip.Addr { return netip.AddrFrom4([4]byte(b)) }

// fixedSize is the least body of each object that is read.
var fixedSize = [...]int{
	classOpen: 4, classRP: 8, classEndpoints: 8, classBandwidth: 4, classError: 4,
	classClose: 4, classLSP: 4, classSRP: 8, classVendor: 4,
}

// A decoder gathers a message's objects into LSPs.
type decoder struct {
	Message
	hasRequest, hasLSP bool // of the last of LSPs
}

// decode reads one whole message. With a Code it gives as much as it read, to name the request at fault.
func decode(data []byte) (Message, error) {
	if len(data) < headerSize || data[0]&0xe0 != version || length(data) != len(data) {
		return Message{}, errFraming
	}
	d := decoder{Message: Message{Type: Type(data[1])}}
	switch d.Type {
	case typeKeepalive, typeNotify:
		return d.Message, nil
	case typeOpen, typeClose, Request, Reply, Failure, Report, Update, Initiate:
	default:
		return d.Message, unsupported
	}
	for rest := data[headerSize:]; len(rest) > 0; rest = rest[length(rest):] {
		if len(rest) < headerSize || length(rest) < headerSize || length(rest) > len(rest) || length(rest)%4 != 0 {
			return d.Message, errFraming
		}
		if err := d.object(rest[0], rest[1], rest[headerSize:length(rest)]); err != nil {
			return d.Message, err
		}
	}
	return d.Message, d.complete()
}

// complete checks that the last LSP has the objects that its message requires.
func (d *decoder) complete() error {
	switch d.Type {
	case Request, Reply:
		if !d.hasRequest {
			return missingRP
		}
		if d.Type == Request && !d.last().Destination.IsValid() {
			return missingEndpoints
		}
	case Report, Update, Initiate:
		if !d.hasLSP {
			return missingLSP
		}
		if d.Type != Report && !d.hasRequest {
			return missingSRP
		}
	}
	return nil
}

func (d *decoder) next() error {
	if len(d.LSPs) > 0 {
		if err := d.complete(); err != nil {
			return err
		}
	}
	d.LSPs = append(d.LSPs, LSP{})
	d.hasRequest, d.hasLSP = false, false
	return nil
}

func (d *decoder) last() *LSP {
	if len(d.LSPs) == 0 {
		d.LSPs = append(d.LSPs, LSP{})
	}
	return &d.LSPs[len(d.LSPs)-1]
}

func (d *decoder) object(class, flags byte, body []byte) (err error) {
	if int(class) < len(fixedSize) && len(body) < fixedSize[class] {
		return malformedObject
	}
	switch class {
	case classOpen:
		return d.open.decode(body)
	case classClose:
		d.closeReason = body[3]
	case classError:
		d.Code = Code(word(body))
	case classRP, classSRP:
		return d.request(class, body)
	case classLSP:
		return d.lsp(body)
	case classEndpoints:
		if flags>>4 != 1 {
			return unsupportedType
		}
		d.last().Source, d.last().Destination = address(body), address(body[4:])
	case classBandwidth:
		rate := math.Float32frombits(word(body))
		if !(rate >= 0 && rate <= math.MaxFloat32) {
			return malformedObject
		}
		d.last().Bandwidth = rate
	case classERO:
		path, err := decodeERO(body)
		if len(path) > 0 {
			d.last().Paths = append(d.last().Paths, path)
		}
		return err
	case classVendor:
		if word(body) == enterprise && json.Unmarshal(body[4:], &d.last().Note) != nil {
			return malformedObject
		}
	default:
		// Only in a Request does the flag make a constraint binding (RFC 5440, 7.2).
		if flags&flagProcess != 0 && d.Type == Request {
			return unknownObject
		}
	}
	return nil
}

func (d *decoder) request(class byte, body []byte) error {
	if err := d.next(); err != nil {
		return err
	}
	d.hasRequest = true
	d.last().Request = word(body[4:])
	d.last().Remove = class == classSRP && word(body)&srpRemove != 0
	return eachTLV(body[8:], func(kind uint16, value []byte) error {
		if kind == tlvSetupType && d.Type != Failure && (len(value) != 4 || value[3] != setupSR) {
			return wrongSetupType
		}
		return nil
	})
}

func (d *decoder) lsp(body []byte) error {
	if d.hasLSP { // a Report may leave out the SRP object
		if err := d.next(); err != nil {
			return err
		}
	}
	d.hasLSP = true
	l, flags := d.last(), word(body)
	l.ID = flags >> 12
	l.Delegated, l.Sync, l.Created = flags&lspDelegate != 0, flags&lspSync != 0, flags&lspCreated != 0
	l.Remove = l.Remove || flags&lspRemove != 0
	l.Up = flags&lspOperational == lspUp || flags&lspOperational == lspActive
	return eachTLV(body[4:], func(kind uint16, value []byte) error {
		switch {
		case kind == tlvName:
			l.Name = string(value)
		case kind == tlvIdentifiers && len(value) != 16:
			return malformedObject
		case kind == tlvIdentifiers && word(value[12:]) != 0:
			l.Source, l.Destination = address(value), address(value[12:])
		}
		return nil
	})
}

func (o *open) decode(body []byte) error {
	if body[0]&0xe0 != version {
		return badOpen
	}
	o.keepalive, o.dead, o.session = body[1], body[2], body[3]
	return eachTLV(body[4:], func(kind uint16, value []byte) error {
		if len(value) < 4 {
			return nil
		}
		switch kind {
		case tlvStateful:
			o.stateful = true
		case tlvVendor:
			o.Notes = o.Notes || word(value) == enterprise
		case tlvSetupTypes:
			count := int(value[3])
			if 4+count > len(value) {
				return badOpen
			}
			o.sr = slices.Contains(value[4:4+count], setupSR)
			return eachTLV(value[min(4+padded(count), len(value)):], func(kind uint16, value []byte) error {
				if kind == tlvSR && len(value) == 4 {
					o.MaxLabels = value[3]
				}
				return nil
			})
		}
		return nil
	})
}

func padded(n int) int { return (n + 3) &^ 3 }

func eachTLV(b []byte, visit func(kind uint16, value []byte) error) error {
	for len(b) > 0 {
		if len(b) < headerSize || headerSize+length(b) > len(b) {
			return malformedObject
		}
		if err := visit(binary.BigEndian.Uint16(b), b[headerSize:headerSize+length(b)]); err != nil {
			return err
		}
		b = b[min(headerSize+padded(length(b)), len(b)):]
	}
	return nil
}

func decodeERO(b []byte) (path []Segment, err error) {
	for ; len(b) > 0; b = b[b[1]:] {
		if len(b) < 4 || b[1] < 4 || int(b[1]) > len(b) {
			return nil, malformedObject
		}
		size, nai, flags := b[1], b[2]>>4, b[3]
		switch {
		case b[0]&0x7f != subobjectSR:
			return nil, mixedSubobjects
		case flags&srNoSID != 0 || flags&srLabel == 0:
			return nil, badLabelFormat
		case size < 8:
			return nil, malformedObject
		}
		segment := Segment{Label: word(b[4:]) >> 12}
		switch {
		case flags&srNoNAI != 0:
		case nai == naiNode && size == 12:
			segment.Local = address(b[8:])
		case nai == naiAdjacency && size == 16:
			segment.Local, segment.Remote = address(b[8:]), address(b[12:])
		case nai == naiNode || nai == naiAdjacency:
			return nil, malformedObject
		}
		path = append(path, segment)
	}
	return path, nil
}
