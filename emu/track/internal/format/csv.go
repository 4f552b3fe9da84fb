package format

import (
	"bufio"
	"slices"
	"strings"

	"github.com/airbed-net/airbed/emu/track/internal/record"
	"github.com/airbed-net/airbed/emu/track/internal/value"
)

const (
	maxTitleLines  = 200  // before the header
	maxQuotedLines = 20   // in one cell
	maxLooksAhead  = 1000 // in a file whose header keeps changing
)

func readCSV(in *bufio.Reader, f *record.File) error {
	rows := &lines{in: in, file: f}
	t := &table{File: f}
	headers, delimiter, err := t.findHeader(rows)
	if err != nil {
		return err
	}
	t.notation.DecimalComma = delimiter == ';'
	looks := 0
	t.ahead = func() [][]string {
		if looks++; looks > maxLooksAhead {
			return nil
		}
		return rowsAhead(in, delimiter)
	}
	var cells []string
	for rows.next() {
		var open bool
		if cells, open = split(rows.text, delimiter, cells[:0]); open {
			cells = joinQuoted(rows, delimiter, len(headers), cells)
		}
		filled := len(cells)
		for filled > 0 && cells[filled-1] == "" {
			filled--
		}
		switch {
		case filled == 0 || filled == 1 && strings.HasPrefix(cells[0], "#"):
		case strings.HasPrefix(cells[0], "#") && t.isComment(cells):
		case t.isHeader(cells): // files joined end to end
			if again := newLayout(cells, f.Hints); len(again.missingRoles()) == 0 && !slices.Equal(cells, headers) {
				t.layout, headers = again, slices.Clone(cells)
			}
		case !t.started && t.isPreface(headers, cells):
		case filled > len(headers):
			f.Drop(record.Unreadable, "the row has %d cells and the header %d; a cell that contains %q needs quotes",
				filled, len(headers), delimiter)
		case len(cells) < len(headers) && (rows.open || !t.reaches(len(cells))):
			f.Drop(record.Unreadable, "the row has %d cells and the header %d; is it cut short?", len(cells), len(headers))
		default:
			t.row(cells)
		}
	}
	if err := rows.done(); err != nil {
		return err
	}
	return t.finish()
}

// rowsAhead splits the whole lines that in has already fetched.
func rowsAhead(in *bufio.Reader, delimiter byte) (rows [][]string) {
	buffered, _ := in.Peek(in.Buffered())
	for line := range strings.Lines(string(buffered)) {
		if line, whole := strings.CutSuffix(line, "\n"); whole {
			cells, _ := split(line, delimiter, nil)
			rows = append(rows, cells)
		}
	}
	return rows
}

// isPreface takes a row that lies between the header and the fixes.
func (t *table) isPreface(headers, cells []string) bool {
	switch {
	case cells[0] == "$UNIT" || cells[0] == "$DATA": // FlySight 2
		t.takeUnits(headers, cells[1:])
		return true
	case t.format == "garmin" && cells[0] == "Lcl Date": // the G3X has long names, then short ones
		return true
	}
	return t.takeUnits(headers, cells)
}

// takeUnits reads a row of units beside the header, if that is what cells are.
func (t *table) takeUnits(headers, cells []string) bool {
	if t.unitsTaken || len(cells) > len(headers) || slices.ContainsFunc(cells, func(cell string) bool {
		return cell != "" && strings.ContainsAny(cell[:1], "0123456789") && !strings.Contains(cell, "/")
	}) {
		return false
	}
	t.unitsTaken = true
	found := false
	for r, columns := range t.columns {
		for i, c := range columns {
			if c.index >= len(cells) {
				continue
			}
			unit := unitAmong(words(cells[c.index]), role(r))
			if role(r) == roleTime && strings.Contains(cells[c.index], ":") { // h:m:s is no unit
				unit = ""
			}
			if _, stated := t.Units[roles[r].name]; unit != "" && !stated {
				columns[i].setUnit(role(r), unit)
			}
			found = found || unit != ""
		}
	}
	return found
}

// isComment tells a row that has been commented out from one whose aircraft is called "#1".
func (t *table) isComment(cells []string) bool {
	first := func(r role) bool { return t.has(r) && t.columns[r][0].index == 0 }
	return !first(roleID) && !first(roleName) || strings.HasPrefix(cells[0], "# ")
}

func (t *table) isHeader(cells []string) bool {
	c := t.columns[roleTime][0]
	if c.index >= len(cells) || cells[c.index] == "" || cells[c.index][0] <= '9' {
		return false
	}
	return slices.ContainsFunc(cells, func(cell string) bool { return strings.EqualFold(cell, c.header) })
}

// reaches reports whether a short row still has its time and position.
func (t *table) reaches(cells int) bool {
	for _, r := range []role{roleTime, roleLat, roleLon} {
		if t.has(r) && t.columns[r][0].index >= cells {
			return false
		}
	}
	return cells > 1
}

// findHeader skips any title, and takes the first line that names a time and a position.
func (t *table) findHeader(rows *lines) (headers []string, delimiter byte, err error) {
	var nearest *layout
	var nearestLine, nearestScore int
	var above string
	foreFlight := false // whose columns vary with its version, unlike the summary above them
	for seen := 0; seen < maxTitleLines && rows.next(); {
		if strings.Trim(rows.text, ",;\t ") == "" {
			continue
		}
		seen++
		for _, d := range []byte(",;\t| ") {
			cells, _ := split(strings.TrimPrefix(rows.text, "#"), d, nil)
			if cells[0] == "$COL" { // FlySight 2 has one cell more here than in its rows
				cells = cells[1:]
			}
			if len(cells) > record.MaxColumns && d != ' ' {
				return nil, 0, t.Empty("line %d has more than %d columns, the limit; is this a track file?",
					t.Line, record.MaxColumns)
			}
			if len(cells) < 2 || len(cells) > record.MaxColumns {
				continue
			}
			l := newLayout(cells, t.Hints)
			if len(l.missingRoles()) == 0 && l.absent == "" && (d != ' ' || !isProse(rows.text, l)) {
				if foreFlight && l.format == "" {
					l.foreFlight()
				}
				t.layout = l
				if units, _ := split(strings.TrimPrefix(above, "#"), d, nil); len(units) == len(cells) && d != ' ' {
					t.takeUnits(cells, units)
					t.unitsTaken = false
				}
				return cells, d, nil
			}
			score := 0
			for r := range roleCount {
				if l.has(r) {
					score++
				}
			}
			if d != ' ' && (nearest == nil || score > nearestScore) {
				nearest, nearestLine, nearestScore, headers = l, t.Line, score, cells
			}
		}
		above, foreFlight = rows.text, foreFlight || strings.Contains(rows.text, "Derived Origin")
	}
	if err := rows.done(); err != nil {
		return nil, 0, err
	}
	if nearest == nil {
		return nil, 0, t.Empty("not in a known track format, nor a table with time, lat and lon columns; " +
			"airbed tracks --help lists the formats")
	}
	t.Line = nearestLine
	if _, numeric := value.Plain(headers[1]); numeric && nearestScore == 0 && nearest.absent == "" {
		t.Name = t.Place()
		return nil, 0, t.Empty("this looks like a table without a header; " +
			"add a first line that names its columns, such as: time,lat,lon,alt")
	}
	return nil, 0, nearest.checkColumns(t.File, headers)
}

// isProse reports whether a line's words only look like a header, as in "Start Latitude	End Latitude".
func isProse(line string, l *layout) bool {
	lats := l.columns[roleLat]
	return strings.ContainsAny(line, ",;:|") || len(lats) > 1 && lats[0].header == lats[1].header
}
