package format

import (
	"bufio"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

func isACMI(head string) bool {
	return anyLine(head, func(line string) bool { return strings.HasPrefix(line, "filetype=text/acmi") })
}

// An acmiObject is anything in a Tacview recording. Each line gives only what has changed.
type acmiObject struct {
	aircraft  *record.Aircraft
	state     [6]float64 // longitude, latitude, altitude, roll, pitch, yaw
	typed     bool
	flies     bool
	nameScore int
}

type acmi struct {
	*record.File
	objects           map[string]*acmiObject
	now, last         float64
	lost              bool // the present frame's time was unreadable
	start, lon0, lat0 float64
	all               []*acmiObject
}

func readACMI(in *bufio.Reader, f *record.File) error {
	f.Simulated = true
	r := &acmi{File: f, objects: map[string]*acmiObject{}}
	rows := &lines{in: in, file: f}
	for rows.next() {
		line := rows.text
		if continued(line) {
			var joined strings.Builder
			for joined.WriteString(line); continued(rows.text) && rows.next(); {
				if joined.WriteString("\n" + rows.text); joined.Len() > record.MaxLine {
					return f.Errorf("%w", errLongLine())
				}
			}
			line = joined.String()
		}
		line = strings.TrimSpace(line)
		version, found := strings.CutPrefix(strings.ToLower(line[:min(len(line), 20)]), "fileversion=")
		if found && !strings.HasPrefix(version, "2") {
			return f.Errorf("ACMI version %s is not read; open it in Tacview and save it as text ACMI 2", quote(version))
		}
		r.line(line)
	}
	if err := rows.done(); err != nil {
		return err
	}
	return r.finish()
}

// continued reports whether line ends in a backslash that is not itself escaped.
func continued(line string) bool { return (len(line)-len(strings.TrimRight(line, `\`)))%2 == 1 }

func (r *acmi) line(line string) {
	switch {
	case line == "" || strings.HasPrefix(line, "//"):
	case line[0] == '#':
		now, ok := value.Plain(line[1:])
		if r.lost = !ok; ok {
			r.now, r.last = now, max(r.last, now)
		}
	case line[0] == '-':
		id := acmiKey(line[1:])
		if o := r.objects[id]; o != nil && o.aircraft != nil {
			o.aircraft.Until, o.aircraft.HasUntil = r.now, true
		}
		delete(r.objects, id)
	default:
		id, rest, found := strings.Cut(line, ",")
		switch {
		case !found && strings.HasPrefix(strings.ToLower(line), "file"):
		case !found || id == "" || strings.Trim(id, "0123456789abcdefABCDEF") != "":
			r.Drop(record.Unreadable, "%s is neither a time, an object nor a removal", quote(line))
		case acmiKey(id) == "":
			properties(rest, r.global)
		default:
			r.update(id, rest)
		}
	}
}

// acmiKey makes the spellings of one hexadecimal id equal.
func acmiKey(id string) string { return strings.TrimLeft(strings.ToLower(id), "0") }

// properties visits each Key=text of a line, in which a backslash protects a comma.
func properties(s string, visit func(key, text string)) {
	for s != "" {
		end := 0
		for end < len(s) && s[end] != ',' {
			if s[end] == '\\' {
				end++
			}
			end++
		}
		key, text, _ := strings.Cut(s[:min(end, len(s))], "=")
		text = strings.ReplaceAll(strings.ReplaceAll(text, `\,`, ","), "\\\n", " ")
		visit(strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(text))
		s = s[min(end+1, len(s)):]
	}
}

func (r *acmi) global(key, text string) {
	ok := true
	switch key {
	case "referencelongitude":
		r.lon0, ok = value.Plain(text)
	case "referencelatitude":
		r.lat0, ok = value.Plain(text)
	case "referencetime":
		instant, err := r.Clock.Parse(text, "", value.Notation{})
		if r.start = instant.Seconds; err != nil {
			r.Warn("ReferenceTime was ignored: %v", err)
		}
	}
	if !ok {
		r.Fail(fmt.Errorf("%s %s is not a number, and every position depends on it", key, quote(text)))
	}
}

func (r *acmi) update(id, rest string) {
	o := r.objects[acmiKey(id)]
	if o == nil {
		unknown := math.NaN()
		o = &acmiObject{state: [6]float64{0, 0, 0, unknown, unknown, unknown}}
		r.objects[strings.Clone(acmiKey(id))] = o
	}
	var transform, name string
	properties(rest, func(key, text string) {
		switch score := slices.Index([]string{"name", "pilot", "registration", "callsign"}, key) + 1; {
		case key == "t":
			transform = text
		case key == "type":
			o.typed, o.flies = true, slices.Contains(strings.Split(strings.ToLower(text), "+"), "air")
		case score > o.nameScore && text != "":
			name, o.nameScore = text, score
		}
	})
	if o.typed && !o.flies {
		return
	}
	if o.aircraft == nil {
		o.aircraft = r.New(id)
		r.all = append(r.all, o)
	}
	if name != "" {
		o.aircraft.Callsign = strings.Clone(name)
	}
	if transform != "" {
		r.move(o, transform)
	}
}

// move applies a transform: lon|lat|alt, then u|v, or roll|pitch|yaw, or roll|pitch|yaw|u|v|heading.
func (r *acmi) move(o *acmiObject, transform string) {
	parts := strings.SplitN(transform, "|", 10)
	state := o.state
	switch len(parts) {
	case 3, 5:
		parts = parts[:3]
	case 6, 9:
		parts = parts[:6]
		for i, angle := range state {
			if math.IsNaN(angle) {
				state[i] = 0
			}
		}
	default:
		r.Drop(record.Unreadable, "T=%s does not have 3, 5, 6 or 9 parts", quote(transform))
		return
	}
	for i, part := range parts {
		if x, ok := value.Plain(part); ok {
			state[i] = x
		} else if part != "" {
			r.Drop(record.Unreadable, "%s in T= is not a number", quote(part))
			return
		}
	}
	if o.state = state; r.lost {
		r.Drop(record.Unreadable, "the time of this frame is not a number")
		return
	}
	lon := r.lon0 + state[0]
	if lon < -180 {
		lon += 360
	}
	fix := record.NewFix(r.now, r.lat0+state[1], lon, state[2])
	fix.Bank, fix.Pitch, fix.Heading = float32(state[3]), float32(state[4]), float32(state[5])
	r.Add(o.aircraft, fix)
}

// finish keeps the objects tagged Air, or if there are none, those with no Type.
func (r *acmi) finish() error {
	anyFlies := slices.ContainsFunc(r.all, func(o *acmiObject) bool { return o.flies })
	for _, o := range r.all {
		a := o.aircraft
		if !o.flies && (anyFlies || o.typed) {
			r.Kept -= len(a.Fixes)
			a.Fixes = nil
		}
		if !a.HasUntil {
			a.Until, a.HasUntil = r.last, true
		}
		a.Until += r.start
	}
	r.Shift(r.start)
	if r.NoRows() {
		return r.Empty("no usable track: no object with a position has Air in its Type")
	}
	return nil
}
