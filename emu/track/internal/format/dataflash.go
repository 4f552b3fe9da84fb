package format

import (
	"bufio"
	"bytes"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
	"github.com/airbed-net/airbed/internal/text"
)

// An ArduPilot DataFlash log is messages of a mark, a type and fields. FMT messages give each type's layout.
const (
	dataFlashMark      = "\xa3\x95"
	dataFlashHeader    = len(dataFlashMark) + 1
	fmtType, fmtLength = 0x80, 89
)

func isDataFlash(head []byte) bool {
	return bytes.HasPrefix(head, []byte(dataFlashMark+"\x80")) ||
		bytes.Contains(head, []byte(dataFlashMark+"\x80\x80\x59FMT\x00")) || isDataFlashText(head)
}

// isDataFlashText recognises the .log that Mission Planner makes of a .bin.
func isDataFlashText(head []byte) bool {
	if bytes.Contains(head, []byte(dataFlashMark+"\x80")) {
		return false
	}
	return anyLine(string(head[:min(len(head), 4096)]), func(line string) bool {
		if line = strings.TrimPrefix(line, "\ufeff"); !strings.HasPrefix(line, "FMT,") {
			return false
		}
		cells := dataFlashCells(line)
		_, err := strconv.Atoi(cells[1])
		return err == nil && len(cells) > 5
	})
}

// dataFlashScalar is the field that a character of a FMT stands for. Its size is 0 if the character is unknown.
func dataFlashScalar(code byte) scalar {
	const (
		codes = "bBMhHiIqQfdcCeELgnNZa"
		kinds = "iuuiuiuiuffiuiui\x00\x00\x00\x00\x00"
		sizes = "\x01\x01\x01\x02\x02\x04\x04\x08\x08\x04\x08\x02\x02\x04\x04\x04\x02\x04\x10\x40\x40"
	)
	i := strings.IndexByte(codes, code)
	if i < 0 {
		return scalar{}
	}
	s := scalar{kind: kinds[i], size: int(sizes[i])}
	switch code {
	case 'c', 'C', 'e', 'E':
		s.per = 100
	case 'L':
		s.per = 1e7
	}
	return s
}

type dataFlashLayout struct {
	name   string
	length int
	fields map[string]scalar
}

// parseFMT reads a FMT message's type, length, name, field types and field names.
func parseFMT(body []byte) (layout dataFlashLayout, wellFormed bool) {
	layout = dataFlashLayout{name: cString(body[2:6]), length: int(body[1]), fields: map[string]scalar{}}
	names := strings.Split(cString(body[22:86]), ",")
	offset := 0
	for i, code := range []byte(cString(body[6:22])) {
		field := dataFlashScalar(code)
		if field.size == 0 { // a type of field newer than this reader: the message can still be passed over
			return layout, layout.length > dataFlashHeader+offset
		}
		field.offset = offset
		if offset += field.size; i < len(names) {
			layout.fields[names[i]] = field
		}
	}
	return layout, layout.length >= dataFlashHeader+offset
}

func readDataFlash(in *byteStream, f *record.File) error {
	log := &dataFlash{autopilot: newAutopilot(f, new(int))}
	if isDataFlashText(in.peek(headSize)) {
		if err := log.readText(in); err != nil {
			return err
		}
	} else {
		log.readBinary(in)
	}
	log.finish("")
	return nil
}

type dataFlash struct {
	*autopilot
	latest float64 // the time since boot of the latest GPS message
}

func (d *dataFlash) readBinary(in *byteStream) {
	// No checksum covers a message, so it counts only if a mark, the end or a flash page's filling follows.
	follows := func(next []byte) bool {
		return strings.HasPrefix(dataFlashMark, string(next)) || string(next) == "\xff\xff"
	}
	var layouts [256]dataFlashLayout
	layouts[fmtType].length = fmtLength
	for d.file.Err() == nil {
		b := in.peek(math.MaxUint8 + len(dataFlashMark))
		if len(b) == 0 {
			return
		}
		if len(b) < dataFlashHeader {
			in.short()
			continue
		}
		layout := &layouts[b[2]]
		switch length := layout.length; {
		case string(b[:2]) != dataFlashMark || length == 0:
			in.skip(1)
		case len(b) < length:
			in.short()
		case !follows(b[length:min(len(b), length+len(dataFlashMark))]):
			in.skip(1)
		case b[2] == fmtType:
			if defined, wellFormed := parseFMT(b[dataFlashHeader:]); wellFormed && b[3] != fmtType {
				layouts[b[3]] = defined
			}
			in.take(length)
		default:
			d.message(layout.name, func(field string) float64 { return layout.fields[field].in(b[dataFlashHeader:length]) })
			in.take(length)
		}
	}
}

func dataFlashCells(line string) []string {
	const most = 32 // a message has up to 16 fields
	cells := strings.SplitN(line, ",", most)
	for i := range cells {
		cells[i] = strings.TrimSpace(cells[i])
	}
	return cells
}

// readText reads a message from each line. Its numbers are already in metres and degrees.
func (d *dataFlash) readText(in *byteStream) error {
	decoded, err := text.NewReader(in, "")
	if err != nil {
		return d.file.Errorf("%w", err)
	}
	fields := map[string][]string{"ATT": nil, "POS": nil, "GPS": nil, "GPS2": nil}
	rows := &lines{in: bufio.NewReader(decoded), file: d.file}
	for rows.next() {
		cells := dataFlashCells(rows.text)
		names, values := fields[cells[0]], cells[1:]
		switch {
		case cells[0] == "FMT" && len(cells) > 5:
			if _, wanted := fields[cells[3]]; wanted {
				fields[cells[3]] = cells[5:]
			}
		case names == nil:
		case len(values) < len(names) && rows.open:
			in.cut = true
		case len(values) < len(names):
			d.file.Drop(record.Unreadable, "the %s line has %d fields and its FMT %d", cells[0], len(values), len(names))
		default:
			d.message(cells[0], func(field string) float64 {
				if i := slices.Index(names, field); i >= 0 {
					if x, err := strconv.ParseFloat(values[i], 64); err == nil {
						return x
					}
				}
				return math.NaN()
			})
		}
	}
	err = rows.done()
	d.file.Line = 0
	return err
}

// message takes one message, whose fields are NaN where it lacks them. Logs since 2015 have TimeUS throughout.
// Older ones have TimeMS, which in GPS is the time of the week, with the time since boot in T; the oldest have neither.
func (d *dataFlash) message(name string, field func(string) float64) {
	const estimate, firstGPS = 0, 1
	sinceBoot := func() float64 { return firstNumber(field("TimeUS")/1e6, field("TimeMS")/1e3, d.latest) }
	switch name {
	case "ATT":
		d.turn(sinceBoot(), field("Yaw"), field("Pitch"), field("Roll"))
	case "POS":
		d.add(estimate, record.NewFix(sinceBoot(), field("Lat"), field("Lng"), field("Alt")), math.NaN())
	case "GPS", "GPS2":
		instance := 0
		if i := field("I"); i >= 0 && i <= math.MaxUint8 {
			instance = int(i)
		} else if name == "GPS2" {
			instance = 1
		}
		ofWeek := firstNumber(field("GMS"), field("TimeMS"), field("Time")) / 1e3
		unix := math.NaN()
		if week := firstNumber(field("GWk"), field("Week")); week > 0 { // 0 until the receiver has the date
			unix = value.FromGPS(week*value.Week + ofWeek)
		}
		d.latest = firstNumber(field("TimeUS")/1e6, field("T")/1e3, ofWeek)
		d.addGPS(firstGPS+instance, field("Status"), record.NewFix(d.latest, field("Lat"), field("Lng"), field("Alt")), unix)
	}
}
