package format

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
)

// A PX4 ULog is a header, then messages of a size, a type and a body. Its F messages give each topic's layout.
const (
	ulogMagic         = "ULog\x01\x12\x35"
	ulogSync          = "\x2f\x73\x13\x20\x25\x0c\xbb\x12"
	ulogFileHeader    = 16
	ulogMessageHeader = 3
)

func isULog(head []byte) bool { return bytes.HasPrefix(head, []byte(ulogMagic)) }

type ulog struct {
	*px4
	in            *byteStream
	definitions   map[string]string // the fields of each format, as written
	defined       int               // their bytes
	layouts       map[string]*ulogLayout
	subscriptions map[uint16]ulogSubscription
	appended      []int64 // offsets at which a message starts, even if the one before is unfinished

	dropouts, droppedMillis int
}

type ulogSubscription struct {
	topic    string
	instance int
	layout   *ulogLayout // nil if its format is missing or broken
}

func readULog(in *byteStream, f *record.File) error {
	if !isULog(in.peek(ulogFileHeader)) {
		return f.Empty("this is not a ULog file: it does not start with %q", ulogMagic[:4])
	}
	u := &ulog{px4: newPX4(f), in: in}
	for f.Err() == nil && len(in.peek(1)) > 0 {
		u.next()
	}
	if u.dropouts > 0 {
		f.Warn("the logger fell behind and lost %d ms of data (dropouts: %d)", u.droppedMillis, u.dropouts)
	}
	u.finish()
	return nil
}

// next takes one message, or skips one byte of damage.
func (u *ulog) next() {
	in := u.in
	b := in.peek(ulogFileHeader)
	if isULog(b) && len(b) == ulogFileHeader { // also of a second log, joined to the first
		u.definitions, u.layouts = map[string]string{}, map[string]*ulogLayout{}
		u.subscriptions = map[uint16]ulogSubscription{}
		u.defined = 0
		in.take(ulogFileHeader)
		return
	}
	if len(b) < ulogMessageHeader || isULog(b) {
		in.short()
		return
	}
	for len(u.appended) > 0 && u.appended[0] <= in.offset {
		in.lost = in.lost && u.appended[0] < in.offset
		u.appended = u.appended[1:]
	}
	length := ulogMessageHeader + int(binary.LittleEndian.Uint16(b))
	if !in.lost && len(u.appended) > 0 && in.offset+int64(length) > u.appended[0] {
		in.take(len(in.peek(int(u.appended[0] - in.offset))))
		return
	}
	if !u.plausible(b, length) {
		in.skip(1)
		return
	}
	b = in.peek(length + ulogMessageHeader)
	// No checksum covers a message, so it counts only if something like another follows.
	atAppended := len(u.appended) > 0 && in.offset+int64(len(b)) > u.appended[0]
	switch {
	case len(b) < length:
		in.short()
	case len(b) == length+ulogMessageHeader && !atAppended &&
		!isULogType(b[len(b)-1]) && string(b[length:]) != ulogMagic[:3]:
		in.skip(1)
	default:
		u.message(b[2], b[ulogMessageHeader:length])
		in.take(length)
	}
}

func isULogType(b byte) bool { return b >= 'A' && b <= 'Z' }

// plausible judges a message by its start. Types unknown today must be passed over, but amid damage
// only a message that proves itself will do.
func (u *ulog) plausible(b []byte, length int) bool {
	switch kind, body := b[2], b[ulogMessageHeader:]; {
	case kind == 'D' && len(body) >= 2:
		layout := u.subscriptions[binary.LittleEndian.Uint16(body)].layout
		if layout == nil {
			return !u.in.lost
		}
		size := length - ulogMessageHeader - 2
		return size >= layout.unpadded && size <= layout.size
	case !u.in.lost:
		return isULogType(kind)
	case kind == 'F' && len(u.subscriptions) == 0, kind == 'A' && len(body) > 3:
		return length < 1<<13 && !bytes.ContainsFunc(body[min(3, len(body)):min(len(body), 8)], func(r rune) bool {
			return r < '0' || r > 'z'
		})
	default:
		return kind == 'S' && bytes.HasPrefix(body, []byte(ulogSync))
	}
}

func (u *ulog) message(kind byte, body []byte) {
	switch {
	case kind == 'B' && len(body) >= 40 && u.in.offset == ulogFileHeader:
		const dataAppended = 1
		if binary.LittleEndian.Uint64(body[8:])&^dataAppended != 0 {
			u.file.Fail(errNewULog)
		}
		for at := 16; at < 40 && body[8]&dataAppended != 0; at += 8 {
			u.appended = append(u.appended, int64(binary.LittleEndian.Uint64(body[at:])))
		}
		slices.Sort(u.appended)
	case kind == 'F':
		if u.defined += len(body); u.defined > record.MaxLine {
			u.file.Fail(record.Limit("the message formats are longer than %d MiB, the limit", record.MaxLine>>20))
		}
		name, fields, _ := strings.Cut(string(body), ":")
		u.definitions[name] = fields
	case kind == 'A' && len(body) > 3 && len(body) < maxHeader:
		topic := cString(body[3:])
		u.subscriptions[binary.LittleEndian.Uint16(body[1:])] = ulogSubscription{topic, int(body[0]), u.layout(topic, 0)}
	case kind == 'D' && len(body) >= 2:
		if s := u.subscriptions[binary.LittleEndian.Uint16(body)]; s.layout != nil {
			u.sample(s.topic, s.instance, func(name string, index int) float64 {
				return s.layout.find(name, index).in(body[2:])
			})
		}
	case kind == 'O' && len(body) >= 2:
		u.dropouts++
		u.droppedMillis += int(binary.LittleEndian.Uint16(body))
	}
}

var errNewULog = errors.New("the log uses a part of the ULog format that airbed does not know; " +
	"convert it with ulog2csv and give the GPS or global position file")

type ulogLayout struct {
	fields map[string]ulogField
	size   int
	// unpadded leaves out padding at the end, which is logged only when the format is nested in another.
	unpadded int
}

type ulogField struct {
	scalar // the first, of an array
	count  int
	nested *ulogLayout
}

// find gives an element of a field. A dot in the name leads into a nested format.
func (l *ulogLayout) find(name string, index int) scalar {
	outer, inner, dotted := strings.Cut(name, ".")
	field := l.fields[outer]
	switch {
	case dotted && field.nested != nil:
		found := field.nested.find(inner, index)
		found.offset += field.offset
		return found
	case dotted || index >= field.count:
		return scalar{}
	}
	field.offset += index * field.size
	return field.scalar
}

// layout works out a format, which may use others that were defined after it. It is nil if that cannot be done.
func (u *ulog) layout(name string, depth int) *ulogLayout {
	definition, defined := u.definitions[name]
	if l, done := u.layouts[name]; done || !defined || depth > record.MaxDepth {
		return l
	}
	u.layouts[name] = nil // a format that holds itself ends here
	l := &ulogLayout{fields: map[string]ulogField{}}
	for declaration := range strings.SplitSeq(strings.TrimRight(definition, ";\x00"), ";") {
		kind, fieldName, _ := strings.Cut(declaration, " ")
		kind, count, isArray := strings.Cut(kind, "[")
		field := ulogField{scalar: ulogScalar(kind), count: 1}
		if isArray {
			n, err := strconv.ParseUint(strings.TrimSuffix(count, "]"), 10, 16)
			if err != nil {
				return nil
			}
			field.count = int(n)
		}
		if field.kind == 0 {
			if field.nested = u.layout(kind, depth+1); field.nested == nil {
				return nil
			}
			field.size = field.nested.size
		}
		field.offset = l.size
		if l.size += field.count * field.size; l.size > math.MaxUint16 {
			return nil
		}
		if !strings.HasPrefix(fieldName, "_padding") {
			l.fields[fieldName], l.unpadded = field, l.size
		}
	}
	u.layouts[name] = l
	return l
}

// ulogScalar is one of the format's basic types, or else the zero scalar.
func ulogScalar(kind string) scalar {
	switch kind {
	case "bool", "char":
		return scalar{kind: 'u', size: 1}
	case "float":
		return scalar{kind: 'f', size: 4}
	case "double":
		return scalar{kind: 'f', size: 8}
	case "int8_t", "int16_t", "int32_t", "int64_t", "uint8_t", "uint16_t", "uint32_t", "uint64_t":
		bits, _ := strconv.Atoi(strings.Trim(kind, "uint_"))
		return scalar{kind: kind[0], size: bits / 8}
	}
	return scalar{}
}
