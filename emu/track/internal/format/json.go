package format

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

// fence surrounds text that was copied from Markdown.
const fence = "```"

// preamble is the length of the comment lines that begin text.
func preamble(text string) (n int) {
	for line := range strings.Lines(text) {
		s := strings.TrimSpace(line)
		if s != "" && s[0] != '#' && !strings.HasPrefix(s, "//") && !strings.HasPrefix(s, fence) {
			break
		}
		n += len(line)
	}
	return n
}

// recordSeparator begins each value of a JSON text sequence (RFC 7464).
const recordSeparator = "\x1e"

func isJSON(head string) bool {
	head = strings.TrimSpace(strings.TrimPrefix(head[preamble(head):], recordSeparator))
	if len(head) < 2 {
		return head == "[" || head == "{"
	}
	next := strings.TrimSpace(head[1:])
	return head[0] == '{' || head[0] == '[' && next != "" && strings.ContainsAny(next[:1], `{["]`)
}

// A document finds fixes in JSON: in the arrays of OpenSky and readsb, in GeoJSON, CZML and missions, and in
// any objects, however wrapped, whose keys would do as a table's header.
type document struct {
	table
	czmlState
	untimed    int                   // lines of GeoJSON without times
	missionErr error                 // of a mission, with its place
	layouts    map[string]jsonLayout // by their keys
	missed     string                // the keys of an object that had no position
	null       string                // a key that should have held the data
}

func readJSON(in *bufio.Reader, f *record.File) error {
	d := &document{table: table{File: f}, layouts: map[string]jsonLayout{}}
	head, _ := in.Peek(headSize)
	skip := preamble(string(head))
	f.Line = bytes.Count(head[:skip], []byte("\n"))
	start := strings.TrimSpace(string(head[skip:]))
	first, rest, _ := strings.Cut(start, "\n")
	_, err := in.Discard(skip)
	if line, _ := jsonLine(first); err == nil && rest != "" && strings.HasPrefix(line, "{") && gjson.Valid(line) {
		err = d.readLines(in)
	} else if err == nil {
		err = d.readStream(in, strings.HasPrefix(start, "["))
	}
	if err = cmp.Or(d.missionErr, err); err != nil {
		return err
	}
	if err := cmp.Or(d.finishGeoJSON(), d.finishCZML()); err != nil {
		return err
	}
	if f.NoRows() {
		switch {
		case d.null != "":
			return f.Empty("no usable track: %q is null or empty, so the service had no data for that request", d.null)
		case d.missed != "":
			return f.Empty("no usable track: no position among the keys %.200q; "+
				"name them with --column lat=KEY --column lon=KEY", d.missed)
		}
	}
	return d.finish()
}

// readLines reads JSON Lines, in which a broken line costs only itself.
func (d *document) readLines(in *bufio.Reader) error {
	rows := &lines{in: in, file: d.File}
	for rows.next() {
		switch line, ok := jsonLine(rows.text); {
		case !ok:
			return d.Errorf("%w", errDeep())
		case preamble(line) == len(line):
		case !gjson.Valid(line):
			d.Drop(record.Unreadable, "the line is not valid JSON")
		default:
			d.visit(gjson.Parse(line), nil, nil)
		}
	}
	return rows.done()
}

// jsonLine tidies one line of JSON Lines, unless it is nested too deep.
func jsonLine(text string) (line string, ok bool) {
	var n nesting
	mended := []byte(strings.TrimSuffix(strings.TrimSpace(strings.TrimPrefix(text, recordSeparator)), ","))
	if !n.scan(mended) {
		return "", false
	}
	return string(mended), true
}

// readStream reads values one after another, and a top-level array an element at a time.
func (d *document) readStream(in io.Reader, array bool) error {
	guard := &jsonGuard{in: in, lines: d.Line}
	decoder := json.NewDecoder(guard)
	var raw json.RawMessage
	// The line of the value's start is that of the decoder's read-ahead, less what lies between.
	end := 0
	d.Locate = func() int {
		if end == 0 {
			ahead, _ := io.ReadAll(decoder.Buffered())
			end = 1 + guard.lines - bytes.Count(ahead, []byte("\n"))
		}
		return end - bytes.Count(raw, []byte("\n"))
	}
	var err error
	for err == nil {
		if array {
			if _, err = decoder.Token(); err != nil {
				break
			}
		}
		for err == nil && (!array || decoder.More()) {
			guard.held, raw, end = 0, raw[:0], 0
			if err = decoder.Decode(&raw); err == nil {
				d.visit(gjson.Parse(string(raw)), nil, nil)
				err = d.Err()
			}
		}
		if err == nil {
			_, err = decoder.Token()
		}
		if err == io.EOF && array {
			err = io.ErrUnexpectedEOF
		}
	}
	raw, end = raw[:0], 0
	var syntax *json.SyntaxError
	switch {
	case err == io.EOF:
		return nil
	case err == io.ErrUnexpectedEOF && d.Kept > 0:
		d.Warn("the JSON is cut short; what came before the cut was read")
		return nil
	case err == io.ErrUnexpectedEOF:
		return d.Errorf("the JSON is cut short; fetch the file again")
	case errors.As(err, &syntax):
		// The error's offset counts from a place that the decoder does not reveal.
		ahead, _ := io.ReadAll(decoder.Buffered())
		value := bytes.TrimLeft(ahead, ", \t\n")
		if bytes.HasPrefix(value, []byte(fence[:1])) && guard.depth == 0 {
			return nil
		}
		if errors.As(json.Unmarshal(value, new(json.RawMessage)), &syntax) {
			end = 1 + guard.lines - bytes.Count(value[min(len(value), max(0, int(syntax.Offset)-1)):], []byte("\n"))
		}
		return d.Errorf("not valid JSON: %w", err)
	}
	return d.Errorf("%w", err)
}

// visit looks for fixes in v. Keys and cells hold the plain values of the
// objects around it, where a file may give the aircraft or the time once for many.
func (d *document) visit(v gjson.Result, outerKeys, outerCells []string) {
	if v.IsArray() {
		v.ForEach(func(_, element gjson.Result) bool {
			d.visit(element, outerKeys, outerCells)
			return d.Err() == nil
		})
	}
	if !v.IsObject() {
		return
	}
	o := object{keys: make([]string, 0, 16), cells: make([]string, 0, 16)}
	o.flatten("", v)
	switch {
	case d.Kept == 0 && isPlan(&o):
		d.Line, d.Locate = 0, nil // its errors name the item
		if d.missionErr = readPlan(d.File, v); d.missionErr != nil {
			d.Fail(d.missionErr)
		}
	case d.Format == "plan":
		d.Fail(errors.New("more follows the mission; give each plan a file of its own"))
	case d.readCZML(&o, v), d.readGeoJSON(&o, v, outerKeys, outerCells), d.readService(&o), d.readFeed(&o):
	default:
		d.readObject(&o, outerKeys, outerCells)
	}
}

// readObject reads o as a table's row, or else looks for fixes in its arrays.
func (d *document) readObject(o *object, outerKeys, outerCells []string) {
	keys, cells := append(o.keys, outerKeys...), append(o.cells, outerCells...)
	l := d.layoutOf(keys)
	if l.placed() && (len(o.lists) == 0 || l.has(roleTime) && !o.listsFixes(d)) {
		d.layout = l.layout
		l.ground(cells)
		d.row(cells)
		return
	}
	if len(o.lists) == 0 {
		if l.has(roleTime) && l.has(roleID) && d.Kept > 0 {
			d.Drop(record.NoPosition, "the object has no position")
		} else if d.missed == "" {
			d.missed = strings.Join(o.keys, ", ")
		}
	}
	outerKeys, outerCells = d.inherited(keys, cells)
	for _, list := range o.lists {
		innerKeys, innerCells := outerKeys, outerCells
		if len(o.lists) > 1 && !l.has(roleID) && !l.has(roleName) { // {"a": [fixes], "b": [fixes]}
			innerKeys, innerCells = append(slices.Clip(outerKeys), "name"), append(slices.Clip(outerCells), list.key)
		}
		d.visit(list.value, markOuter(innerKeys), innerCells)
	}
}

// inherited keeps what names the aircraft or the moment.
func (d *document) inherited(keys, cells []string) (outerKeys, outerCells []string) {
	l := d.layoutOf(keys)
	for _, r := range []role{roleID, roleName, roleTime} {
		if l.has(r) {
			i := l.columns[r][0].index
			outerKeys, outerCells = append(outerKeys, keys[i]), append(outerCells, cells[i])
		}
	}
	return outerKeys, outerCells
}

// markOuter ranks keys below any that an inner object has itself.
func markOuter(keys []string) []string {
	marked := make([]string, len(keys))
	for i, key := range keys {
		marked[i] = outerMark + strings.TrimPrefix(key, outerMark)
	}
	return marked
}

const outerMark = ".."

func (d *document) layoutOf(keys []string) jsonLayout {
	signature := strings.Join(keys, "\x00")
	l := d.layouts[signature]
	if l.layout == nil {
		if len(d.layouts) > 4096 {
			clear(d.layouts)
		}
		l = newJSONLayout(keys, d.Hints)
		d.layouts[signature] = l
	}
	return l
}

// An object is a JSON object's plain values, under dotted keys, and its arrays.
type object struct {
	keys, cells []string
	lists       []list
}

type list struct {
	key   string
	value gjson.Result
}

func (o *object) add(key, cell string) { o.keys, o.cells = append(o.keys, key), append(o.cells, cell) }

func (o *object) flatten(prefix string, v gjson.Result) {
	v.ForEach(func(k, member gjson.Result) bool {
		switch key := prefix + k.Str; {
		case len(key) > maxHeader:
		case member.IsObject():
			o.flatten(key+".", member)
		case member.IsArray() && strings.EqualFold(k.Str, "coordinates") && member.Get("1").Type == gjson.Number:
			o.addPoint(member) // of GeoJSON
		case key == "properties.times" && member.IsArray() && member.Get("#").Int() == 1: // a point of Leaflet.TimeDimension
			o.add("properties.time", cellOf(member.Get("0")))
		case member.IsArray():
			o.lists = append(o.lists, list{key, member})
		default:
			o.add(key, cellOf(member))
		}
		return len(o.keys) < record.MaxColumns
	})
}

// listsFixes reports whether o holds positions, beside one of its own such as its latest.
func (o *object) listsFixes(d *document) bool {
	return slices.ContainsFunc(o.lists, func(l list) bool {
		var first object
		if element := l.value.Get("0"); element.IsObject() {
			first.flatten("", element)
		}
		return len(first.keys) > 0 && len(d.layoutOf(first.keys).missingRoles()) == 0
	})
}

func (o *object) cell(key string) (cell string, found bool) {
	if i := slices.IndexFunc(o.keys, func(k string) bool { return strings.EqualFold(k, key) }); i >= 0 {
		return o.cells[i], true
	}
	return "", false
}

// cellOf is a plain value as it was written, so that an id such as 4e1234 stays text.
func cellOf(v gjson.Result) string {
	switch v.Type {
	case gjson.String:
		return strings.TrimSpace(v.Str)
	case gjson.Null:
		return ""
	}
	return v.Raw
}

// numberOf is v as a number, even if it was written in quotes, or NaN.
func numberOf(v gjson.Result) float64 { return orNaN(value.Plain(cellOf(v))) }
